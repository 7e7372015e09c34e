import type { Logger } from "pino";
import type { Queryable } from "../../postgres/connection.ts";
import { ticketsInState } from "./boss.ts";

const BATCH_SIZE = 2000;

/**
 * Returns a task that puts back the jobs of silent workers. After an outage of the logging database every
 * worker looks silent, so the task first gives them `graceMs` to report in.
 */
export function jobRescuer(
  db: Queryable,
  log: Logger,
  staleAfterMs: number,
  graceMs: number,
): () => Promise<void> {
  let inTouchSince: number | undefined;
  let lastContact = 0;
  return async () => {
    const now = performance.now();
    // A long gap between our own runs means that the database, or this process, stood still.
    if (now - lastContact > graceMs) inTouchSince = undefined;
    try {
      const settled = inTouchSince !== undefined && now - inTouchSince >= graceMs;
      const rescued = await rescueJobs(db, staleAfterMs, settled ? BATCH_SIZE : 0);
      for (const { job_id } of rescued)
        log.warn({ job_id }, "The job's worker fell silent, so it is queued again");
      inTouchSince ??= performance.now();
      lastContact = now;
    } catch (error) {
      inTouchSince = undefined;
      throw error;
    }
  };
}

async function rescueJobs(db: Queryable, staleAfterMs: number, limit: number): Promise<{ job_id: string }[]> {
  return db.query(
    `WITH silent AS (
       SELECT t.id, t.name AS lane, t.retry_count AS claim, 'lost' AS ending,
              json_build_object('code', 'worker_lost', 'message', 'The worker stopped answering.') AS error
       FROM athena_jobs.lanes l CROSS JOIN LATERAL (
         SELECT id, name, retry_count FROM ${ticketsInState("active")} AND heartbeat_on < now() - $1 * interval '1 ms'
         FOR UPDATE SKIP LOCKED) t
       LIMIT $2
     )
     SELECT job_id FROM (SELECT json_agg(silent) AS batch FROM silent HAVING count(*) > 0) found, athena_jobs.settle_claims(batch)`,
    [staleAfterMs, limit],
  );
}
