import { type Checks, unlessStandby } from "../../src/doctor/checks.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { auditedAs } from "../../src/http/route.ts";
import type { ScheduleType } from "../../src/queue/schedule-type.ts";
import { archiveRoutes } from "./archive/archive-routes.ts";
import { lazyArchives } from "./archive/archives.ts";
import { copyJob, queueDueCopies } from "./copies/copy-job.ts";
import { verifyJob } from "./copies/verify-job.ts";
import { checkEncryption } from "./doctor/check-encryption.ts";
import { checkPrograms } from "./doctor/check-programs.ts";
import { checkBackup, checkRestore, checkVerify } from "./doctor/check-rights.ts";
import { checkStores } from "./doctor/check-store.ts";
import { backupJob } from "./dump/backup-job.ts";
import { backupJobRoutes } from "./job-routes.ts";
import { Leftovers } from "./leftovers.ts";
import { backupMetrics } from "./metrics.ts";
import { restoreJob } from "./restore/restore-job.ts";
import { announceMissedBackups } from "./schedules/announce-missed.ts";
import { SCHEDULE_TYPE } from "./schedules/schedule-records.ts";
import { scheduleRoutes } from "./schedules/schedule-routes.ts";
import { scheduledJob } from "./schedules/scheduled-job.ts";
import { backupSettings } from "./settings/read-settings.ts";
import { statusRoute } from "./status.ts";

const SWEEP_INTERVAL_MS = 10_000;
const WATCH_INTERVAL_MS = 3000;

export function backups(services: Services): Feature {
  const { stores } = services.config.backup;
  const hasStore = Object.keys(stores).length > 0;
  const openArchives = lazyArchives(stores);
  const leftovers = new Leftovers(services, openArchives);
  const backup = backupJob(services, openArchives, leftovers);
  const restore = restoreJob(services, openArchives, leftovers);
  const verify = verifyJob(services, openArchives, leftovers);
  const copy = copyJob(services, openArchives, leftovers);
  const scheduled: ScheduleType = {
    type: SCHEDULE_TYPE,
    jobs: ({ id, settings, next_run_at }) => [scheduledJob(backup, id, settings, next_run_at)],
  };

  return {
    jobs: [backup, restore, verify, copy],
    routes: [
      ...auditedAs(
        { fields: ["new_database", "schemas", "tables"] },
        archiveRoutes(services, openArchives, { backup, restore, verify }),
      ),
      ...backupJobRoutes(services, openArchives),
      ...auditedAs({ fields: ["schemas"] }, scheduleRoutes(services, backup)),
      statusRoute(services, openArchives),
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
        run: async () => hasStore && leftovers.sweep(),
      },
      {
        name: "Queueing missing copies",
        everyMs: WATCH_INTERVAL_MS,
        run: async () => hasStore && queueDueCopies(services, copy),
      },
    ],
  };
}

backups.settings = backupSettings;
backups.checks = {
  setup: async ({ backup }) => [...(await checkStores(backup.stores)), ...(await checkEncryption(backup))],
  client: ({ name, major }, { backup }) => checkPrograms(name, major, backup),
  sessionRights: {
    backup: checkBackup,
    verify: unlessStandby(checkVerify),
    restore: unlessStandby(checkRestore),
  },
} satisfies Checks;
