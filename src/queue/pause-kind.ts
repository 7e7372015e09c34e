import type { Database } from "../db/database.ts";

/** Pauses or resumes every lane of a kind at once. pg-boss then hands out none of their tickets. */
export function setPaused(db: Database, kind: string, paused: boolean): Promise<void> {
  const update =
    "UPDATE athena_jobs_boss.queue SET paused_on = CASE WHEN $2 THEN coalesce(paused_on, now()) END";
  return db.transaction(async (tx) => {
    await tx.query(`SELECT athena_jobs_boss.create_queue($1, '{"policy": "standard"}')`, [kind]);
    // The kind's own row first: its lock holds back a lane being opened, which copies the state from it.
    await tx.query(`${update} WHERE name = $1`, [kind, paused]);
    await tx.query(`${update} WHERE name IN (SELECT name FROM athena_jobs.lanes WHERE kind = $1)`, [
      kind,
      paused,
    ]);
    await tx.query("NOTIFY athena_jobs_wake");
  });
}
