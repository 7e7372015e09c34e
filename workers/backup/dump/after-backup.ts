import type { Queryable } from "../../../src/postgres/connection.ts";
import type { Manifest } from "../archive/manifest.ts";
import { readSchedules, type ScheduleRecord } from "../schedules/schedule-records.ts";
import { partialScope } from "./backup-options.ts";

export async function recordGoodBackup(db: Queryable, manifest: Manifest): Promise<void> {
  const { client_name, size_bytes, schedule } = manifest;
  await db.query(
    `WITH scheduled AS (UPDATE athena_jobs.schedules SET last_success_at = now(), covered_until = now() WHERE id = $3)
     INSERT INTO athena_jobs.last_good_backups SELECT $1, now(), $2 WHERE $4
     ON CONFLICT (client_name) DO UPDATE SET completed_at = now(), size_bytes = $2`,
    [client_name, size_bytes, schedule?.id, await standsForClient(db, manifest)],
  );
}

/** A partial archive must not hide that the whole ones have stopped. It counts where the schedules make nothing else. */
async function standsForClient(
  db: Queryable,
  { partial, schedule, client_name }: Manifest,
): Promise<boolean> {
  if (!partial) return true;
  return schedule !== null && hasOnlyPartialSchedules(await readSchedules(db), client_name);
}

export function hasOnlyPartialSchedules(schedules: ScheduleRecord[], clientName: string): boolean {
  return schedules.every(
    ({ settings }) =>
      settings.client_name !== clientName || settings.enabled === false || partialScope(settings),
  );
}
