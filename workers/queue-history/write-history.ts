import type { Queryable } from "../../src/postgres/connection.ts";
import { currentStep, FINEST_STEP_SECONDS, RESOLUTIONS } from "./steps.ts";

/** What happened in one lane since the last write. Times are in seconds. */
export interface Activity {
  kind: string;
  client_name: string;
  depth: number;
  completed: number;
  failed: number;
  attempts: number;
  wait_sum: number;
  wait_max: number;
  run_sum: number;
  run_max: number;
}

const RESOLUTION_ROWS = `(VALUES ${RESOLUTIONS.map(({ step, keep }) => `(${step}, ${keep})`).join(", ")}) r (step, keep)`;

export async function addActivity(db: Queryable, activity: Activity[]): Promise<void> {
  await db.query(
    // In order, so that two processes cannot deadlock.
    `INSERT INTO athena_jobs.queue_history AS h
     SELECT step, ${currentStep("step")}, kind, client_name, depth, CASE WHEN depth > 0 THEN now() END,
            completed, failed, attempts, wait_sum, wait_max, run_sum, run_max
     FROM json_populate_recordset(NULL::athena_jobs.queue_history, $1), ${RESOLUTION_ROWS} ORDER BY 1, 3, 4
     ON CONFLICT (step_seconds, at, kind, client_name) DO UPDATE SET
       depth = greatest(h.depth, excluded.depth), depth_at = coalesce(excluded.depth_at, h.depth_at),
       completed = h.completed + excluded.completed, failed = h.failed + excluded.failed,
       attempts = h.attempts + excluded.attempts,
       wait_sum = h.wait_sum + excluded.wait_sum, wait_max = greatest(h.wait_max, excluded.wait_max),
       run_sum = h.run_sum + excluded.run_sum, run_max = greatest(h.run_max, excluded.run_max)`,
    [JSON.stringify(activity)],
  );
}

/** True for one caller in each of the finest steps. That one also deletes the steps that have grown too old. */
export async function takeMeasuringTurn(db: Queryable): Promise<boolean> {
  const now = currentStep(FINEST_STEP_SECONDS);
  const taken = await db.query(
    `WITH turn AS (
       UPDATE athena_jobs.queue_history_turn SET step = ${now} WHERE step <> ${now} RETURNING 1
     ), expired AS (
       DELETE FROM athena_jobs.queue_history USING ${RESOLUTION_ROWS}
       WHERE step_seconds = step AND at < now() - (keep + step) * interval '1 second' AND EXISTS (SELECT FROM turn)
     ) SELECT FROM turn`,
  );
  return taken.length > 0;
}
