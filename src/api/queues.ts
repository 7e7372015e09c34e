import { z } from "zod";
import { timestamp } from "./common.ts";
import { blocker } from "./jobs.ts";

const pausedBy = {
  paused_by: z.string().nullish().describe("The name of the key that paused it"),
  paused_at: timestamp.nullish(),
};

export const queueState = z.object({
  kind: z.string(),
  paused: z.boolean(),
  ...pausedBy,
  depth: z.number().describe("Queued jobs that are due"),
  delayed: z.number(),
  running: z.number(),
  completed: z.number(),
  failed: z.number(),
  cancelled: z.number(),
  oldest_age_seconds: z.number(),
});
export type QueueState = z.infer<typeof queueState>;

export const workerState = z.object({
  id: z.string(),
  host: z.string(),
  pid: z.number(),
  kinds: z.array(z.string()),
  running: z.number(),
  open_breakers: z.array(z.string()),
  started_at: timestamp,
  seen_at: timestamp,
});
export type WorkerState = z.infer<typeof workerState>;

export const clientBacklog = z.object({
  client_name: z.string(),
  kinds: z.array(z.string()).describe("The kinds of its live jobs, the deepest first"),
  depth: z.number().describe("Queued jobs that are due"),
  delayed: z.number(),
  running: z.number(),
  oldest_age_seconds: z.number(),
  paused: z.boolean().describe("Its deferred requests are accepted but not started"),
  ...pausedBy,
  ended_per_second: z.number().describe("Over the last half minute or so"),
  drain_seconds: z
    .number()
    .nullable()
    .describe("When it will be empty at this pace. Null unless it is seen to shrink."),
});
export type ClientBacklog = z.infer<typeof clientBacklog>;

export const unreachableClient = z.object({
  client_name: z.string(),
  cause: z.string().describe("Why the last attempt to connect failed"),
  since: timestamp,
  breaker_open: z.boolean().describe("Its deferred requests wait, and use no attempts"),
});
export type UnreachableClient = z.infer<typeof unreachableClient>;

export const limitsRequest = z.strictObject({
  concurrency: z.int().min(1).max(2_147_483_647).nullish().describe("Deferred requests that run at once"),
  per_second: z.number().min(0.001).max(1e6).nullish().describe("Deferred requests that start each second"),
});
export type LimitsRequest = z.infer<typeof limitsRequest>;

export const clientLimits = z.object({
  client_name: z.string(),
  concurrency: z.number().nullable(),
  per_second: z.number().nullable(),
});
export type ClientLimits = z.infer<typeof clientLimits>;

export const stuckStream = z.object({
  client_name: z.string(),
  order_key: z.string().nullable(),
  job_id: z.uuid().describe("The job at its head"),
  job_number: z.number(),
  kind: z.string(),
  why: z.enum(["running", "retrying", "delayed", "paused"]),
  since: timestamp,
  waiting: z.number().describe("The jobs behind it, counted up to 1,000"),
});
export type StuckStream = z.infer<typeof stuckStream>;

export const queueOverview = z.object({
  queues: z.array(queueState),
  workers: z.array(workerState),
  backlogs: z
    .array(clientBacklog)
    .optional()
    .describe("The clients that have live jobs or are paused, the deepest first"),
  unreachable: z
    .array(unreachableClient)
    .optional()
    .describe("The clients that a live worker cannot connect to"),
  lock_waits: z
    .array(
      z.object({
        client_name: z.string(),
        jobs: z.number().describe("That wait for this blocker"),
        job_id: z.string().describe("One of them"),
        fills_slots: z.boolean().describe("The client's other jobs find no slot"),
        blocker,
        held_by: z.string().describe("The blocker in words"),
      }),
    )
    .optional(),
  stuck_streams: z.array(stuckStream).optional().describe("The 20 longest"),
  limits: z.array(clientLimits).optional().describe("Of the clients that have one"),
});
export type QueueOverview = z.infer<typeof queueOverview>;

export const writeBacklogs = z.object({ clients: z.array(z.string()) });
export type WriteBacklogs = z.infer<typeof writeBacklogs>;
