import pg from "pg";
import type { CopyProblem, RestoreOptions } from "../../../src/api/backups.ts";
import { JobError } from "../../../src/api/job-error.ts";
import { backendName } from "../../../src/clients/attempt-backends.ts";
import { RECEIPTS_SCHEMA } from "../../../src/clients/receipts.ts";
import type { SessionClient } from "../../../src/clients/session-client.ts";
import type { Connection } from "../../../src/postgres/connection.ts";
import { isFatal } from "../../../src/postgres/faults.ts";
import type { Attempt } from "../../../src/queue/job-definition.ts";
import { type Dump, withDump } from "../archive/open-dump.ts";
import { type ArchiveSource, confirmBytes, damaged } from "../archive/read-archive.ts";
import { chooseProgram } from "../choose-program.ts";
import type { Load } from "./load/load.ts";
import { restoreFailed } from "./load/runner.ts";
import type { RestoreRequest } from "./plan/plan-restore.ts";

const OUT_OF_LOCKS = "53200";
const PUZZLING = ["restore_failed", "pg_restore_failed", "unsupported_archive"];

/** One restore or verification, wherever it goes. */
export interface Restoration {
  source: ArchiveSource;
  client: SessionClient;
  options: RestoreOptions;
  attempt: Attempt;
  stage: "restoring" | "verifying";
  /** The copies that were passed over for this one. */
  skipped?: CopyProblem[];
}

export interface Opened {
  request: RestoreRequest;
  load: Pick<Load, "dump" | "options" | "program" | "attempt" | "hasAllRights">;
}

/** A connection to the client's own database. */
export function withOwnConnection<T>(
  { client, attempt }: Restoration,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  return client.use(attempt.signal, work, { applicationName: backendName(attempt) });
}

export async function withOpenArchive<T>(
  restoration: Restoration,
  work: (opened: Opened) => Promise<T>,
): Promise<T> {
  const { source, options, attempt, stage } = restoration;
  const { key, manifest, problem, size } = source.archive;
  const onlyUnverified = manifest?.damaged === true && manifest.size_bytes === size;
  if (problem && !(onlyUnverified && options.force))
    throw damaged(key, onlyUnverified ? `${problem}. To restore it all the same, set force` : problem);
  const major = manifest?.pg_dump_version;
  const program = await chooseProgram({
    name: "pg_restore",
    configuredPath: source.settings.pgRestorePath,
    major,
    task: `read an archive of pg_dump ${major}`,
  });
  attempt.log(`Reading ${key} with pg_restore ${program.major}.`);
  const onRead = (bytes: number): void =>
    attempt.progress({ stage, bytes, percent: stage === "verifying" ? 97 : Math.floor((95 * bytes) / size) });
  const open = (dump: Dump): Promise<T> =>
    work({
      request: {
        toc: dump.toc,
        options,
        ownSchemas: [RECEIPTS_SCHEMA],
        archiveIsPartial: manifest?.partial !== undefined,
      },
      load: { dump, options, program, attempt, hasAllRights: manifest !== undefined },
    });
  try {
    return await withDump(source, { id: attempt.jobId, signal: attempt.signal, onRead }, open);
  } catch (error) {
    throw await blameDamage(explain(error), restoration);
  }
}

function explain(error: unknown): unknown {
  if (!(error instanceof pg.DatabaseError) || isFatal(error)) return error;
  const advice = "A restore with new_database needs no single transaction, and so far fewer locks.";
  return restoreFailed(error, "the restore", error.code === OUT_OF_LOCKS ? advice : undefined);
}

/** A flipped byte often shows first as a puzzling error. This names the real cause, once locks are released. */
async function blameDamage(error: unknown, { source: { archive }, attempt }: Restoration): Promise<unknown> {
  if (!archive.manifest || !(error instanceof JobError) || !PUZZLING.includes(error.code)) return error;
  try {
    await confirmBytes(archive, attempt.signal);
  } catch (found) {
    if (found instanceof JobError && found.code === "archive_damaged") return found;
  }
  const { server_version, pg_dump_version } = archive.manifest;
  error.message += ` (The archive is of PostgreSQL ${server_version}, by pg_dump ${pg_dump_version}.)`;
  return error;
}
