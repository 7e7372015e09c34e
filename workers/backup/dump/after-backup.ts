import type { Queryable } from "../../../src/postgres/connection.ts";
import type { Attempt } from "../../../src/queue/job-definition.ts";
import { JOBS } from "../../../src/queue/store/job-view.ts";
import type { Archives } from "../archive/archives.ts";
import type { Manifest } from "../archive/manifest.ts";
import { expiredArchives, type RetainedArchive } from "../schedules/retention-policy.ts";
import { findSchedule, readSchedules } from "../schedules/schedule-records.ts";
import { partialScope } from "./backup-options.ts";

export function isGood(manifest: Manifest): boolean {
  return !manifest.damaged && (!manifest.verify_requested || manifest.verified_at !== null);
}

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
  if (!schedule) return false;
  return (await readSchedules(db)).every(
    ({ settings }) =>
      settings.client_name !== client_name || settings.enabled === false || partialScope(settings),
  );
}

/** Deletes what the schedule's policy, as it stands now, no longer keeps of the archives that it made. */
export async function applyRetention(
  db: Queryable,
  archives: Archives,
  { client_name, schedule }: Manifest,
  attempt: Attempt,
): Promise<void> {
  const settings = schedule && (await findSchedule(db, schedule.id))?.settings;
  if (!settings?.retention) return;
  attempt.progress({ stage: "pruning", percent: 99 });
  const own: RetainedArchive[] = [];
  for await (const { key, manifest, problem } of archives.ofClient(client_name)) {
    if (manifest?.schedule?.owner !== settings.owner) continue;
    own.push({
      key,
      createdAt: new Date(manifest.created_at),
      good: !problem && isGood(manifest),
      partial: manifest.partial !== undefined,
    });
  }
  for (const key of expiredArchives(own, settings.retention, settings.timezone ?? "UTC")) {
    attempt.signal.throwIfAborted();
    const restores = await db.query(
      `SELECT FROM ${JOBS} job WHERE kind = 'restore' AND outcome = 'live' AND payload ->> 'key' = $1`,
      [key],
    );
    if (restores.length === 0) await archives.remove(key);
    attempt.log(
      restores.length === 0 ? `Retention deleted ${key}.` : `Retention left ${key}, which a restore needs.`,
    );
  }
}
