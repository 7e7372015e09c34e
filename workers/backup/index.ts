import { type Repeating, repeat } from "../../src/db/repeat.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { newJob } from "../../src/queue/queue.ts";
import type { ScheduleType } from "../../src/queue/schedule-type.ts";
import { archiveRoutes } from "./archive/archive-routes.ts";
import { lazyArchives } from "./archive/archives.ts";
import { backupJob } from "./dump/backup-job.ts";
import { optionsPayload } from "./dump/backup-options.ts";
import { backupJobRoutes } from "./job-routes.ts";
import { Leftovers } from "./leftovers.ts";
import { backupMetrics } from "./metrics.ts";
import { restoreJob } from "./restore/restore-job.ts";
import { announceMissedBackups } from "./schedules/announce-missed.ts";
import { SCHEDULE_TYPE, scheduleSettings } from "./schedules/schedule-records.ts";
import { scheduleRoutes } from "./schedules/schedule-routes.ts";

const SWEEP_INTERVAL_MS = 10_000;
const WATCH_INTERVAL_MS = 3000;

export function backups(services: Services): Feature {
  const { store } = services.config.backup;
  const openArchives = lazyArchives(store);
  const leftovers = new Leftovers(services, openArchives);
  const backup = backupJob(services, openArchives, leftovers);
  const restore = restoreJob(services, openArchives, leftovers);
  let sweeps: Repeating | undefined;
  let watch: Repeating | undefined;

  const scheduled: ScheduleType = {
    type: SCHEDULE_TYPE,
    jobs({ id, settings, next_run_at }) {
      const {
        client_name,
        label = null,
        owner,
        timeout_seconds,
        ...options
      } = scheduleSettings.parse(settings);
      return [
        newJob(
          backup,
          {
            label,
            ...optionsPayload(options),
            recovery_strategy: "none",
            schedule: { id, owner },
            scheduled_for: next_run_at.toISOString(),
          },
          { clientName: client_name, timeoutMs: timeout_seconds ? timeout_seconds * 1000 : undefined },
        ),
      ];
    },
  };

  return {
    jobs: [backup, restore],
    routes: [
      ...archiveRoutes(services, openArchives, { backup, restore }),
      ...backupJobRoutes(services, openArchives),
      ...scheduleRoutes(services, openArchives),
    ],
    schedules: [scheduled],
    collectMetrics: backupMetrics(services),
    async start() {
      watch ??= repeat("Watching backup schedules", WATCH_INTERVAL_MS, services.log, () =>
        announceMissedBackups(services.db),
      );
      if (store)
        sweeps ??= repeat("Clearing leftovers", SWEEP_INTERVAL_MS, services.log, () => leftovers.sweep());
    },
    // A sweep can be repeated, so one that waits on a stalled store need not hold up the exit.
    async stop() {
      void sweeps?.stop();
      await watch?.stop();
    },
  };
}
