import { type JobOptions, type JobOutcome, runJob } from "./run-job.ts";
import { type CallOptions, route, type Transport } from "./transport.ts";
import type * as Wire from "./wire.ts";

export type BackupOutcome = JobOutcome<Wire.BackupReceipt, Wire.BackupReceipt>;

export interface BackupCalls {
  list(
    query?: { client_name?: string; limit?: number; cursor?: string },
    options?: CallOptions,
  ): Promise<Wire.BackupList>;
  create(request: Wire.BackupRequest, options?: JobOptions): Promise<BackupOutcome>;
  restore(key: string, request: Wire.RestoreRequest, options?: JobOptions): Promise<BackupOutcome>;
  /** Tests a stored archive now, and records the outcome in its manifest. */
  verify(key: string, request?: Wire.VerifyRequest, options?: JobOptions): Promise<BackupOutcome>;
  /** Each client's last 14 days, and its newest good archive. */
  status(query?: { client_name?: string }, options?: CallOptions): Promise<Wire.BackupStatus>;
  /** The schemas, tables, roles and other objects that an archive holds. */
  contents(key: string, options?: CallOptions): Promise<Wire.BackupContents>;
  /** The archive, as a response whose body is still to be read. */
  download(key: string, options?: CallOptions & { store?: string }): Promise<Response>;
  delete(key: string, options?: CallOptions): Promise<{ key: string }>;
  /** Where backups are stored. */
  store(options?: CallOptions): Promise<Wire.BackupStoreInfo>;
  /** Backup and restore jobs, by their number. */
  jobs: {
    list(query?: Wire.BackupJobsQuery, options?: CallOptions): Promise<{ jobs: Wire.BackupJob[] }>;
    get(id: number, options?: CallOptions): Promise<Wire.BackupJobDetail>;
    cancel(id: number, options?: CallOptions): Promise<Wire.BackupJob>;
    delete(id: number, options?: CallOptions): Promise<{ id: number }>;
    presign(id: number, options?: CallOptions): Promise<{ url: string }>;
  };
}

export interface ScheduleCalls {
  list(options?: CallOptions): Promise<{ schedules: Wire.BackupSchedule[] }>;
  create(request: Wire.ScheduleRequest, options?: CallOptions): Promise<Wire.BackupSchedule>;
  update(
    id: number,
    change: Partial<Wire.ScheduleRequest>,
    options?: CallOptions,
  ): Promise<Wire.BackupSchedule>;
  delete(id: number, options?: CallOptions): Promise<{ id: number }>;
  /** Makes one of the schedule's backups now. */
  run(id: number, options?: JobOptions): Promise<BackupOutcome>;
  /** The next runs of a timing, without saving it. */
  preview(timing: Wire.ScheduleTiming, options?: CallOptions): Promise<{ next_runs: string[] }>;
}

export function backupCalls(transport: Transport): BackupCalls {
  const { data, open } = transport;
  return {
    list: (query, options) => data("GET", "/admin/backups", { ...options, query }),
    create: (body, options) => runJob(transport, "/admin/backups", body, options),
    restore: async (key, body, options) =>
      runJob(transport, route`/admin/backups/${key}/restore`, body, options),
    contents: async (key, options) => data("GET", route`/admin/backups/${key}/contents`, options),
    verify: async (key, body = {}, options = {}) =>
      runJob(transport, route`/admin/backups/${key}/verify`, body, options),
    status: (query, options) => data("GET", "/admin/backups/status", { ...options, query }),
    download: async (key, { store, ...options } = {}) =>
      open({ ...options, query: { store }, method: "GET", path: route`/admin/backups/${key}/download` }),
    delete: async (key, options) => data("DELETE", route`/admin/backups/${key}`, options),
    store: (options) => data("GET", "/admin/backups/config", options),
    jobs: {
      list: (query, options) => data("GET", "/admin/backups/jobs", { ...options, query }),
      get: (id, options) => data("GET", route`/admin/backups/jobs/${id}`, options),
      cancel: (id, options) => data("POST", route`/admin/backups/jobs/${id}/cancel`, options),
      delete: (id, options) => data("DELETE", route`/admin/backups/jobs/${id}`, options),
      presign: (id, options) => data("GET", route`/admin/backups/jobs/${id}/s3-open`, options),
    },
  };
}

export function scheduleCalls(transport: Transport): ScheduleCalls {
  const { data } = transport;
  return {
    run: (id, options) => runJob(transport, route`/admin/backups/schedules/${id}/run`, {}, options),
    list: (options) => data("GET", "/admin/backups/schedules", options),
    create: (body, options) => data("POST", "/admin/backups/schedules", { ...options, body }),
    update: (id, body, options) => data("PATCH", route`/admin/backups/schedules/${id}`, { ...options, body }),
    delete: (id, options) => data("DELETE", route`/admin/backups/schedules/${id}`, options),
    preview: (body, options) =>
      data("POST", "/admin/backups/schedules/preview", { ...options, body, repeatable: true }),
  };
}
