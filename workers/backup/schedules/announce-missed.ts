import { announce } from "../../../src/db/announce.ts";
import type { Database } from "../../../src/db/database.ts";
import { nextOccurrence } from "../../../src/queue/occurrences.ts";
import { hasMissed, readSchedules, type ScheduleRecord } from "./schedule-records.ts";
import { isMissed } from "./schedule-timing.ts";

// A run counts as missed from the moment that it is due, so one that may yet start gets this long.
const GRACE_MS = 15 * 60_000;

function isPastHope(schedule: ScheduleRecord, dueAt: Date, now: Date): boolean {
  const { cron, timezone, covered_until, last_fired_at, job_status } = schedule;
  const endedBadly = (job_status === "failed" || job_status === "cancelled") && (last_fired_at ?? 0) >= dueAt;
  return (
    endedBadly ||
    now.getTime() - dueAt.getTime() > GRACE_MS ||
    isMissed(cron, timezone, covered_until, true, now)
  );
}

/** Announces `backup.missed` once for a schedule, and again only after it has had a good backup. */
export async function announceMissedBackups(db: Database): Promise<void> {
  for (const schedule of (await readSchedules(db)).filter(hasMissed)) {
    const { id, cron, timezone, covered_until, announced_missed_for, settings, last_success_at } = schedule;
    const due_at = nextOccurrence(cron, timezone, covered_until) as Date;
    if (
      announced_missed_for?.getTime() === covered_until.getTime() ||
      !isPastHope(schedule, due_at, new Date())
    )
      continue;
    await db.transaction(async (tx) => {
      const first = await tx.query(
        `UPDATE athena_jobs.schedules SET announced_missed_for = covered_until
         WHERE id = $1 AND covered_until < $2 AND announced_missed_for IS DISTINCT FROM covered_until RETURNING id`,
        [id, due_at],
      );
      const fields = { schedule_id: id, client_name: settings.client_name, due_at, last_success_at };
      if (first.length > 0)
        await announce(tx, "backup.missed", { ...fields, url: "/admin/backups/schedules" });
    });
  }
}
