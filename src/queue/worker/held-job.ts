import type { Logger } from "pino";
import { parseExactJson } from "../../api/exact-json.ts";
import { JobError } from "../../api/job-error.ts";
import type { JobProgress } from "../../api/jobs.ts";
import type { Database } from "../../db/database.ts";
import { StorageUnavailableError } from "../../db/storage-unavailable.ts";
import { sqlState } from "../../postgres/faults.ts";
import { AttemptSpans } from "../../tracing/job-spans.ts";
import { inTrace } from "../../tracing/trace-context.ts";
import type { Tracer } from "../../tracing/tracer.ts";
import { Postponed, Stopped } from "../attempt-errors.ts";
import type { Attempt, Batchable, JobDefinition, JobEnd } from "../job-definition.ts";
import type { ClaimedJob } from "../store/claim-jobs.ts";
import { readPayload } from "../store/read-jobs.ts";
import { takeTurn } from "../store/take-turn.ts";
import { AttemptReports } from "./attempt-reports.ts";
import type { ClaimWriter, Settlement, Verdict } from "./claim-writer.ts";
import { judgeFailure } from "./judge-failure.ts";

const DEFAULT_MAX_ATTEMPTS = 3;
// A job that takes its worker down each time must not do so for ever.
const MAX_LOSSES = 10;
const TURN_RETRY_MS = 1000;
// A runner does not watch its jobs' timeouts. It is done with them sooner than this.
const MIN_BATCHED_TIMEOUT_MS = 5000;

export interface HeldJobDependencies {
  db: Database;
  writer: ClaimWriter;
  log: Logger;
  workerName: string;
  tracer?: Tracer;
}

/** A job that this worker has claimed, from the claim until it is settled. */
export class HeldJob implements Attempt {
  readonly job: ClaimedJob;
  readonly definition: JobDefinition;
  readonly clientName: string;
  readonly claimedAt: number = performance.now();
  /** Those next in its stream, which run after it in the same slot. */
  followers: HeldJob[] = [];
  readonly #dependencies: HeldJobDependencies;
  readonly #controller = new AbortController();
  // Made on first use, so that a job without log lines or progress is settled without waiting.
  #ownReports: AttemptReports | undefined;
  #unresolved: boolean;
  #payload: unknown;
  #spans: AttemptSpans | undefined;
  #batchable: Batchable | "alone" | undefined;
  #started = false;
  #stopped = false;
  #ranMs = 0;

  constructor(
    job: ClaimedJob,
    definition: JobDefinition,
    clientName: string,
    dependencies: HeldJobDependencies,
  ) {
    this.clientName = clientName;
    this.job = job;
    this.definition = definition;
    this.#dependencies = dependencies;
    this.#unresolved = job.ticket?.untidy === true || job.ticket?.checkpoint !== undefined;
  }

