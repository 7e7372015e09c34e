import { EventEmitter } from "node:events";
import type { Logger } from "pino";
import { v7 as uuidv7 } from "uuid";
import { stringifyExactJson } from "../api/exact-json.ts";
import type { JobStatus } from "../api/jobs.ts";
import { Batcher } from "../db/batcher.ts";
import type { Database } from "../db/database.ts";
import type { Notifications } from "../db/notifications.ts";
import { StorageUnavailableError } from "../db/storage-unavailable.ts";
import type { Queryable } from "../postgres/connection.ts";
import { sqlState } from "../postgres/faults.ts";
import { messaging } from "../tracing/job-spans.ts";
import { currentTrace } from "../tracing/trace-context.ts";
import type { Attributes, Tracer } from "../tracing/tracer.ts";
import { toJobError } from "./attempt-errors.ts";
import type { Throughput } from "./client-backlogs.ts";
import { EndWatcher } from "./end-watcher.ts";
import type { JobDefinition } from "./job-definition.ts";
import { addJobs, findTwin, type NewJob } from "./store/add-jobs.ts";
import { cancelJobs } from "./store/cancel-jobs.ts";
import { probeQueue } from "./store/lanes.ts";
import { hasEnded, type JobRecord, readJob } from "./store/read-jobs.ts";
import { type RequeueCondition, requeueJobs } from "./store/requeue-jobs.ts";

const KEY_WAIT_IN_BATCH_MS = 100;
const LOCK_NOT_AVAILABLE = "55P03";

export interface JobOptions {
  clientName?: string;
  priority?: number;
  runAt?: string;
  maxAttempts?: number;
  timeoutMs?: number;
  idempotencyKey?: string;
  stream?: string;
}

export interface Enqueued {
  id: string;
  status: JobStatus;
  /** False when an earlier job with the same key stands for this one. */
  created: boolean;
}

export const jobEvents = [
  "queued",
  "running",
  "completed",
  "failed",
  "cancelled",
  "retried",
  "requeued",
] as const;
export type JobEvent = (typeof jobEvents)[number];

interface QueueEvents {
  /** Emitted once, by the process in which it happened. The client is given when a worker ends an attempt. */
  job: [kind: string, event: JobEvent, clientName?: string];
  timing: [kind: string, waitedSeconds: number, ranSeconds: number, clientName: string];
}

export class IdempotencyConflictError extends Error {}

export function newJob<Payload>(
  definition: JobDefinition<Payload>,
  payload: Payload,
  options: JobOptions = {},
): NewJob {
  return {
    id: uuidv7(),
    kind: definition.kind,
    client_name: options.clientName ?? "",
    payload,
    priority: options.priority,
    run_at: options.runAt,
    max_attempts: options.maxAttempts,
    timeout_ms: options.timeoutMs,
    idempotency_key: options.idempotencyKey,
    stream: options.stream,
    unique_key: definition.uniqueBy?.(payload),
  };
}

/** What any process may do with jobs: add, await, cancel and requeue them. Running them is the `Worker`'s part. */
export class Queue extends EventEmitter<QueueEvents> {
  readonly definitions = new Map<string, JobDefinition>();
  /**
   * For a feature whose jobs begin elsewhere: gives the job with this id the chance to appear. For an operator it may
   * also bring in one that is not ours to run until they requeue it.
   */
  fetchJob: ((id: string, forOperator: boolean) => Promise<void>) | undefined;
  /** For a feature that records history: how fast each client's queue has moved lately. */
  readThroughput: () => Promise<Throughput[]> = async () => [];
  readonly #db: Database;
  readonly #tracer: Tracer | undefined;
  readonly #watcher: EndWatcher;
  // A keyed insert can wait on another transaction that holds the key, so it does not share a batch with
  // the rest, and one that does wait is taken out of its own batch.
  readonly #keyed: Batcher<NewJob, boolean>;
  readonly #unkeyed: Batcher<NewJob, boolean>;
  #refusing = false;

  constructor(db: Database, notifications: Notifications, log: Logger, tracer?: Tracer) {
    super();
    this.#tracer = tracer;
    this.#db = db;
    this.#watcher = new EndWatcher(db, notifications, log);
    const batcher = (lockTimeoutMs?: number): Batcher<NewJob, boolean> =>
      new Batcher<NewJob, boolean>(async (batch) => {
        const added = await addJobs(db, batch, lockTimeoutMs);
        return ({ id }) => added.has(id);
      }, stringifyExactJson);
    this.#keyed = batcher(KEY_WAIT_IN_BATCH_MS);
    this.#unkeyed = batcher();
  }

