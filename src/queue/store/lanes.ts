import type { Database } from "../../db/database.ts";
import type { Queryable } from "../../postgres/connection.ts";
import { ticketsInState } from "./boss.ts";

/** Every client, webhook and the like that has or had jobs. */
export async function readLaneOwners(db: Queryable): Promise<string[]> {
  const lanes = await db.query<{ client_name: string }>("SELECT DISTINCT client_name FROM athena_jobs.lanes");
  return lanes.map(({ client_name }) => client_name);
}

/** Fails on a database that is read-only, and with `thorough` on one that has no room for a job. It leaves nothing. */
export async function probeQueue(db: Database, timeoutMs: number, thorough: boolean): Promise<void> {
  if (!thorough)
    return void (await db.query("DELETE FROM athena_jobs.job_counts WHERE false", undefined, timeoutMs));
  await db.transaction(async (tx) => {
    await tx.query(`SAVEPOINT probe; SELECT athena_jobs.add_jobs(json_agg(json_build_object(
      'id', athena_jobs.new_job_id(), 'kind', 'probe', 'client_name', '', 'payload', repeat('-', 1500)))) FROM generate_series(1, 20);
      ROLLBACK TO probe`);
  }, timeoutMs);
}

/** Removes the lanes of all but `owners`, once their last job is gone. A paused client's lanes hold its pause. */
export async function removeAbandonedLanes(db: Queryable, owners: string[]): Promise<void> {
  await db.query(
    `WITH removed AS (
       DELETE FROM athena_jobs.lanes l WHERE client_name <> '' AND client_name <> ALL($1)
         AND NOT EXISTS (SELECT FROM athena_jobs.pauses WHERE client_name = l.client_name)
         AND (SELECT true FROM athena_jobs.jobs WHERE kind = l.kind AND client_name = l.client_name LIMIT 1) IS NULL
       RETURNING name)
     DELETE FROM athena_jobs_boss.queue WHERE name IN (SELECT name FROM removed)`,
    [owners],
  );
}

/** The clients that have a job which has been running for a second. */
export async function readSlowClients(db: Queryable): Promise<string[]> {
  const rows = await db.query<{ client_name: string }>(
    `SELECT DISTINCT client_name FROM athena_jobs.lanes l
     WHERE (SELECT true FROM ${ticketsInState("active")} AND started_on < now() - interval '1 s' LIMIT 1)`,
  );
  return rows.map(({ client_name }) => client_name);
}
