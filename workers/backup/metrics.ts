import type { QueueState } from "../../src/api/queues.ts";
import type { Services } from "../../src/feature.ts";
import { addGauge } from "../../src/metrics/gauge.ts";
import { JOBS } from "../../src/queue/store/job-view.ts";
import { readMissingCopies } from "./copies/missing-copies.ts";
import { hasMissed, readSchedules } from "./schedules/schedule-records.ts";

interface ClientBackups {
  client: string;
  succeeded: number;
  size_bytes: number;
  failed: boolean;
  unverified: number;
}

/** Read from the database, so that they are the same on every process and survive restarts. */
export function backupMetrics({
  metrics,
  db,
  clients,
}: Services): (queues: QueueState[] | undefined) => Promise<void> {
  const gauge = (name: string, help: string) =>
    addGauge(metrics, `athena_jobs_backup_${name}`, help, ["client"]);
  const succeeded = gauge("last_success_timestamp_seconds", "When the last good backup ended, or 0.");
  const size = gauge("last_size_bytes", "Size of the last good backup.");
  const failed = gauge("last_failed", "1 if a backup has failed since the last good one.");
  const missed = gauge("missed_schedules", "Schedules with no good backup since one was due.");
  const unverified = gauge(
    "unverified_runs",
    "The most runs of one schedule that failed to verify since its last good one.",
  );
  const unpruned = gauge("retention_failing", "Schedules whose last retention did not finish.");
  const uncopied = addGauge(
    metrics,
    "athena_jobs_backup_missing_copies",
    "Archives that are still to be copied to a store.",
    ["client", "store"],
  );

  return async (queues) => {
    if (!queues) return;
    const schedules = await readSchedules(db);
    // A schedule whose client is gone fails too, and that must not go unseen.
    const names = new Set([
      ...clients.all().map(({ name }) => name),
      ...schedules.map(({ settings }) => settings.client_name),
    ]);
    const rows = await db.query<ClientBackups>(
      `SELECT client, coalesce(date_part('epoch', good.completed_at), 0) AS succeeded, coalesce(size_bytes, 0) AS size_bytes,
              coalesce((SELECT completed_at FROM ${JOBS} job WHERE kind = 'backup' AND client_name = client AND outcome = 'failed'
                        ORDER BY number DESC LIMIT 1) > coalesce(good.completed_at, '-infinity'), false) AS failed,
              (SELECT coalesce(max(runs), 0) FROM (
                 SELECT count(*) AS runs FROM athena_jobs.schedules s JOIN ${JOBS} j
                   ON j.kind = 'backup' AND j.client_name = client AND j.outcome = 'failed' AND j.error ->> 'code' = 'verification_failed'
                   AND j.payload #>> '{schedule,owner}' = s.settings ->> 'owner' AND j.completed_at > coalesce(s.last_success_at, '-infinity')
                 WHERE s.next_run_at IS NOT NULL AND s.settings ->> 'client_name' = client GROUP BY s.id) failing) AS unverified
       FROM unnest($1::text[]) client LEFT JOIN athena_jobs.last_good_backups good ON good.client_name = client`,
      [[...names]],
    );
    const missingCopies = await readMissingCopies(db);
    for (const series of [succeeded, size, failed, missed, unverified, unpruned, uncopied]) series.reset();
    for (const { settings } of schedules)
      for (const store of settings.copy_to ?? []) uncopied.set({ client: settings.client_name, store }, 0);
    for (const { client_name, store } of missingCopies) uncopied.inc({ client: client_name, store });
    for (const { client, ...backups } of rows) {
      succeeded.set({ client }, backups.succeeded);
      size.set({ client }, backups.size_bytes);
      failed.set({ client }, Number(backups.failed));
      unverified.set({ client }, backups.unverified);
      const own = schedules.filter(({ settings }) => settings.client_name === client);
      missed.set({ client }, own.filter(hasMissed).length);
      unpruned.set({ client }, own.filter(({ retention_error }) => retention_error).length);
    }
  };
}
