import { RawJson } from "../src/api/exact-json.ts";
import {
  type AdmissionCalls,
  admissionCalls,
  type CatalogCalls,
  catalogCalls,
  type KeyCalls,
  keyCalls,
} from "./access-calls.ts";
import { type BackupCalls, backupCalls, type ScheduleCalls, scheduleCalls } from "./backup-calls.ts";
import { type JobCalls, jobCalls, type QueueCalls, queueCalls } from "./job-calls.ts";
import {
  type OptimizationCalls,
  optimizationCalls,
  type StatisticsCalls,
  statisticsCalls,
  type VacuumCalls,
  vacuumCalls,
} from "./maintenance-calls.ts";
import { type RequestCalls, requestCalls } from "./requests.ts";
import { type CallOptions, type ClientOptions, createTransport } from "./transport.ts";
import { type WebhookCalls, webhookCalls } from "./webhook-calls.ts";
import type { AuditList, AuditQuery, KeyIdentity } from "./wire.ts";

export { RawJson, stringifyExactJson } from "../src/api/exact-json.ts";
export type { ClientChange } from "./access-calls.ts";
export type { BackupOutcome } from "./backup-calls.ts";
export { describeJob, describeWork } from "./describe-job.ts";
export { AthenaJobsError } from "./error.ts";
export type { BulkRequest, ClientQueueChange, JobListQuery, QueueChange } from "./job-calls.ts";
export type { CompletedRequest, DeferOptions, Row, RunOptions } from "./requests.ts";
export type { JobOptions, JobOutcome } from "./run-job.ts";
export type { CallOptions, ClientOptions } from "./transport.ts";
export type * from "./wire.ts";

export interface AthenaJobsClient extends RequestCalls {
  jobs: JobCalls;
  queues: QueueCalls;
  backups: BackupCalls;
  schedules: ScheduleCalls;
  vacuum: VacuumCalls;
  stats: StatisticsCalls;
  optimize: OptimizationCalls;
  clients: CatalogCalls;
  keys: KeyCalls;
  admission: AdmissionCalls;
  webhooks: WebhookCalls;
  /** Admin changes and backup downloads, newest first. */
  audit(query?: AuditQuery, options?: CallOptions): Promise<AuditList>;
  /** What the key may do. Rejects with 401 unless it is the admin key or has `jobs.view` or `jobs.operate`. */
  whoami(options?: CallOptions & { kinds?: boolean }): Promise<KeyIdentity>;
  health(options?: CallOptions): Promise<{ storage: "up"; version: string }>;
}

export function createClient(options: ClientOptions): AthenaJobsClient {
  const transport = createTransport(options);
  return {
    ...requestCalls(transport, options.client),
    jobs: jobCalls(transport),
    queues: queueCalls(transport),
    backups: backupCalls(transport),
    schedules: scheduleCalls(transport),
    vacuum: vacuumCalls(transport),
    stats: statisticsCalls(transport),
    optimize: optimizationCalls(transport),
    clients: catalogCalls(transport),
    keys: keyCalls(transport),
    admission: admissionCalls(transport),
    webhooks: webhookCalls(transport),
    audit: (query, call) => transport.data("GET", "/admin/audit", { ...call, query }),
    whoami: ({ kinds, ...call } = {}) =>
      transport.data("GET", "/admin/whoami", { ...call, query: { kinds } }),
    health: (call) => transport.data("GET", "/health", { ...call, repeatable: false }),
  };
}

/** A number to send with exactly these digits, such as `decimal("19.90")`. */
export function decimal(digits: string): RawJson {
  // The text goes into the body as it stands, so nothing but a number may pass.
  if (!/^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/.test(digits))
    throw new TypeError(`${JSON.stringify(digits)} is not a number as JSON writes one.`);
  return new RawJson(digits);
}
