import type { Queryable } from "../../postgres/connection.ts";
import { TICKETS } from "./boss.ts";

/** Makes a delayed job due. Returns false if it is not waiting for its time. */
export async function runNow(db: Queryable, id: string): Promise<boolean> {
  const hurried = await db.query(
    `WITH ticket AS (
       UPDATE ${TICKETS} SET start_after = now(), created_on = least(created_on, now())
       WHERE name = (SELECT lane FROM athena_jobs.jobs WHERE id = $1) AND id = $1
         AND state::text <> 'active' AND start_after > now()
       RETURNING id, name
     ), job AS (
       UPDATE athena_jobs.jobs SET run_at = least(run_at, now()) WHERE id = (SELECT id FROM ticket)
     )
     SELECT pg_notify('athena_jobs_wake', name) FROM ticket`,
    [id],
  );
  return hurried.length > 0;
}
