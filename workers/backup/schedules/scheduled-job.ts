import type { JobDefinition } from "../../../src/queue/job-definition.ts";
import { newJob } from "../../../src/queue/queue.ts";
import type { NewJob } from "../../../src/queue/store/add-jobs.ts";
import type { BackupPayload } from "../dump/backup-job.ts";
import { optionsPayload } from "../dump/backup-options.ts";
import { scheduleSettings } from "./schedule-records.ts";

/** One run of a schedule. `due` is left out for a run that someone asked for. */
export function scheduledJob(
  backup: JobDefinition<BackupPayload>,
  id: number,
  settings: unknown,
  due?: Date,
): NewJob {
  const { client_name, label = null, owner, timeout_seconds, ...options } = scheduleSettings.parse(settings);
  return newJob(
    backup,
    {
      label,
      ...optionsPayload(options),
      recovery_strategy: "none",
      schedule: { id, owner },
      scheduled_for: due?.toISOString(),
    },
    { clientName: client_name, timeoutMs: timeout_seconds ? timeout_seconds * 1000 : undefined },
  );
}
