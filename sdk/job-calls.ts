import { jobFailure } from "./error.ts";
import { pause } from "./retry.ts";
import { type CallOptions, route, type Transport } from "./transport.ts";
import type * as Wire from "./wire.ts";

const FIRST_POLL_MS = 50;
const MAX_POLL_MS = 500;

export type JobListQuery = Wire.JobFilter & {
  search?: string;
  since?: string;
  until?: string;
  limit?: number;
  cursor?: string;
};
export type BulkRequest = Wire.JobFilter & { ids?: string[]; dry_run?: boolean };
export type QueueChange = Wire.QueueOverview & { kind: string; paused: boolean };
export type ClientQueueChange = Wire.QueueOverview & { client_name: string; paused: boolean };

/** Wherever an id is asked for, a job number such as "#32" does too. */
export interface JobCalls {
  list(query?: JobListQuery, options?: CallOptions): Promise<Wire.JobList>;
  /** Failed jobs, grouped by cause. */
  failures(
    query?: { kind?: string; client_name?: string },
    options?: CallOptions,
  ): Promise<Wire.FailureGroups>;
  get(id: string, options?: CallOptions): Promise<Wire.JobDetail>;
  /** Resolves when the job completes, and rejects with its error when it fails or is cancelled. */
  wait(
    id: string,
    options?: CallOptions & { onProgress?(job: Wire.JobDetail): void },
  ): Promise<Wire.JobDetail>;
  requeue(id: string, options?: CallOptions): Promise<Wire.JobDetail>;
  cancel(id: string, options?: CallOptions): Promise<Wire.JobDetail>;
  /** Makes a delayed job due. */
  runNow(id: string, options?: CallOptions): Promise<Wire.JobDetail>;
  requeueMany(request: BulkRequest, options?: CallOptions): Promise<Wire.BulkOutcome>;
  cancelMany(request: BulkRequest, options?: CallOptions): Promise<Wire.BulkOutcome>;
}

export interface QueueCalls {
  /** The clients that are behind on writes and do not use group commit. */
  writeBacklogs(options?: CallOptions): Promise<Wire.WriteBacklogs>;
  list(options?: CallOptions): Promise<Wire.QueueOverview>;
  pause(kind: string, options?: CallOptions): Promise<QueueChange>;
  resume(kind: string, options?: CallOptions): Promise<QueueChange>;
  /** Stops starting the client's deferred requests. New ones are still accepted. */
  pauseClient(name: string, options?: CallOptions): Promise<ClientQueueChange>;
  resumeClient(name: string, options?: CallOptions): Promise<ClientQueueChange>;
  /** They hold for the client's deferred requests, over all workers. */
  limits(name: string, options?: CallOptions): Promise<Wire.ClientLimits>;
  /** Replaces both. One that is left out is lifted. */
  setLimits(name: string, limits: Wire.LimitsRequest, options?: CallOptions): Promise<Wire.ClientLimits>;
  history(query?: Wire.HistoryQuery, options?: CallOptions): Promise<Wire.QueueHistory>;
}

export function jobCalls({ data }: Transport): JobCalls {
  const get: JobCalls["get"] = async (id, options) => data("GET", route`/admin/jobs/${id}`, options);
  return {
    list: (query, options) => data("GET", "/admin/jobs", { ...options, query }),
    failures: (query, options) => data("GET", "/admin/jobs/failures", { ...options, query }),
    get,
    async wait(id, { signal, onProgress } = {}) {
      for (let delay = FIRST_POLL_MS; ; delay = Math.min(delay * 1.5, MAX_POLL_MS)) {
        const job = await get(id, { signal });
        onProgress?.(job);
        if (job.status === "completed") return job;
        if (job.status === "failed" || job.status === "cancelled") throw jobFailure(job, { job_id: id });
        await pause(delay, signal);
      }
    },
    requeue: async (id, options) => data("POST", route`/admin/jobs/${id}/requeue`, options),
    cancel: async (id, options) => data("POST", route`/admin/jobs/${id}/cancel`, options),
    runNow: async (id, options) => data("POST", route`/admin/jobs/${id}/run-now`, options),
    requeueMany: (body, options) =>
      data("POST", "/admin/jobs/requeue", { ...options, body, repeatable: body.dry_run === true }),
    cancelMany: (body, options) =>
      data("POST", "/admin/jobs/cancel", { ...options, body, repeatable: body.dry_run === true }),
  };
}

export function queueCalls({ data }: Transport): QueueCalls {
  return {
    list: (options) => data("GET", "/admin/queues", options),
    writeBacklogs: (options) => data("GET", "/admin/queues/write-backlogs", options),
    pause: async (kind, options) => data("POST", route`/admin/queues/${kind}/pause`, options),
    resume: async (kind, options) => data("POST", route`/admin/queues/${kind}/resume`, options),
    pauseClient: async (name, options) => data("POST", route`/admin/clients/${name}/pause`, options),
    resumeClient: async (name, options) => data("POST", route`/admin/clients/${name}/resume`, options),
    limits: async (name, options) => data("GET", route`/admin/clients/${name}/limits`, options),
    setLimits: async (name, body, options) =>
      data("PUT", route`/admin/clients/${name}/limits`, { ...options, body, repeatable: true }),
    history: (query, options) => data("GET", "/admin/queues/history", { ...options, query }),
  };
}
