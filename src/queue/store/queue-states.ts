import type { QueueState } from "../../api/queues.ts";
import type { Queryable } from "../../postgres/connection.ts";
import { ticketsInState } from "./boss.ts";

/** The earliest `start_after` among a lane's tickets in the given states, by one index probe for each. */
export function earliestTicket(states: string[], condition = ""): string {
  const probes = states.map(
    (state) => `(SELECT min(start_after) FROM ${ticketsInState(state)} ${condition})`,
  );
  return `least(${probes.join(", ")})`;
}

const RUNNING = `(SELECT count(*) FROM ${ticketsInState("active")})`;
const DELAYED = `(SELECT count(*) FROM ${ticketsInState("created")} AND start_after > now())
  + (SELECT count(*) FROM ${ticketsInState("retry")} AND start_after > now())`;
const OLDEST = earliestTicket(["created", "retry", "active"]);
const AGE = "round(greatest(extract(epoch FROM now() - oldest), 0)::numeric, 3)";

export type LaneLoad = Pick<
  QueueState,
  "kind" | "paused" | "depth" | "delayed" | "running" | "oldest_age_seconds"
> & {
  client_name: string;
};

/** The lanes that hold live jobs. */
export function readLaneLoads(db: Queryable): Promise<LaneLoad[]> {
  return db.query<LaneLoad>(
    `SELECT kind, client_name, q.paused_on IS NOT NULL AS paused, live - running - delayed AS depth, delayed, running,
            ${AGE} AS oldest_age_seconds
     FROM (SELECT kind, client_name, sum(jobs) AS live FROM athena_jobs.job_counts
           WHERE outcome = 'live' GROUP BY 1, 2 HAVING sum(jobs) > 0) counts
     JOIN athena_jobs.lanes l USING (kind, client_name) JOIN athena_jobs_boss.queue q USING (name)
     CROSS JOIN LATERAL (SELECT ${RUNNING} AS running, ${DELAYED} AS delayed, ${OLDEST} AS oldest OFFSET 0) tickets`,
  );
}

/** Reads running and delayed tickets but never the backlog, so it stays quick however deep that is. */
export function readQueueStates(
  db: Queryable,
  kinds: string[],
  amongClients?: string[],
): Promise<QueueState[]> {
  return db.query<QueueState>(
    `WITH counts AS (
       SELECT kind, sum(jobs) FILTER (WHERE outcome = 'live') AS live,
              sum(jobs) FILTER (WHERE outcome = 'completed') AS completed,
              sum(jobs) FILTER (WHERE outcome = 'failed') AS failed,
              sum(jobs) FILTER (WHERE outcome = 'cancelled') AS cancelled
       FROM athena_jobs.job_counts WHERE $2::text[] IS NULL OR client_name = ANY($2) GROUP BY kind
     ), tickets AS (
       SELECT kind, sum(${RUNNING}) AS running, sum(${DELAYED}) AS delayed, min(${OLDEST}) AS oldest
       FROM athena_jobs.lanes l WHERE $2::text[] IS NULL OR client_name = ANY($2) GROUP BY kind
     )
     SELECT kind, q.paused_on IS NOT NULL AS paused, coalesce(live - running - delayed, 0) AS depth,
            coalesce(delayed, 0) AS delayed, coalesce(running, 0) AS running, coalesce(completed, 0) AS completed,
            coalesce(failed, 0) AS failed, coalesce(cancelled, 0) AS cancelled,
            ${AGE} AS oldest_age_seconds
     FROM unnest($1::text[]) WITH ORDINALITY wanted (kind, position)
     LEFT JOIN counts USING (kind) LEFT JOIN tickets USING (kind) LEFT JOIN athena_jobs_boss.queue q ON q.name = kind
     ORDER BY position`,
    [kinds, amongClients],
  );
}

export async function countLiveJobs(db: Queryable, kinds: readonly string[]): Promise<number> {
  const [row] = await db.query<{ jobs: number | null }>(
    "SELECT sum(jobs) AS jobs FROM athena_jobs.job_counts WHERE outcome = 'live' AND kind = ANY($1)",
    [kinds],
  );
  return row?.jobs ?? 0;
}

/** Folds the appended changes into one row for each count. */
export async function compactJobCounts(db: Queryable): Promise<void> {
  await db.query(`
    WITH folded AS (
      DELETE FROM athena_jobs.job_counts
      WHERE (SELECT pg_try_advisory_xact_lock(hashtext('athena_jobs.job_counts')))
        AND (SELECT count(*) > count(DISTINCT (kind, client_name, outcome)) FROM athena_jobs.job_counts)
      RETURNING *)
    INSERT INTO athena_jobs.job_counts
    SELECT kind, client_name, outcome, sum(jobs) FROM folded GROUP BY 1, 2, 3 HAVING sum(jobs) <> 0`);
}
