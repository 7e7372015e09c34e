import type { JobError } from "../../../src/api/job-error.ts";
import { type CommitEvidence, toEvidence } from "../../../src/clients/commit-evidence.ts";
import { didCommit } from "../../../src/clients/did-commit.ts";
import { ASK_AGAIN_MS } from "../../../src/clients/recover-commit.ts";
import { isConnectionLoss, sqlState } from "../../../src/postgres/faults.ts";
import { Postponed } from "../../../src/queue/attempt-errors.ts";
import type { BatchJob, BatchRunner } from "../../../src/queue/job-definition.ts";
import type { TextRow } from "../results/encode-value.ts";
import type { StoredResult } from "../results/result-collector.ts";
import { BEGIN, type DateSettings, keepRows, type Step, step } from "../sql/exchange.ts";
import type { Checkpoint } from "../sql/execution.ts";
import { sendCommit } from "../sql/run-guarded.ts";
import type { Session } from "../sql/session.ts";
import { BatchLimits } from "./batch-limits.ts";
import { type BatchableStatement, BatchStatement, encodeStatements } from "./batch-statement.ts";
import { type BatchTarget, STATEMENT_LIMIT_MS, sendStatements, withSharedSession } from "./send-batch.ts";
import { SideEffects, UNSAFE_TO_WRITE } from "./side-effects.ts";

// Each write is a subtransaction, and a backend that has more than 64 slows down every other.
const MOST_WRITES = 48;
// One writes, while one waits for its checkpoints and one for its commit.
const FEWEST_AT_ONCE = 3;
const LOCK_LIMIT_MS = 20;
// If this worker freezes, its successors need the batch's row locks, and do not know its backend by their own names.
const IDLE_LIMIT_MS = 10_000;

const SETTINGS = step(`SELECT pg_catalog.set_config('statement_timeout', '${STATEMENT_LIMIT_MS}', true),
  pg_catalog.set_config('idle_in_transaction_session_timeout', '${IDLE_LIMIT_MS}', true),
  pg_catalog.set_config('lock_timeout', greatest(1, least(${LOCK_LIMIT_MS},
    pg_catalog.date_part('epoch', pg_catalog.current_setting('deadlock_timeout')::interval) * 50))::int::text, true)`);
// Checked after each write, so that none passes because of a later one.
const CHECK_AT_ONCE = step("SET CONSTRAINTS ALL IMMEDIATE");
const SAVEPOINT = step("SAVEPOINT one_write");
const UNDO_WRITE = step("ROLLBACK TO one_write");
const NO_TIME_LIMIT = step("SET LOCAL statement_timeout = 0");
// Changes when a trigger or rule is made. It is read after the writes, whose locks keep any further one waiting.
const NEWEST_CODE = `SELECT pg_catalog.concat((SELECT pg_catalog.max(oid) FROM pg_catalog.pg_trigger), ' ',
  (SELECT pg_catalog.max(oid) FROM pg_catalog.pg_rewrite))`;
const READ_NEWEST_CODE = step(NEWEST_CODE, keepRows([]));

interface Written {
  writes: BatchStatement[];
  newestCode: string | null | undefined;
  evidence: CommitEvidence;
  dates: DateSettings;
}

/** Lets several writes share a transaction, a batch of checkpoints and a commit. Each is fenced by its own claim. */
export class WriteBatch implements BatchRunner<BatchableStatement> {
  readonly #target: BatchTarget;
  readonly limits = new BatchLimits(MOST_WRITES, FEWEST_AT_ONCE);
  readonly #sideEffects = new SideEffects(UNSAFE_TO_WRITE);
  /** As it was before anything that `#sideEffects` knows was looked up. */
  #newestCode: string | null | undefined;

  constructor(target: BatchTarget) {
    this.#target = target;
  }

