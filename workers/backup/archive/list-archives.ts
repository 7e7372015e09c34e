import type { BackupList, BackupObject } from "../../../src/api/backups.ts";
import { badRequest } from "../../../src/http/http-error.ts";
import { groupBy } from "../group-by.ts";
import type { StoredObject } from "../store/object-store.ts";
import { mapAhead } from "../store/streams.ts";
import { archiveId, timeInKey, wrappingOf } from "./archive-keys.ts";
import type { Archive } from "./archive-store.ts";
import { type Archives, describeFailures, type Failures, type Placed } from "./archives.ts";

const MANIFESTS_IN_FLIGHT = 16;

/** The copies of one archive, the most trustworthy first. */
export type Listed = [Archive, ...Archive[]];

export function takenAt({ key, modified }: StoredObject): Date {
  return timeInKey(key) ?? modified;
}

/** Sorts as text in order of age, and serves as the listing's cursor. */
function position(object: StoredObject): string {
  return `${takenAt(object).toISOString()} ${object.key}`;
}

/** Reads the manifests of each archive, in the order in which the archives first appear. */
export async function* readListed(
  archives: Archives,
  placed: Placed[],
  failures: Failures,
): AsyncGenerator<Listed> {
  const byKey = groupBy(placed, ({ object }) => object.key);
  const read = (group: Placed[]): Promise<Archive[]> => archives.withManifests(group, failures);
  for await (const copies of mapAhead(byKey.values(), MANIFESTS_IN_FLIGHT, read)) {
    if (failures.size === archives.homes.length) throw [...failures.values()][0];
    if (copies.length > 0) yield copies as Listed;
  }
}

/** Newest first. Stores list by name, so every key is looked at, but only a page's worth are kept. */
export async function listArchives(
  archives: Archives,
  { client_name, limit, cursor }: { client_name?: string; limit: number; cursor?: string },
): Promise<BackupList> {
  const before = cursor === undefined ? undefined : Buffer.from(cursor, "base64url").toString();
  if (before !== undefined && !/^\d{4}-\S+Z /.test(before))
    throw badRequest("The cursor is not a next_cursor of this listing.");
  const needed = (limit + 1) * archives.homes.length;
  let newest: [string, Placed][] = [];
  const trim = (): void => {
    newest = newest.sort(([a], [b]) => (a < b ? 1 : -1)).slice(0, needed);
  };
  const failures = await archives.scan(client_name, (placed) => {
    const at = position(placed.object);
    if ((before === undefined || at < before) && newest.push([at, placed]) > 2 * needed + 1000) trim();
  });
  trim();

  const positions = [...new Set(newest.map(([at]) => at))];
  const last = positions.length > limit ? positions[limit - 1] : undefined;
  const page = newest.filter(([at]) => at >= (last ?? "")).map(([, placed]) => placed);
  const list: BackupList = {
    backups: [],
    damaged: [],
    next_cursor: last ? Buffer.from(last).toString("base64url") : null,
  };
  for await (const copies of readListed(archives, page, failures)) {
    const [{ key, problem }] = copies;
    if (problem) list.damaged.push({ key, problem });
    else list.backups.push(presentArchive(archives, copies, failures));
  }
  return failures.size > 0 ? { ...list, unreachable_stores: describeFailures(failures) } : list;
}

export function clientOfKey({ prefix }: Archives, key: string): string {
  return (
    key
      .slice(prefix.length + 1)
      .split("/")
      .slice(0, -1)[0] ?? ""
  );
}

export function presentArchive(archives: Archives, copies: Listed, failures: Failures): BackupObject {
  const [archive] = copies;
  const { key, size, modified, manifest, manifestError, home } = archive;
  const stores = copies.filter(({ problem }) => !problem).map((copy) => copy.home.name);
  const isUnknown = (name: string): boolean => [...failures.keys()].some((failed) => failed.name === name);
  return {
    id: archiveId(key),
    key,
    client_name: manifest?.client_name ?? clientOfKey(archives, key),
    label: manifest?.label ?? null,
    size_bytes: size,
    created_at: manifest?.created_at ?? takenAt(archive).toISOString(),
    job_id: manifest?.job_id ?? null,
    schedule_id: manifest?.schedule?.id ?? null,
    s3_bucket: home.bucket,
    s3_key: key,
    completed_at: manifest?.completed_at ?? modified.toISOString(),
    sha256: manifest?.sha256 ?? null,
    verified_at: manifest?.verified_at ?? null,
    verification_error: manifest?.verification_error ?? null,
    left_out: manifest?.left_out ?? [],
    partial: manifest ? (manifest.partial ?? null) : undefined,
    ...wrappingOf(key),
    manifest_error: manifestError?.message,
    stores,
    missing_copies: (manifest?.stores ?? []).filter((name) => !stores.includes(name) && !isUnknown(name)),
    execution_daemon_id: null,
  };
}
