import { z } from "zod";
import { clientName, integerText, timestamp } from "./common.ts";
import { jobId, jobLogLine } from "./jobs.ts";

export const label = z.string().max(500);
export const registeredOnly = z
  .never({ error: "a URI is not accepted here; register the client and name it" })
  .nullish();

export const daemonId = z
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
