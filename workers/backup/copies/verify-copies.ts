import type { CopyProblem } from "../../../src/api/backups.ts";
import { JobError } from "../../../src/api/job-error.ts";
import type { SessionClient } from "../../../src/clients/session-client.ts";
import type { Services } from "../../../src/feature.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import type { Attempt } from "../../../src/queue/job-definition.ts";
import type { Archive } from "../archive/archive-store.ts";
import type { Archives, Copies } from "../archive/archives.ts";
import type { Manifest } from "../archive/manifest.ts";
import { isFaultOfCopy, requireCopies, withGoodCopy } from "../archive/next-copy.ts";
import { confirmBytes } from "../archive/read-archive.ts";
import type { RowCounts } from "../dump/row-counts.ts";
import type { Leftovers } from "../leftovers.ts";
import { verifyArchive } from "../restore/verify-archive.ts";
import { noteMissingCopies } from "./missing-copies.ts";

const LEFT_OUT_KEPT = 100;

export interface Trial {
  archives: Archives;
  key: string;
  leftovers: Leftovers;
  attempt: Attempt;
  /** Whose server takes the scratch database. */
  client(): Promise<SessionClient>;
  /** Known only on the night of the backup. */
  rowCounts?: RowCounts | Error;
}

export interface Verdict {
  verified_at: string;
  left_out: string[];
  store: string;
  skipped_copies: CopyProblem[];
}

const isDamage = (error: unknown): boolean => error instanceof JobError && error.code === "archive_damaged";

/**
 * Restores one copy into a scratch database, and checks the bytes of the others. Each manifest records its copy's
 * outcome. No copy is deleted, since it may be the only one. Those that are damaged or missing are made again.
 */
export async function verifyCopies({ config, db }: Services, trial: Trial): Promise<Verdict> {
  const { archives, key, leftovers, attempt, rowCounts } = trial;
  const found = await requireCopies(archives, key);
  const faults = new Map<Archive, unknown>();
  const tried = new Set<Archive>();

  async function restore(archive: Archive, skipped: CopyProblem[]): Promise<Verdict> {
    tried.add(archive);
    if (rowCounts instanceof Error) throw new Error(`its rows could not be counted: ${rowCounts.message}`);
    const request = { source: { archive, settings: config.backup }, client: await trial.client(), attempt };
    const leftOut = await verifyArchive(request, leftovers, rowCounts).catch((error) => {
      faults.set(archive, error);
      throw error;
    });
    return {
      verified_at: new Date().toISOString(),
      left_out: leftOut.slice(0, LEFT_OUT_KEPT),
      store: archive.home.name,
      skipped_copies: skipped,
    };
  }

  function failure(archive: Archive, error: unknown): Partial<Manifest> {
    const verification_error = messageOf(faults.get(archive) ?? error);
    return isDamage(faults.get(archive))
      ? { damaged: true, verified_at: null, verification_error }
      : { verification_error };
  }

  let verdict: Verdict;
  try {
    verdict = await withGoodCopy(found, (line) => attempt.log(line), restore);
  } catch (error) {
    attempt.signal.throwIfAborted();
    await record(found, attempt, (archive) => failure(archive, error));
    throw error;
  }
  const { verified_at, left_out, skipped_copies: skipped } = verdict;
  for (const archive of found.copies.filter((copy) => !tried.has(copy) && !copy.problem)) {
    await confirmBytes(archive, attempt.signal).catch((error) => {
      if (!isFaultOfCopy(error)) throw error;
      faults.set(archive, error);
      skipped.push({ store: archive.home.name, problem: error.message });
      attempt.log(`The copy in "${archive.home.name}" cannot be used: ${error.message}`);
    });
  }
  const manifest = found.copies[0]?.manifest;
  await record(found, attempt, (archive) =>
    faults.has(archive) ? failure(archive, undefined) : { verified_at, left_out, verification_error: null },
  );
  // A copy that could not be read is not known to be bad.
  const lost = skipped.filter(({ store }) => {
    const [home, copy] = [archives.named(store), found.copies.find((each) => each.home.name === store)];
    return copy ? copy.problem || isDamage(faults.get(copy)) : home && !found.failures.has(home);
  });
  if (manifest)
    await noteMissingCopies(
      db,
      key,
      manifest.client_name,
      lost.map(({ store }) => store),
    );
  return verdict;
}

/** Throws only if no store takes its manifest. */
async function record(
  { copies }: Copies,
  attempt: Attempt,
  outcome: (archive: Archive) => Partial<Manifest>,
): Promise<void> {
  const saves = await Promise.allSettled(
    copies.flatMap((archive) => {
      const { home, key, manifest, problem } = archive;
      return manifest && !problem ? [home.saveManifest(key, { ...manifest, ...outcome(archive) })] : [];
    }),
  );
  const errors = saves.flatMap((save) => (save.status === "rejected" ? [save.reason] : []));
  if (errors.length > 0 && errors.length === saves.length) throw errors[0];
  for (const error of errors)
    attempt.log(`One copy's manifest does not record the outcome. ${messageOf(error)}`);
}
