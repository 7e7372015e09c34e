// What features may know of jobs in their own SQL. Only this folder names the queue's tables.
import type { Queryable } from "../../postgres/connection.ts";
import { ticketsInState } from "./boss.ts";
import { JOBS_WITH_TICKETS, STATUS } from "./read-jobs.ts";

/** Use it as a table, with an alias. `outcome` is `live` until the job has ended. */
export const JOBS = `(SELECT id, number, kind, client_name, outcome, unique_key, payload, payload_bytes, result, error, progress,
  history, created_at, completed_at FROM athena_jobs.jobs)`;

/** `number`, `error`, `status` and the current `claim` of the job with this id. Use it after LATERAL. */
export function jobState(id: string): string {
  return `(SELECT j.number, j.error, ${STATUS} AS status, t.retry_count AS claim FROM ${JOBS_WITH_TICKETS} WHERE j.id = ${id} LIMIT 1)`;
}

export function liveJobCount(kind: string, clientName: string): string {
  return `(SELECT coalesce(sum(jobs), 0) FROM athena_jobs.job_counts counted
    WHERE counted.kind = ${kind} AND counted.client_name = ${clientName} AND outcome = 'live')`;
}

/** A `checkpoint` for each of the client's jobs that has begun and not ended. */
export function checkpointsOf(clientName: string): string {
  return `(SELECT data -> 'checkpoint' AS checkpoint FROM athena_jobs.lanes l,
    LATERAL (SELECT data FROM ${ticketsInState("active")} UNION ALL SELECT data FROM ${ticketsInState("retry")}) t
    WHERE l.client_name = ${clientName})`;
}

/** `kind`, `client_name`, and the `ids` of up to `most` jobs that have been due since `before`, for each lane that is not paused. */
export function longestWaiting(before: string, most: number): string {
  return `(SELECT l.kind, l.client_name,
      ARRAY(SELECT id FROM ${ticketsInState("created")} AND start_after < ${before} ORDER BY start_after LIMIT ${most}) AS ids
    FROM athena_jobs.lanes l JOIN athena_jobs_boss.queue q USING (name) WHERE q.paused_on IS NULL)`;
}

/** Stores jobs that ended elsewhere. `select` gives the columns that are listed here. */
export async function recordEndedJobs(db: Queryable, select: string, values: unknown[]): Promise<void> {
  await db.query(
    `INSERT INTO athena_jobs.jobs (id, kind, client_name, lane, payload, payload_bytes, priority, run_at, completed_at,
                                   attempts, from_gateway, outcome, error)
     SELECT id, kind, client_name, athena_jobs.open_lane(kind, client_name), payload::json, octet_length(payload), 0, run_at,
            completed_at, attempts, true, outcome, error
     FROM (${select}) AS ended (id, kind, client_name, payload, run_at, completed_at, attempts, outcome, error) ON CONFLICT DO NOTHING`,
    values,
  );
}

/** False if the job is still live. */
export async function deleteEndedJob(db: Queryable, id: string): Promise<boolean> {
  return (
    (await db.query("DELETE FROM athena_jobs.jobs WHERE id = $1 AND outcome <> 'live' RETURNING id", [id]))
      .length > 0
  );
}

/** Those of these jobs that have ended, or are gone. */
export async function endedAmong(db: Queryable, ids: string[]): Promise<string[]> {
  const ended = await db.query<{ id: string }>(
    `SELECT id FROM unnest($1::uuid[]) watched (id)
     WHERE (SELECT outcome FROM athena_jobs.jobs WHERE id = watched.id) IS DISTINCT FROM 'live'`,
    [ids],
  );
  return ended.map(({ id }) => id);
}

/** The schemas that hold the queue. */
export const QUEUE_SCHEMAS = ["athena_jobs", "athena_jobs_boss"];
