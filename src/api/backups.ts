import { z } from "zod";
import { clientName, httpUrl, integerText, timestamp } from "./common.ts";
import { jobId, jobLogLine } from "./jobs.ts";
import { weekdayNumber } from "./weekdays.ts";

const label = z.string().max(500);
const registeredOnly = z
  .never({ error: "a URI is not accepted here; register the client and name it" })
  .nullish();

const daemonId = z
  .string()
  .nullish()
  .describe("The gateway's. It means nothing here: any worker takes the job.");

const names = z.array(z.string().min(1).max(1000)).min(1, "the list is empty; leave it out").max(1000);

/** What makes an archive partial. A table is `name` or `schema.name`. */
export const backupScope = z.object({
  schemas: names.nullish().describe("Only these schemas"),
  exclude_schemas: names.nullish(),
  exclude_tables: names.nullish(),
  exclude_table_data: names.nullish().describe("Tables whose definitions are kept without their rows"),
});
export type BackupScope = z.infer<typeof backupScope>;

export const compression = z.enum(["gzip", "zstd"]);
export type Compression = z.infer<typeof compression>;

export const copyProblem = z.object({ store: z.string(), problem: z.string() });
export type CopyProblem = z.infer<typeof copyProblem>;

export const roleReport = z.object({
  created: z.array(z.string()),
  withheld: z.array(z.string()).describe("What was recorded of them and not given"),
  need_password: z.array(z.string()),
});
export type RoleReport = z.infer<typeof roleReport>;

/** What a single backup and a schedule have in common. */
export const backupOptions = backupScope.extend({
  copy_to: z
    .array(z.string().max(64))
    .max(16)
    .nullish()
    .describe("Stores that get a copy, beside the default one"),
  verify_on: clientName.nullish().describe("The client whose server takes the scratch database"),
  compression: compression.nullish(),
});
export type BackupOptions = z.infer<typeof backupOptions>;

export const restoreOptions = z.object({
  drop_newer_objects: z.boolean().nullish(),
  new_database: z
    .string()
    .refine((name) => name !== "" && new TextEncoder().encode(name).length <= 63, "expected 1 to 63 bytes")
    .nullish()
    .describe("Restore into a new database of this name, on the client's server"),
  tables: names.nullish().describe("Only these tables, with what belongs to them"),
  schemas: names.nullish().describe("Only these schemas"),
  exclude: names.nullish().describe("Objects of the archive to leave out"),
  create_roles: z.boolean().nullish().describe("Create the missing roles, as NOLOGIN"),
  role_details: z
    .boolean()
    .nullish()
    .describe("Give the created roles their attributes, settings, memberships and members"),
  force: z.boolean().nullish().describe("Restore an archive that failed verification"),
  dry_run: z.boolean().nullish().describe("Only say what would be dropped and created"),
});
export type RestoreOptions = z.infer<typeof restoreOptions>;

export const restorePlan = z.object({
  drop: z.array(z.string()),
  create: z.array(z.string()),
  blocked_by: z.array(z.string()).describe("What would make the restore a 409"),
  not_applied: z.array(z.string()),
  refused_by: z.array(z.string()).optional().describe("Those of blocked_by that no option clears"),
  may_drop: z
    .array(z.string())
    .optional()
    .describe("What drop_newer_objects gives up if it turns out not to fit what is restored"),
});
export type RestorePlan = z.infer<typeof restorePlan>;

export const backupContents = z.object({
  key: z.string(),
  database: z.string(),
  server_version: z.string(),
  partial: backupScope.nullable(),
  roles: z.array(z.string()),
  schemas: z.array(z.string()),
  tables: z.array(z.object({ schema: z.string(), name: z.string(), has_rows: z.boolean() })),
  entries: z.array(
    z.object({
      type: z.string(),
      schema: z.string().nullable(),
      name: z.string(),
      owner: z.string().nullable(),
    }),
  ),
});
export type BackupContents = z.infer<typeof backupContents>;

export const backupRequest = z.strictObject({
  ...backupOptions.shape,
  client_name: clientName,
  label: label.nullish(),
  recovery_strategy: z.enum(["none", "repair_missing_role_oids"]).nullish(),
  verify: z.boolean().nullish(),
  timeout_seconds: z.int().min(1).max(2_000_000).nullish(),
  pg_uri: registeredOnly,
  execution_daemon_id: daemonId,
});
export type BackupRequest = z.input<typeof backupRequest>;

export const restoreRequest = z.strictObject({
  client_name: clientName,
  ...restoreOptions.shape,
  timeout_seconds: backupRequest.shape.timeout_seconds,
  pg_uri: registeredOnly,
  execution_daemon_id: daemonId,
});
export type RestoreRequest = z.input<typeof restoreRequest>;

export const verifyRequest = z.strictObject({
  verify_on: backupOptions.shape.verify_on,
  timeout_seconds: backupRequest.shape.timeout_seconds,
});
export type VerifyRequest = z.input<typeof verifyRequest>;

export const backupJobStatus = z.enum(["pending", "running", "completed", "failed", "cancelled"]);

