import { v7 as uuidv7 } from "uuid";
import type { Database } from "../../db/database.ts";
import type { JobDefinition } from "../job-definition.ts";
import { HAS_TIMED_ID } from "./read-jobs.ts";

const BATCH_SIZE = 5000;
const BATCH_TIMEOUT_MS = 600_000;
const DAY_MS = 86_400_000;
// These wait for an operator, however long that takes.
const NOT_UNKNOWN = "error ->> 'code' IS DISTINCT FROM 'outcome_unknown'";
const FIRST_ID = "00000000-0000-0000-0000-000000000000";

/** Deletes jobs that ended more than `days` ago, with their results and logs. Returns how many. */
export async function deleteEndedJobs(
  db: Database,
  days: number,
  definitions: JobDefinition[],
  signal: AbortSignal,
): Promise<number> {
  const keepDays = Object.fromEntries(definitions.map(({ kind, keepDays }) => [kind, keepDays]));
  // Ids are ordered by creation time, and a job ends after it is created, so later ids need no look.
  const lastId = uuidv7({ msecs: Math.max(Math.round(Date.now() - days * DAY_MS), 0) });
  let deleted = 0;
  for (let after: string | null = FIRST_ID; after !== null; ) {
    signal.throwIfAborted();
    const batches: { deleted: number; last: string | null }[] = await db.query(
      `WITH batch AS (
         SELECT id FROM athena_jobs.jobs WHERE id > $1 AND id <= $2 ORDER BY id LIMIT ${BATCH_SIZE}
       ), deleted AS (
         DELETE FROM athena_jobs.jobs
         WHERE id = ANY(ARRAY(SELECT id FROM batch))
           AND completed_at < now() - greatest($3, ($4::jsonb ->> kind)::float8) * interval '1 day'
           AND ${NOT_UNKNOWN}
         RETURNING 1
       )
       SELECT (SELECT count(*) FROM deleted) AS deleted, (SELECT id FROM batch ORDER BY id DESC LIMIT 1) AS last`,
      [after, lastId, days, keepDays],
      BATCH_TIMEOUT_MS,
    );
    deleted += batches[0]?.deleted ?? 0;
    after = batches[0]?.last ?? null;
  }
  return deleted + (await deleteWithRandomIds(db, days, signal));
}

async function deleteWithRandomIds(db: Database, days: number, signal: AbortSignal): Promise<number> {
  for (let deleted = 0; ; ) {
    signal.throwIfAborted();
    const batch = await db.query(
      `DELETE FROM athena_jobs.jobs WHERE id = ANY(ARRAY(
         SELECT id FROM athena_jobs.jobs
         WHERE NOT ${HAS_TIMED_ID} AND outcome <> 'live' AND completed_at < now() - $1 * interval '1 day' AND ${NOT_UNKNOWN}
         LIMIT ${BATCH_SIZE} FOR UPDATE SKIP LOCKED)) RETURNING 1`,
      [days],
      BATCH_TIMEOUT_MS,
    );
    deleted += batch.length;
    if (batch.length < BATCH_SIZE) return deleted;
  }
}