  runBatch(jobs: BatchJob<BatchableStatement>[]): Promise<void> {
    const { executor, maxResultBytes } = this.#target;
    return withSharedSession(this.#target, this.limits, jobs, async (session, committing) => {
      this.#newestCode ??= (await session.select(NEWEST_CODE))[0]?.[0];
      const judgedWith = this.#newestCode;
      const entries = await encodeStatements(
        jobs,
        session,
        executor.types,
        maxResultBytes,
        this.#sideEffects,
      );
      const written = entries.length > 0 ? await this.#write(session, entries) : undefined;
      if (!written) return;
      const { writes, newestCode, dates } = written;
      if (newestCode !== judgedWith) {
        this.#sideEffects.forget();
        this.#newestCode = newestCode;
      }
      const oversized = writes.filter(({ tooLarge }) => tooLarge);
      for (const write of oversized) write.runAlone();
      const results = await BatchStatement.results(writes, session, executor.types, dates);
      committing();
      const isGood = oversized.length === 0 && newestCode === judgedWith;
      if (isGood && (await this.#commit(session, written, results))) return;
      // Rolled back first, so that they do not wait for their own locks.
      await session.startOver();
      for (const job of jobs) job.sendBack(job.stopped ? "alone" : "with others");
    });
  }

  /** Runs the writes, going on past those that fail, which are then tried alone. Undefined if the transaction is of no use. */
  async #write(session: Session, entries: BatchStatement[]): Promise<Written | undefined> {
    const { client, executor } = this.#target;
    const { facts } = session;
    const withReceipt = executor.receipts.covers(client);
    if (withReceipt) await executor.receipts.prepare(session);
    const evidenceRows: TextRow[] = [];
    const codeRows: TextRow[] = [];
    const after = [
      NO_TIME_LIMIT,
      { ...READ_NEWEST_CODE, sink: keepRows(codeRows) },
      { ...facts.readEvidence[withReceipt ? "withReceipt" : "plain"].always, sink: keepRows(evidenceRows) },
    ];
    if (withReceipt) after.push(facts.writeReceipt);
    const name = step(`SET LOCAL application_name = '${session.backendName}'`);

    const writes: BatchStatement[] = [];
    const startedAt = performance.now();
    let before: Step[] = [BEGIN, name, SETTINGS, CHECK_AT_ONCE];
    for (let rest = entries; ; before = [UNDO_WRITE]) {
      const { through, error, inOwnStep, dates } = await sendStatements(
        session,
        rest,
        ({ step: own }) => [SAVEPOINT, own],
        { before, after },
      );
      writes.push(...rest.slice(0, through));
      if (!error) {
        this.limits.observe(entries.length, performance.now() - startedAt);
        const evidence = evidenceRows[0] && toEvidence(evidenceRows[0], facts.identity);
        return evidence && { writes, newestCode: codeRows[0]?.[0], evidence, dates };
      }
      const [culprit, ...behind] = rest.slice(through);
      // A time limit can strike late, at the next savepoint. Rolling back would then undo the write before it.
      if (!culprit || !inOwnStep || session.interruption || isConnectionLoss(error)) return undefined;
      if (isStall(error)) {
        culprit.runAlone();
        // The batch commits what it has, since it must not risk another wait.
        for (const { job } of behind) job.sendBack("with others");
      } else {
        culprit.job.sendBack("alone");
      }
      rest = behind.filter(({ job }) => job.open);
    }
  }

  /** Whether the writes committed. Where that is not known yet, each is told so. */
  async #commit(session: Session, { writes, evidence }: Written, results: StoredResult[]): Promise<boolean> {
    const attempts = writes.map(({ job }) => job.attempt);
    const forget = (): false => {
      for (const attempt of attempts) attempt.dropCheckpoint();
      return false;
    };
    const saves = await Promise.allSettled(
      attempts.map((attempt, index) =>
        attempt.saveCheckpoint({
          commit: { evidence, result: results[index] as StoredResult },
        } satisfies Checkpoint),
      ),
    );
    if (session.interruption || saves.some(({ status }) => status === "rejected")) {
      forget();
      for (const [index, save] of saves.entries())
        if (save.status === "rejected") writes[index]?.job.fail(save.reason);
      return false;
    }

    const outcome = await sendCommit(session, () => {});
    try {
      if (!(outcome.doubtful ? await didCommit(session.client, evidence) : outcome.committed)) {
        forget();
        for (const { job } of writes) job.sendBack("alone");
        return false;
      }
    } catch (failure) {
      // Their checkpoints stay, for whoever takes them next.
      const { transient, message } = failure as JobError;
      for (const { job } of writes) job.fail(transient ? new Postponed(message, ASK_AGAIN_MS) : failure);
      return false;
    }
    for (const [index, write] of writes.entries()) write.complete(results[index] as StoredResult);
    return true;
  }
}

function isStall(error: Error): boolean {
  return ["57014", "55P03", "40P01"].includes(sqlState(error) ?? "");
}