export const backupReceipt = z.object({
  job_id: z.number(),
  job_uuid: jobId,
  key: z.string().nullable(),
  client_name: z.string(),
  label: z.string().nullable(),
  status: backupJobStatus,
  size_bytes: z.number().optional(),
  sha256: z.string().optional(),
  verified_at: timestamp.nullish(),
  not_applied: z.number().optional().describe("Statements that a restore left out"),
  left_out: z
    .array(z.string())
    .optional()
    .describe("What a restore or a verification left out: the first 100"),
  dropped: z.array(z.string()).optional().describe("The newer objects that a restore dropped"),
  warning: z.string().optional().describe("How to restore a backup whose format is too new to be read here"),
  partial: backupScope.nullish(),
  new_database: z.string().optional(),
  dry_run: z.boolean().optional(),
  plan: restorePlan.optional(),
  stores: z.array(z.string()).optional().describe("Where a backup was stored"),
  missing_copies: z.array(copyProblem).optional().describe("Where it was not. These are made later."),
  store: z.string().optional().describe("Whose copy a restore or verification used"),
  skipped_copies: z.array(copyProblem).optional().describe("The copies that were missing or damaged"),
  roles: roleReport.optional(),
});
export type BackupReceipt = z.infer<typeof backupReceipt>;

export const backupObject = z.object({
  id: z.string(),
  key: z.string(),
  client_name: z.string(),
  label: z.string().nullable(),
  size_bytes: z.number(),
  created_at: timestamp,
  job_id: z.number().nullable(),
  schedule_id: z.number().nullable(),
  s3_bucket: z.string().nullable(),
  s3_key: z.string(),
  completed_at: timestamp,
  sha256: z.string().nullable(),
  verified_at: timestamp.nullable(),
  verification_error: z.string().nullable(),
  left_out: z.array(z.string()).optional().describe("What its verification left out"),
  partial: backupScope.nullish().describe("Null for a whole database"),
  encrypted: z.boolean().optional(),
  manifest_error: z.string().optional().describe("Why the store would not give its manifest"),
  compression: compression.nullish(),
  stores: z.array(z.string()).optional().describe("The stores that have a copy"),
  missing_copies: z
    .array(z.string())
    .optional()
    .describe("The stores that should have a sound one, and do not"),
  execution_daemon_id: daemonId,
});
export type BackupObject = z.infer<typeof backupObject>;

export const backupListQuery = z.strictObject({
  client_name: clientName.optional(),
  limit: integerText(1, 1000).default(100),
  cursor: z.string().optional(),
});

export const backupList = z.object({
  backups: z.array(backupObject),
  damaged: z.array(z.object({ key: z.string(), problem: z.string() })),
  next_cursor: z.string().nullable(),
  unreachable_stores: z.array(copyProblem).optional().describe("What only these hold is not listed"),
});
export type BackupList = z.infer<typeof backupList>;

export const backupDay = z.object({
  date: z.iso.date().describe("In UTC"),
  status: z.enum(["verified", "good", "failed", "missing"]).describe("Of the day's best backup"),
  problem: z.string().nullable().describe("Why one of the day's backups or verifications failed"),
});
export type BackupDay = z.infer<typeof backupDay>;

export const clientBackups = z.object({
  client_name: z.string(),
  days: z.array(backupDay).describe("The last 14, with today last"),
  newest_good: backupObject.nullable(),
  age_seconds: z.number().nullable(),
  missing_copies: z.array(z.object({ key: z.string(), store: z.string() })).describe("Still to be made"),
  scheduled: z.boolean(),
});
export type ClientBackups = z.infer<typeof clientBackups>;

export const backupStatusReport = z.object({
  clients: z.array(clientBackups),
  unreachable_stores: z.array(copyProblem),
});
export type BackupStatus = z.infer<typeof backupStatusReport>;

export const backupStoreInfo = z.object({
  type: z.enum(["s3", "directory"]),
  prefix: z.string(),
  bucket: z.string().nullable(),
  region: z.string().nullable(),
  endpoint: z.string().nullable(),
  directory: z.string().nullable(),
  stores: z.record(z.string(), z.string()).optional().describe("Every store's name and place"),
});
export type BackupStoreInfo = z.infer<typeof backupStoreInfo>;

export const backupJob = z.object({
  id: z.number(),
  job_uuid: jobId,
  job_type: z.enum(["backup", "restore"]),
  status: backupJobStatus,
  client_name: z.string(),
  label: z.string().nullable(),
  partial: backupScope.nullish(),
  dry_run: z.boolean().optional(),
  new_database: z.string().nullish(),
  progress_pct: z.number().nullable(),
  progress_stage: z.string().nullable(),
  progress_bytes: z.number().nullable(),
  s3_bucket: z.string().nullable(),
  s3_key: z.string().nullable(),
  error_message: z.string().nullable(),
  created_at: timestamp,
  updated_at: timestamp,
  started_at: timestamp.nullish(),
  completed_at: timestamp.nullable(),
  size_bytes: z.number().nullish(),
  execution_daemon_id: daemonId,
});
export type BackupJob = z.infer<typeof backupJob>;

export const backupJobDetail = backupJob.extend({
  logs: z.array(
    jobLogLine.extend({
      id: z.number().optional(),
      job_id: z.number().optional(),
      level: z.string().optional(),
    }),
  ),
  job: backupJob.optional().describe("The same fields again, where the gateway has them"),
});
export type BackupJobDetail = z.infer<typeof backupJobDetail>;

export const backupJobsQuery = z.strictObject({
  client_name: clientName.optional(),
  status: z.enum([...backupJobStatus.options, "queued"]).optional(),
  job_type: backupJob.shape.job_type.optional(),
  limit: integerText(1, 500).default(50),
});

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