  get #reports(): AttemptReports {
    this.#ownReports ??= new AttemptReports(this.job, this.#dependencies.writer, this.#dependencies.log);
    return this.#ownReports;
  }

  get jobId(): string {
    return this.job.id;
  }

  get jobNumber(): number {
    return this.job.number;
  }

  get claim(): number {
    return this.job.claim;
  }

  get traceparent(): string | undefined {
    return this.#spans?.traceparent ?? this.job.traceparent ?? undefined;
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get stopped(): boolean {
    return this.#stopped;
  }

  /** Undefined if the job must have a slot to itself just now. */
  get batchable(): Batchable | undefined {
    if (this.followers.length > 0) return undefined;
    this.#batchable ??= this.#findBatchable();
    return this.#batchable === "alone" || this.stopped || !this.#batchable?.usable
      ? undefined
      : this.#batchable;
  }

  /** What `batchable` last gave, even if that has ceased to be usable since. */
  get lastBatchable(): Batchable | undefined {
    return this.#batchable === "alone" ? undefined : this.#batchable;
  }

  runAlone(): void {
    this.#batchable = "alone";
  }

  stop(why: Stopped["why"]): void {
    this.#abort(new Stopped(why));
  }

  log(message: string): void {
    this.#reports.log(message);
  }

  progress(latest: JobProgress): void {
    this.#spans?.enterStage(latest.stage);
    this.#reports.progress(latest);
  }

  async saveCheckpoint(checkpoint: unknown): Promise<void> {
    if (this.stopped) throw this.signal.reason;
    this.#unresolved = true;
    const answer = await this.#dependencies.writer.saveCheckpoint(this.job, checkpoint);
    if (answer !== "saved") this.stop(answer);
    if (this.stopped) throw this.signal.reason;
  }

  dropCheckpoint(): void {
    this.#unresolved = false;
  }

  /** The settlement for a job that never started. */
  release(): Settlement {
    const { id, lane, claim } = this.job;
    return { id, lane, claim, ending: "released" };
  }

  /** Runs one attempt. Never throws. */
  async run(): Promise<Settlement> {
    const startedAt = performance.now();
    this.#startSpans(startedAt);
    const verdict = await inTrace(this.traceparent, () =>
      this.#attempt().catch((thrown) => this.judge(thrown)),
    );
    return this.conclude(verdict, startedAt);
  }

  judge(thrown: unknown): Verdict {
    return judgeFailure(this.#causeOf(thrown), {
      failures: this.job.ticket?.failures ?? 0,
      maxAttempts: this.job.maxAttempts ?? this.definition.maxAttempts ?? DEFAULT_MAX_ATTEMPTS,
      runsOnce: this.definition.runsOnce === true,
      backoff: this.definition.backoffMs,
    });
  }

  /** A promise only if log lines or progress have yet to be stored. */
  conclude(
    { ending, result, error, delay_ms }: Verdict,
    startedAt: number,
  ): Settlement | Promise<Settlement> {
    const { id, lane, claim } = this.job;
    this.#ranMs = performance.now() - startedAt;
    if (ending === "completed" && this.definition.storedResult) {
      const run = { clientName: this.clientName, ranMs: this.#ranMs };
      result = this.definition.storedResult(this.#payload, result, run);
    }
    this.#startSpans(startedAt);
    if (ending !== "released") this.#spans?.end(ending, error, this.definition.databaseOperation?.(result));
    const worker = this.#dependencies.workerName;
    const waited_ms = Math.round(startedAt - this.claimedAt);
    const settlement = {
      id,
      lane,
      claim,
      worker,
      waited_ms,
      resolved: !this.#unresolved,
      ending,
      result,
      error,
      delay_ms,
    };
    return this.#ownReports?.flush().then(() => settlement) ?? settlement;
  }

  reportEnd(status: JobEnd["status"], error: JobEnd["error"]): void {
    const { jobId, clientName } = this;
    if (this.#payload !== undefined)
      this.definition.ended?.(this.#payload, {
        jobId,
        clientName,
        status,
        error,
        ranMs: Math.max(this.#ranMs, 0),
      });
  }

  /** A job gets its spans only when it is known to have run. */
  #startSpans(startedAt: number): void {
    const { tracer } = this.#dependencies;
    if (!tracer || this.#spans) return;
    const origin = Date.now() - performance.now();
    const job = { id: this.jobId, kind: this.definition.kind, clientName: this.clientName };
    const dueAt = origin + this.claimedAt - 1000 * this.job.queuedSeconds;
    this.#spans = new AttemptSpans(tracer, job, this.traceparent, dueAt, origin + startedAt);
  }

  async #attempt(): Promise<Verdict> {
    const { definition, job } = this;
    const payload =
      this.#payload ?? this.#parse(job.payload ?? (await readPayload(this.#dependencies.db, job.id)));

    if (this.#unresolved) {
      const result = await this.#recover(payload);
      if (result !== undefined) return { ending: "completed", result };
    }
    if (job.ticket?.cancel) this.stop("cancelled");
    this.signal.throwIfAborted();
    const losses = job.ticket?.losses ?? 0;
    if (losses >= (definition.runsOnce ? 1 : MAX_LOSSES)) {
      const times = losses === 1 ? "" : ` ${losses} times`;
      throw new JobError(
        "worker_lost",
        `The worker running this job died${times}, and the job took no effect. Requeue it to run it again.`,
      );
    }

    if (
      definition.excludes &&
      !(await takeTurn(this.#dependencies.db, job, this.clientName, definition.excludes).catch(() => false))
    ) {
      throw new Postponed("Another job has the client.", TURN_RETRY_MS);
    }

    const timeoutMs = job.timeoutMs ?? definition.timeoutMs;
    const expire = (): void =>
      this.#abort(new JobError("timeout", `The job ran longer than its limit of ${timeoutMs} ms.`));
    const timer = timeoutMs === undefined ? undefined : setTimeout(expire, timeoutMs);
    this.#started = true;
    try {
      return { ending: "completed", result: await definition.run(payload, this) };
    } finally {
      clearTimeout(timer);
    }
  }

  #abort(reason: Error): void {
    this.#stopped = true;
    this.#controller.abort(reason);
  }

  #parse(text: string): unknown {
    this.#payload ??= this.definition.payload.parse(parseExactJson(text));
    return this.#payload;
  }

  /** Undefined means that it may have a batchable later. */
  #findBatchable(): Batchable | "alone" | undefined {
    const { payload, ticket, timeoutMs } = this.job;
    const hurried =
      (timeoutMs ?? this.definition.timeoutMs ?? Number.POSITIVE_INFINITY) < MIN_BATCHED_TIMEOUT_MS;
    if (payload === null || hurried || this.#unresolved || ticket?.cancel || ticket?.losses) return "alone";
    try {
      return this.definition.batchable
        ? this.definition.batchable(this.#parse(payload), this.clientName)
        : "alone";
    } catch {
      // Running it reports the error.
      return "alone";
    }
  }

  async #recover(payload: unknown): Promise<unknown> {
    const result = await this.definition.recover?.(payload, this, this.job.ticket?.checkpoint);
    this.#unresolved = false;
    return result;
  }

  /** An aborted stream or child process throws an error of its own. The abort is the real cause. */
  #causeOf(thrown: unknown): unknown {
    const deliberate = thrown instanceof JobError || thrown instanceof Postponed;
    // Not during recovery: a job is never called cancelled while an earlier attempt may have committed.
    const cause = this.#started && this.signal.aborted && !deliberate ? this.signal.reason : thrown;
    if (
      !(
        deliberate ||
        cause !== thrown ||
        cause instanceof Stopped ||
        cause instanceof StorageUnavailableError ||
        sqlState(cause)
      )
    ) {
      this.#dependencies.log.error({ job_id: this.jobId, err: cause }, "A job threw an unexpected error");
    }
    return cause;
  }
}
