import type { Logger } from "pino";
import type { Database } from "../db/database.ts";
import { type Repeating, repeat } from "../db/repeat.ts";
import { StorageUnavailableError } from "../db/storage-unavailable.ts";
import type { Queryable } from "../postgres/connection.ts";
import { nextOccurrence } from "./occurrences.ts";
import type { Queue } from "./queue.ts";
import type { DueSchedule, ScheduleType } from "./schedule-type.ts";

const POLL_MS = 1000;

/** Makes the stored schedules agree with the settings, keeping the next run of those that are unchanged. */
export async function syncConfiguredSchedules(
  db: Queryable,
  types: ScheduleType[],
  timezone: string,
): Promise<void> {
  for (const { type, configured } of types) {
    if (configured === false) {
      await db.query("DELETE FROM athena_jobs.schedules WHERE from_config AND type = $1", [type]);
    } else if (configured !== undefined) {
      await db.query(
        `INSERT INTO athena_jobs.schedules AS stored (type, from_config, cron, next_run_at, timezone) VALUES ($1, true, $2, $3, $4)
         ON CONFLICT (type) WHERE from_config
         DO UPDATE SET cron = $2, next_run_at = $3, timezone = $4, updated_at = now() WHERE (stored.cron, stored.timezone) <> ($2, $4)`,
        [type, configured, nextOccurrence(configured, timezone, new Date()), timezone],
      );
    }
  }
}

/** Fires due schedules. The jobs and the next run commit together, so any number of workers fire each once. */
export function startScheduler(
  { db, queue, log }: { db: Database; queue: Queue; log: Logger },
  types: ScheduleType[],
): Repeating {
  const byType = new Map(types.map((type) => [type.type, type]));
  const names = [...byType.keys()];

  async function fire(tx: Queryable, id: number): Promise<void> {
    const [schedule] = await tx.query<DueSchedule & { now: Date }>(
      "SELECT *, now() FROM athena_jobs.schedules WHERE id = $1 AND next_run_at <= now() FOR UPDATE SKIP LOCKED",
      [id],
    );
    if (!schedule) return;
    const jobs = byType.get(schedule.type)?.jobs(schedule) ?? [];
    let createdId: string | undefined;
    for (const job of jobs) if ((await queue.enqueue(job, tx)).created) createdId = job.id;
    const skipped = jobs.length > 0 && createdId === undefined;
    if (skipped)
      log.warn({ schedule_id: id, type: schedule.type }, "Skipped a run: the previous one is still going");
    // Counted from now, so that occurrences missed during downtime become this one run.
    await tx.query(
      `UPDATE athena_jobs.schedules
       SET next_run_at = $2, last_job_id = coalesce($3, last_job_id), skipped_runs = skipped_runs + $4::boolean::integer,
           last_fired_at = CASE WHEN $4 THEN last_fired_at ELSE now() END,
           last_skipped_at = CASE WHEN $4 THEN now() ELSE last_skipped_at END
       WHERE id = $1`,
      [id, nextOccurrence(schedule.cron, schedule.timezone, schedule.now), createdId, skipped],
    );
  }

  return repeat("Firing schedules", POLL_MS, log, async () => {
    const upcoming = await db.query<{ id: number; due_in_ms: number }>(
      `SELECT id, 1000 * date_part('epoch', next_run_at - now()) AS due_in_ms FROM athena_jobs.schedules
       WHERE type = ANY($1) AND next_run_at < now() + interval '${POLL_MS} ms' ORDER BY next_run_at`,
      [names],
    );
    for (const { id, due_in_ms } of upcoming) {
      if (due_in_ms > 0) return due_in_ms;
      // One broken schedule must not hold back those after it.
      await db
        .transaction((tx) => fire(tx, id))
        .catch((err) => {
          if (err instanceof StorageUnavailableError) throw err;
          log.error({ err, schedule_id: id }, "A schedule did not fire");
        });
    }
    return POLL_MS;
  });
}
