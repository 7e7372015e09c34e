import type { BackupList, BackupObject } from "../../../src/api/backups.ts";
import { badRequest } from "../../../src/http/http-error.ts";
import { backupError } from "../errors.ts";
import type { BackupStoreConfig } from "../settings/read-store.ts";
import { type ObjectStore, type StoredObject, StoreError } from "../store/object-store.ts";
import { openStore } from "../store/open-store.ts";
import { mapAhead } from "../store/streams.ts";
import { archiveId, clientFolder, looksLikeArchive, timeInKey, wrappingOf } from "./archive-keys.ts";
import { MANIFEST_SUFFIX, type Manifest, parseManifest } from "./manifest.ts";

const MANIFESTS_IN_FLIGHT = 16;

export interface Archive extends StoredObject {
  /** Undefined for an archive that we did not write. */
  manifest: Manifest | undefined;
  /** Why it cannot be trusted. */
  problem: string | undefined;
  /** In a listing, why the store would not give its manifest. */
  manifestError?: string;
}

/** Sorts as text in order of age, and serves as the listing's cursor. */
function position({ key, modified }: StoredObject): string {
  return `${(timeInKey(key) ?? modified).toISOString()} ${key}`;
}

/** The archives in the store, and their manifests. */
export class Archives {
  readonly store: ObjectStore;
  readonly prefix: string;
  readonly bucket: string | null;

  constructor(store: ObjectStore, config: BackupStoreConfig) {
    this.store = store;
    this.prefix = config.prefix;
    this.bucket = config.type === "s3" ? config.bucket : null;
  }

  async find(key: string): Promise<Archive | undefined> {
    const object = await this.store.stat(key);
    return object && this.withManifest(object);
  }

  saveManifest(key: string, manifest: Manifest): Promise<void> {
    return this.store.writeText(key + MANIFEST_SUFFIX, `${JSON.stringify(manifest, null, 2)}\n`);
  }

  /** The archive goes first, so that none is ever there without its manifest. */
  async remove(key: string): Promise<void> {
    await this.store.remove(key);
    await this.store.remove(key + MANIFEST_SUFFIX);
  }

  ofClient(clientName: string): AsyncIterable<Archive> {
    return mapAhead(this.#objects(clientName), MANIFESTS_IN_FLIGHT, (object) => this.#listed(object));
  }

  /** Newest first. Stores list by name, so every key is looked at, but only a page's worth are kept. */
  async page(clientName: string | undefined, limit: number, cursor: string | undefined): Promise<BackupList> {
    const before = cursor === undefined ? undefined : Buffer.from(cursor, "base64url").toString();
    if (before !== undefined && !/^\d{4}-\S+Z /.test(before))
      throw badRequest("The cursor is not a next_cursor of this listing.");
    let newest: [string, StoredObject][] = [];
    const trim = (): void => {
      newest = newest.sort(([a], [b]) => (a < b ? 1 : -1)).slice(0, limit + 1);
    };
    for await (const object of this.#objects(clientName)) {
      const at = position(object);
      if ((before === undefined || at < before) && newest.push([at, object]) > 2 * limit + 1000) trim();
    }
    trim();

    const last = newest.length > limit ? newest[limit - 1]?.[0] : undefined;
    const list: BackupList = {
      backups: [],
      damaged: [],
      next_cursor: last ? Buffer.from(last).toString("base64url") : null,
    };
    for await (const archive of mapAhead(newest.slice(0, limit), MANIFESTS_IN_FLIGHT, ([, object]) =>
      this.#listed(object),
    )) {
      if (archive.problem) list.damaged.push({ key: archive.key, problem: archive.problem });
      else list.backups.push(this.#present(archive));
    }
    return list;
  }

  async *#objects(clientName: string | undefined): AsyncIterable<StoredObject> {
    const folder = clientName === undefined ? `${this.prefix}/` : clientFolder(this.prefix, clientName);
    for await (const object of this.store.list(folder)) if (looksLikeArchive(object.key)) yield object;
  }

  /** One manifest that the store refuses, as it does in a cold storage class, must not hide the other archives. */
  #listed(object: StoredObject): Promise<Archive> {
    return this.withManifest(object).catch((error) => {
      if (!(error instanceof StoreError) || error.transient) throw error;
      return { ...object, manifest: undefined, problem: undefined, manifestError: error.message };
    });
  }

  async withManifest(object: StoredObject): Promise<Archive> {
    const text = await this.store.readText(object.key + MANIFEST_SUFFIX);
    const manifest = text === undefined ? undefined : parseManifest(text);
    let problem: string | undefined;
    if (text !== undefined && !manifest)
      problem = `its manifest, ${object.key}${MANIFEST_SUFFIX}, cannot be read`;
    else if (manifest && manifest.size_bytes !== object.size)
      problem = `it has ${object.size} bytes, and was stored with ${manifest.size_bytes}`;
    else if (manifest?.damaged) problem = `it failed verification: ${manifest.verification_error}`;
    return { ...object, manifest, problem };
  }

  #present({ key, size, modified, manifest, manifestError }: Archive): BackupObject {
    const folders = key
      .slice(this.prefix.length + 1)
      .split("/")
      .slice(0, -1);
    return {
      id: archiveId(key),
      key,
      client_name: manifest?.client_name ?? folders[0] ?? "",
      label: manifest?.label ?? null,
      size_bytes: size,
      created_at: manifest?.created_at ?? (timeInKey(key) ?? modified).toISOString(),
      job_id: manifest?.job_id ?? null,
      schedule_id: manifest?.schedule?.id ?? null,
      s3_bucket: this.bucket,
      s3_key: key,
      completed_at: manifest?.completed_at ?? modified.toISOString(),
      sha256: manifest?.sha256 ?? null,
      verified_at: manifest?.verified_at ?? null,
      verification_error: manifest?.verification_error ?? null,
      left_out: manifest?.left_out ?? [],
      partial: manifest ? (manifest.partial ?? null) : undefined,
      ...wrappingOf(key),
      manifest_error: manifestError,
      execution_daemon_id: null,
    };
  }
}

export type OpenArchives = () => Promise<Archives>;

/** Opens the store at first use. Without one, each use fails with `store_not_configured`. */
export function lazyArchives(config: BackupStoreConfig | undefined): OpenArchives {
  let opened: Promise<Archives> | undefined;
  return async () => {
    if (!config)
      throw backupError(
        "store_not_configured",
        "No backup store is configured. Set ATHENA_BACKUP_S3_BUCKET or ATHENA_BACKUP_DIR.",
      );
    opened ??= openStore(config).then((store) => new Archives(store, config));
    return opened;
  };
}
