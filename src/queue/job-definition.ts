import type { z } from "zod";
import type { JobErrorBody, JobProgress } from "../api/jobs.ts";

/** One try at a job, as its definition sees it. */
export interface Attempt {
  readonly jobId: string;
  /** The job's integer id. */
  readonly jobNumber: number;
  /** Empty when the job concerns no client. */
  readonly clientName: string;
  /** Rises with every claim of this job, across requeues too. */
  readonly claim: number;
  /** The W3C trace context to pass on to whatever this attempt calls. */
  readonly traceparent: string | undefined;
  /** Aborts on cancel, timeout, shutdown or loss of the job. Stop the work, then throw `signal.reason`. */
  readonly signal: AbortSignal;
  /** Adds a line to the job's log, which operators read. */
  log(message: string): void;
  progress(progress: JobProgress): void;
  /**
   * Durably stores what a successor must know, such as the id of a transaction that is about to commit.
   * Throws if the job was cancelled or now belongs to another worker: the step must then not be taken.
   */
  saveCheckpoint(checkpoint: unknown): Promise<void>;
  /** Declares that the step behind the saved checkpoint is known not to have happened. */
  dropCheckpoint(): void;
}

export interface JobEnd {
  jobId: string;
  clientName: string;
  status: "completed" | "failed" | "cancelled";
  error: JobErrorBody | undefined;
  ranMs: number;
}

/** Kinds that share a group share its slots in each worker process. */
export interface SlotGroup {
  readonly concurrency: number;
  readonly clientConcurrency: number;
  /** A lower limit for a client that cannot take that many just now. */
  limitOf?(clientName: string): number | undefined;
  /** Claim ahead while jobs end quickly. A job claimed ahead that cannot start soon is handed back. */
  readonly prefetch?: boolean;
}

/** Runs a batch: several jobs of one client in one slot. */
export interface BatchRunner<Own extends Batchable = Batchable> {
  /** How many jobs it takes now, and whether they had better wait for one of its batches to end. */
  readonly limits: { readonly size: number; readonly busy: boolean };
  /** Must soon end or send back every job. Those that it leaves open are sent back to run alone. */
  runBatch(jobs: BatchJob<Own>[]): Promise<void>;
}

/** What a runner needs to know of a job that could join its batches. */
export interface Batchable {
  readonly runner: BatchRunner;
  /** False while jobs like this one should run alone. */
  readonly usable: boolean;
}

export interface BatchJob<Own extends Batchable = Batchable> {
  readonly batchable: Own;
  readonly attempt: Attempt;
  /** Whether the attempt's signal has aborted. */
  readonly stopped: boolean;
  /** False once it has ended or was sent back. In a stream, sending one back also sends back those behind it. */
  readonly open: boolean;
  complete(result: unknown): void;
  fail(error: unknown): void;
  /** The job has had no effect, and is next in line again without using an attempt. */
  sendBack(how: "alone" | "with others"): void;
}

export interface JobDefinition<Payload = unknown, Result = unknown> {
  readonly kind: string;
  readonly payload: z.ZodType<Payload>;
  /** What on-call keys may do with these jobs: see them, or also requeue, cancel, hurry and pause them. Nothing unless given. */
  readonly onCall?: "view" | "operate";
  /** Its results are a client's data, which on-call keys do not see. Lists show only the start of its payloads. */
  readonly holdsData?: boolean;
  /** On-call keys see how its jobs stand, but not their payloads, results, logs or errors' text. */
  readonly confidential?: boolean;
  /** The HTTP status for each of its own error codes, for a route that waits for the job. */
  readonly errorStatuses?: Record<string, number>;
  /** The setting that keeps workers from running it, while that is so. */
  readonly disabledBy?: string;
  /** Two at once, and one for each client, unless given. */
  readonly slots?: SlotGroup;
  /** Three unless given. Only a transient `JobError` leads to another attempt. */
  readonly maxAttempts?: number;
  /** The wait before another attempt. From 1 s, doubling up to 5 minutes, unless given. */
  backoffMs?(earlierFailures: number): number;
  readonly timeoutMs?: number;
  /** Never run again by the queue itself, nor by a bulk requeue. */
  readonly runsOnce?: boolean;
  /** Kinds that must not run for the same client at the same time, on any worker. Listing its own runs them in order. */
  readonly excludes?: string[];
  /** Ended jobs are kept at least this long, even if `jobs.retention_days` is shorter. */
  readonly keepDays?: number;
  /** Stays queued while its client is paused or frozen, or its circuit breaker is open. */
  readonly waitsForClient?: boolean;
  /** For jobs that have an endpoint, named as in `webhook:1`, in place of a client: those that exist. Only the admin key sees these. */
  endpoints?(): Promise<string[]>;
  /** Gives each field of a request the one name that the payload has for it. Throws if two of its names disagree. */
  respell?(request: unknown): unknown;
  /** Whether the job changes its client's data, and so keeps its order by default. */
  isWrite?(payload: Payload): Promise<boolean> | boolean;
  /** While a job with the same key is queued or running, enqueueing returns that job. */
  uniqueBy?(payload: Payload): string | undefined;
  /** Returning completes the job, even after an abort: work that was done is reported as done. */
  run(payload: Payload, attempt: Attempt): Promise<Result>;
  /**
   * Called before `run`, also for a cancelled job, when an earlier attempt lost its worker or left a
   * checkpoint. Clears up after that attempt, and returns its result if it turns out to have succeeded.
   */
  recover?(payload: Payload, attempt: Attempt, checkpoint: unknown): Promise<Result | undefined>;
  /** How the job could join a batch, or undefined if that is not known yet. It is asked under a backlog, and must do no I/O. */
  batchable?(payload: Payload, clientName: string): Batchable | "alone" | undefined;
  /** What to store as the result, however it came about: from `run`, `recover` or a batch. */
  storedResult?(payload: Payload, result: Result, run: { clientName: string; ranMs: number }): Result;
  /** Called by the worker that ran the job, once its outcome is stored. */
  ended?(payload: Payload, end: JobEnd): void;
  /** For a job that is one call to a database: its operation for traces, or "" if that is not known. */
  databaseOperation?(result: Result | undefined): string;
  /** The stored result as the API shows it. */
  presentResult?(result: Result): unknown;
}

export function defineJob<Payload, Result>(
  definition: JobDefinition<Payload, Result>,
): JobDefinition<Payload, Result> {
  return definition;
}
