import type { JobStatus } from "../../api/jobs.ts";
import type { Queryable } from "../../postgres/connection.ts";

/** What the caller saw. A job that has run again since, and may have completed, no longer matches. */
export interface RequeueCondition {
  status: JobStatus;
  evenUnknown: boolean;
}

/**
 * Gives ended jobs a new ticket and a full set of attempts, and returns the kind of each. A job is left
 * alone while another with its unique key is live. `tx` must be a transaction.
 */
export async function requeueJobs(
  tx: Queryable,
  ids: string[],
  { status, evenUnknown }: RequeueCondition,
): Promise<string[]> {
  await tx.query("SELECT athena_jobs.yield_to_gateway($1)", [ids]);
  const requeued = await tx.query<{ id: string; kind: string }>(
    `SELECT id, kind FROM athena_jobs.jobs
     WHERE outcome = $2 AND ($3 OR error ->> 'code' IS DISTINCT FROM 'outcome_unknown') AND id = ANY(ARRAY(
       SELECT DISTINCT ON (kind, coalesce(unique_key, id::text)) id FROM athena_jobs.jobs j
       WHERE id = ANY($1) AND (unique_key IS NULL OR NOT EXISTS (
         SELECT FROM athena_jobs.jobs WHERE kind = j.kind AND unique_key = j.unique_key AND outcome = 'live'))))
     ORDER BY number FOR UPDATE`,
    [ids, status, evenUnknown],
  );
  await tx.query("SELECT athena_jobs.reopen_jobs($1)", [requeued.map(({ id }) => id)]);
  return requeued.map(({ kind }) => kind);
}