  kindsWhere(test: (definition: JobDefinition) => unknown): string[] {
    return [...this.definitions.values()].filter(test).map(({ kind }) => kind);
  }

  get waitingRequests(): number {
    return this.#watcher.size;
  }

  /** Throws unless the logging database would take a job. A full disk shows only when something is written. */
  async checkStorage(timeoutMs: number): Promise<void> {
    await probeQueue(this.#db, timeoutMs, this.#refusing);
    this.#refusing = false;
  }

  /** Resolves after the job is committed, or as part of `tx` if one is given. */
  enqueue(job: NewJob, tx?: Queryable): Promise<Enqueued> {
    const parent = currentTrace();
    const span = this.#tracer?.start(`send ${job.kind}`, { kind: "PRODUCER", parent });
    if (!span) return this.#store(parent ? { ...job, traceparent: parent } : job, tx);
    const attributes = (id: string): Attributes =>
      messaging({ id, kind: job.kind, clientName: job.client_name }, "send");
    const stored = this.#store({ ...job, traceparent: span.traceparent }, tx);
    stored.then(
      ({ id }) => span.end(attributes(id)),
      (error) => span.end({ ...attributes(job.id), "error.type": toJobError(error).code }),
    );
    return stored;
  }

  async #store(job: NewJob, tx: Queryable | undefined): Promise<Enqueued> {
    // Goes round again only if the job that held the key ended in between.
    for (;;) {
      const added = await this.#add(job, tx).catch((error) => {
        this.#refusing ||= error instanceof StorageUnavailableError;
        throw error;
      });
      if (added) {
        this.emit("job", job.kind, "queued");
        return { id: job.id, status: "queued", created: true };
      }
      const twin = await this.findEnqueued(job, tx);
      if (twin) return twin;
    }
  }

  async #add(job: NewJob, tx: Queryable | undefined): Promise<boolean> {
    const addAlone = async (db: Queryable): Promise<boolean> =>
      (await addJobs(db, stringifyExactJson([job]))).has(job.id);
    if (tx) return addAlone(tx);
    if ((job.idempotency_key ?? job.unique_key) === undefined) return this.#unkeyed.add(job);
    return this.#keyed.add(job).catch((error) => {
      if (sqlState(error) !== LOCK_NOT_AVAILABLE) throw error;
      return addAlone(this.#db);
    });
  }

  /** The earlier job that `enqueue` would return in place of this one. */
  async findEnqueued(job: NewJob, db: Queryable = this.#db): Promise<Enqueued | undefined> {
    const twin = await findTwin(db, job);
    if (twin && !twin.same && job.idempotency_key !== undefined) {
      throw new IdempotencyConflictError(
        `This idempotency key belongs to job ${twin.id}, which has a different request.`,
      );
    }
    return twin && { id: twin.id, status: twin.status, created: false };
  }

  /** The job once it has ended, or as it stands after `waitMs`. */
  async read<Result = unknown>(
    id: string,
    waitMs = 0,
    signal?: AbortSignal,
  ): Promise<JobRecord<Result> | undefined> {
    if (waitMs === 0) return readJob<Result>(this.#db, id);
    // Watching starts before the read, so that an end in between is not missed.
    const watch = this.#watcher.watch(id, waitMs, signal);
    try {
      const job = await readJob<Result>(this.#db, id);
      if (!job || hasEnded(job.status)) return job;
      await watch.done;
      return await readJob<Result>(this.#db, id);
    } finally {
      watch.stop();
    }
  }

  /** Returns how many of the jobs had not ended yet. */
  async cancel(ids: string[]): Promise<number> {
    const cancellations = await cancelJobs(this.#db, ids);
    for (const { kind, ended } of cancellations) if (ended) this.emit("job", kind, "cancelled");
    return cancellations.length;
  }

  /** Returns how many of the jobs were queued again. */
  async requeue(ids: string[], condition: RequeueCondition): Promise<number> {
    const kinds = await this.#db.transaction((tx) => requeueJobs(tx, ids, condition));
    for (const kind of kinds) this.emit("job", kind, "requeued");
    return kinds.length;
  }

  close(): Promise<void> {
    return this.#watcher.close();
  }
}
