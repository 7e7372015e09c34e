import { z } from "zod";
import { backupJobStatus, backupOptions, backupRequest, daemonId, label, registeredOnly } from "./backups.ts";
import { clientName, httpUrl, timestamp } from "./common.ts";
import { weekdayNumber } from "./weekdays.ts";

const keepCount = z.int().min(0).max(100_000).nullish();

export const retentionPolicy = z
  .strictObject({
    keep_last: keepCount,
    keep_daily: keepCount,
    keep_weekly: keepCount,
    keep_monthly: keepCount,
  })
  .refine(
    (policy) => Object.values(policy).some(Boolean) || Object.values(policy).every((count) => count === null),
    "this would keep nothing; leave retention out to keep everything",
  );
export type RetentionPolicy = z.infer<typeof retentionPolicy>;

/** Takes text as people type it, and keeps the one plain form. */
function typed<Schema extends z.ZodType>(
  tidy: (text: string) => unknown,
  schema: Schema,
): z.ZodType<z.output<Schema>> {
  return z.preprocess((value) => (typeof value === "string" ? tidy(value.trim()) : value), schema);
}

export const scheduleTiming = z.strictObject({
  cron_expression: z.string().trim().max(200).nullish(),
  frequency: typed((text) => text.toLowerCase(), z.enum(["hourly", "daily", "weekly", "monthly"])).nullish(),
  time_of_day: typed(
    (text) => text.replace(/^\d:/, "0$&"),
    z.string().regex(/^([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?$/, "expected HH:MM or HH:MM:SS"),
  ).nullish(),
  day_of_week: typed(
    (text) => weekdayNumber(text) ?? text,
    z.int("expected 0 to 7, or a name such as monday").min(0).max(7).describe("Or a name, such as monday"),
  ).nullish(),
  day_of_month: z.int().min(1).max(31).nullish(),
  timezone: z.string().max(100).nullish(),
});
export type ScheduleTiming = z.infer<typeof scheduleTiming>;

export const scheduleRequest = scheduleTiming.extend({
  ...backupOptions.shape,
  client_name: clientName,
  label: label.nullish(),
  enabled: z.boolean().optional(),
  verify: z.boolean().optional(),
  retention: retentionPolicy.nullish(),
  gateway_id: z.int().nullish().describe("The gateway's schedule that this one was imported from"),
  heartbeat_url: httpUrl
    .nullish()
    .describe("Called after each good run. Answers show only its scheme and host."),
  timeout_seconds: backupRequest.shape.timeout_seconds,
  time: scheduleTiming.shape.time_of_day.describe("The gateway's name for time_of_day"),
  pg_uri: registeredOnly,
  execution_daemon_id: daemonId,
});
export type ScheduleRequest = z.infer<typeof scheduleRequest>;

export const backupSchedule = z.object({
  ...scheduleRequest.omit({ time: true }).required().shape,
  ...scheduleRequest.pick({ timeout_seconds: true, pg_uri: true, execution_daemon_id: true }).shape,
  ...backupOptions.shape,
  gateway_id: scheduleRequest.shape.gateway_id,
  heartbeat_url: scheduleRequest.shape.heartbeat_url,
  id: z.number(),
  timezone: z.string(),
  timezone_warning: z
    .string()
    .nullish()
    .describe("Set if the zone is an abbreviation that may have been misread"),
  next_run_at: timestamp.nullable(),
  next_runs: z.array(timestamp),
  last_run_at: timestamp.nullable(),
  last_job_id: z.number().nullable(),
  last_status: backupJobStatus.nullable(),
  last_error: z.string().nullable(),
  retention_error: z.string().nullish().describe("Why its last retention did not finish"),
  last_success_at: timestamp.nullable(),
  last_skipped_at: timestamp.nullable(),
  skipped_runs: z.number(),
  missed: z.boolean().describe("An occurrence has passed without a good backup"),
  created_at: timestamp,
  updated_at: timestamp,
});
export type BackupSchedule = z.infer<typeof backupSchedule>;
