import { z } from "zod";
import { clientName, flagText, integerText, serialId, timestamp } from "./common.ts";
import { offsetTime } from "./offset-time.ts";

export const jobStatuses = ["queued", "running", "completed", "failed", "cancelled"] as const;
export const jobStatus = z.enum(jobStatuses);
export type JobStatus = z.infer<typeof jobStatus>;

export const jobId = z.guid("expected a job id, which is a UUID").toLowerCase();

/** A job's id, or its number with or without a "#". */
export const jobReference = z
  .string()
  .toLowerCase()
  .refine(
    (text) => /^#?\d{1,15}$/.test(text) || jobId.safeParse(text).success,
    "expected a job id, which is a UUID, or a job number such as #32",
  );

export const blocker = z.object({
  pid: z.number().describe("0 for a prepared transaction"),
  role: z.string().nullable(),
  application: z.string().nullable(),
  state: z.string().nullable().describe("Null unless the client's role may see that session"),
  age_seconds: z.number().nullable().describe("Of its transaction"),
  query: z.string().nullish().describe("Only for the admin key"),
});
export type Blocker = z.infer<typeof blocker>;

export const jobWaiting = z.object({
  reason: z.enum([
    "delayed",
    "paused",
    "client_frozen",
    "client_unavailable",
    "no_worker",
    "order",
    "limit",
    "lock",
  ]),
  message: z.string(),
  job_id: z.uuid().optional().describe("For `order`, the job that it waits for"),
  blocker: blocker.optional().describe("For `lock`, the session that holds it"),
});
export type JobWaiting = z.infer<typeof jobWaiting>;

const waitingField = jobWaiting
  .nullish()
  .describe(
    "Why a queued job cannot start, unless it only awaits its turn, or what lock a running one waits for",
  );

export const jobError = z.object({
  code: z.string(),
  message: z.string(),
  sqlstate: z.string().optional(),
  detail: z.string().optional(),
  hint: z.string().optional(),
  position: z.number().optional(),
});
export type JobErrorBody = z.infer<typeof jobError>;

export const jobProgress = z.object({
  stage: z.string(),
  percent: z.number().optional(),
  bytes: z.number().optional(),
  updated_at: timestamp.optional(),
});
export type JobProgress = z.infer<typeof jobProgress>;

export const jobAttempt = z.object({
  attempt: z.number(),
  status: z.enum(["completed", "failed", "cancelled", "retried", "lost", "interrupted"]),
  worker: z.string().nullable(),
  error: jobError.nullable(),
  started_at: timestamp,
  ended_at: timestamp,
});
export type JobAttempt = z.infer<typeof jobAttempt>;

export const jobSummary = z.object({
  id: jobId,
  number: z.number(),
  kind: z.string(),
  client_name: z.string().nullable(),
  status: jobStatus,
  priority: z.number(),
  attempts: z.number(),
  cancel_requested: z.boolean(),
  created_at: timestamp,
  run_at: timestamp,
  started_at: timestamp.nullable(),
  completed_at: timestamp.nullable(),
  progress: jobProgress.nullable(),
  error: jobError.nullable(),
});
export type JobSummary = z.infer<typeof jobSummary>;

export const jobLogLine = z.object({ created_at: timestamp, message: z.string() });
export type JobLogLine = z.infer<typeof jobLogLine>;

export const jobDetail = jobSummary.extend({
  payload: z.unknown(),
  result: z.unknown(),
  attempt_history: z.array(jobAttempt),
  logs: z.array(jobLogLine),
  waiting: waitingField,
  idempotency_key: z.string().nullish(),
  cause: z.string().nullish().describe("Of a failed job. Filters a list to others like it."),
  ordered: z.boolean().optional(),
  order_key: z.string().nullish(),
  result_withheld: z.boolean().optional().describe("True when the key may see the job but not its rows"),
});
export type JobDetail = z.infer<typeof jobDetail>;

export const jobFilter = z.strictObject({
  kind: z.string().optional(),
  except_kind: z.string().optional(),
  status: jobStatus.optional(),
  client_name: clientName.optional(),
  cause: z
    .string()
    .regex(/^[0-9a-f]{16}$/, "expected a cause from /admin/jobs/failures")
    .optional(),
  delayed: z.boolean().optional().describe("True for queued jobs that are not due yet, false for all others"),
});
export type JobFilter = z.infer<typeof jobFilter>;

export const jobListQuery = jobFilter.extend({
  delayed: flagText.optional().describe("True for queued jobs that are not due yet, false for all others"),
  search: z
    .string()
    .trim()
    .min(1)
    .max(500)
    .optional()
    .describe("An id, a job number, an idempotency key, or text in the request or the error"),
  since: offsetTime.optional().describe("Only jobs created at or after this time"),
  until: offsetTime.optional().describe("Only jobs created at or before this time"),
  limit: integerText(1, 500).default(50),
  cursor: serialId.optional(),
});

export const failureGroups = z.object({
  groups: z.array(
    z.object({
      cause: z.string().describe("Filters a list or a bulk requeue to this group"),
      code: z.string(),
      sqlstate: z.string().nullable(),
      message: z.string().describe("Of the newest failure in the group"),
      kinds: z.array(z.string()),
      clients: z.array(z.string()),
      count: z.number(),
      last_failed_at: timestamp,
    }),
  ),
  sampled: z.number().describe("How many failures were grouped: the newest of each kind and client"),
  total: z.number(),
});
export type FailureGroups = z.infer<typeof failureGroups>;

export const listedJob = jobSummary.extend({
  preview: z.string().describe("The start of the SQL, or else of the payload"),
  payload: z.unknown().optional().describe("Of a backup or maintenance job, unless it is large"),
  waiting: waitingField,
});
export type ListedJob = z.infer<typeof listedJob>;

export const jobList = z.object({
  jobs: z.array(listedJob),
  next_cursor: z.string().nullable(),
  incomplete: z
    .boolean()
    .optional()
    .describe(
      "True when a search ran out of time before it had looked at every job. next_cursor goes on with it.",
    ),
});
export type JobList = z.infer<typeof jobList>;

export const bulkRequest = jobFilter.extend({
  ids: z.array(jobReference).min(1).max(500).optional().describe("These jobs, in place of a filter"),
  dry_run: z.boolean().default(false),
});
export const bulkOutcome = z.object({
  matched: z.number(),
  changed: z.number(),
  skipped: z
    .array(z.object({ id: z.string(), reason: z.string() }))
    .optional()
    .describe("Those of the ids that were left alone"),
});
export type BulkOutcome = z.infer<typeof bulkOutcome>;

/** The 202 of an admin route whose job is still going. */
export const jobAccepted = z.object({ job_id: z.union([z.string(), z.number()]), status: z.string() });
