import { type Checks, unlessStandby } from "../../src/doctor/checks.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { auditedAs } from "../../src/http/route.ts";
import { newJob } from "../../src/queue/queue.ts";
import type { ScheduleType } from "../../src/queue/schedule-type.ts";
import { archiveRoutes } from "./archive/archive-routes.ts";
import { lazyArchives } from "./archive/archives.ts";
import { checkEncryption } from "./doctor/check-encryption.ts";
import { checkPrograms } from "./doctor/check-programs.ts";
import { checkBackup, checkRestore, checkVerify } from "./doctor/check-rights.ts";
import { checkStore } from "./doctor/check-store.ts";
import { backupJob } from "./dump/backup-job.ts";
import { optionsPayload } from "./dump/backup-options.ts";
import { backupJobRoutes } from "./job-routes.ts";
import { Leftovers } from "./leftovers.ts";
import { backupMetrics } from "./metrics.ts";
import { restoreJob } from "./restore/restore-job.ts";
import { announceMissedBackups } from "./schedules/announce-missed.ts";
import { SCHEDULE_TYPE, scheduleSettings } from "./schedules/schedule-records.ts";
import { scheduleRoutes } from "./schedules/schedule-routes.ts";
import { backupSettings } from "./settings/read-settings.ts";

const SWEEP_INTERVAL_MS = 10_000;
const WATCH_INTERVAL_MS = 3000;

export function backups(services: Services): Feature {
  const { store } = services.config.backup;
  const openArchives = lazyArchives(store);
  const leftovers = new Leftovers(services, openArchives);
  const backup = backupJob(services, openArchives, leftovers);
  const restore = restoreJob(services, openArchives, leftovers);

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
      ...auditedAs(
        { fields: ["new_database", "schemas", "tables"] },
        archiveRoutes(services, openArchives, { backup, restore }),
      ),
      ...backupJobRoutes(services, openArchives),
      ...auditedAs({ fields: ["schemas"] }, scheduleRoutes(services, openArchives)),
      // The gateway's client, given one URL for all its services, puts this before the paths.
    ].map((route) => ({ ...route, alsoUnder: "/storage" })),
    schedules: [scheduled],
    collectMetrics: backupMetrics(services),
    chores: [
      {
        name: "Watching backup schedules",
        everyMs: WATCH_INTERVAL_MS,
        run: () => announceMissedBackups(services.db),
      },
      {
        name: "Clearing leftovers",
        everyMs: SWEEP_INTERVAL_MS,
        abandonAtExit: true,
        run: async () => store && leftovers.sweep(),
      },
    ],
  };
}

backups.settings = backupSettings;
backups.checks = {
  setup: async ({ backup }) => [await checkStore(backup.store), ...(await checkEncryption(backup))],
  client: ({ name, major }, { backup }) => checkPrograms(name, major, backup),
  sessionRights: {
    backup: checkBackup,
    verify: unlessStandby(checkVerify),
    restore: unlessStandby(checkRestore),
  },
} satisfies Checks;
