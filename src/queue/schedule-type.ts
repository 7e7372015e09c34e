import type { NewJob } from "./store/add-jobs.ts";

export interface DueSchedule {
  id: number;
  type: string;
  cron: string;
  timezone: string;
  settings: unknown;
  next_run_at: Date;
}

export interface ScheduleType {
  readonly type: string;
  /** For the one schedule that the settings define: its cron expression, or false when it is turned off. */
  readonly configured?: string | false;
  /** The jobs of one occurrence. It counts as skipped when all of them are still live from an earlier one. */
  jobs(schedule: DueSchedule): NewJob[];
}
