import type { Queryable } from "../db/connection.ts";
import { TICKETS } from "./boss.ts";

export interface Cancellation {
  kind: string;
  /** False when a worker has yet to act on it. */
  ended: boolean;
}

/**
 * Ends waiting jobs at once. A job that is running, or whose last attempt is unaccounted for, is only
 * flagged: a worker has to stop it and find out whether it committed first.
 */
export function cancelJobs(db: Queryable, ids: string[]): Promise<Cancellation[]> {
  return db.query<Cancellation>(
    `WITH live AS MATERIALIZED (
       SELECT j.kind, t.* FROM unnest($1::uuid[]) wanted (id)
       CROSS JOIN LATERAL (SELECT kind, lane FROM athena_jobs.jobs WHERE id = wanted.id LIMIT 1) j
       CROSS JOIN LATERAL (
         SELECT id, name, retry_count, state <> 'active' AND NOT coalesce(data ?| '{checkpoint,untidy}', false) AS ended
         FROM ${TICKETS} WHERE name = j.lane AND id = wanted.id FOR UPDATE) t
     ), deleted AS (
       DELETE FROM ${TICKETS} t USING live WHERE live.ended AND t.name = live.name AND t.id = live.id
     ), flagged AS (
       UPDATE ${TICKETS} t SET data = coalesce(data, '{}') || '{"cancel": true}', start_after = least(start_after, now())
       FROM live WHERE NOT live.ended AND t.name = live.name AND t.id = live.id
     ), recorded AS (
       UPDATE athena_jobs.jobs j
       SET outcome = 'cancelled', completed_at = now(), error = NULL, next_claim = live.retry_count + 1
       FROM live WHERE live.ended AND j.id = live.id
     )
     SELECT kind, ended FROM live,
       athena_jobs.announce_ended(ARRAY(SELECT id FROM live WHERE ended)),
       pg_notify('athena_jobs_cancel', '') AS told_holders, pg_notify('athena_jobs_wake', '') AS woke_workers`,
    [ids],
  );
}
