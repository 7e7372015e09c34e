import type { BatchJob, BatchRunner } from "../../../src/queue/job-definition.ts";
import type { StoredResult } from "../results/result-collector.ts";
import { COMMIT, step } from "../sql/exchange.ts";
import { searchPathSteps } from "../sql/execution.ts";
import type { Session } from "../sql/session.ts";
import { BatchLimits } from "./batch-limits.ts";
import { type BatchableStatement, BatchStatement, encodeStatements } from "./batch-statement.ts";
import { type BatchTarget, STATEMENT_LIMIT_MS, sendStatements, withSharedSession } from "./send-batch.ts";
import { SideEffects, UNSAFE_TO_READ } from "./side-effects.ts";

const MOST_READS = 64;
// The client works on one while the worker reads the other.
const FEWEST_AT_ONCE = 2;
// Read-only is the write guard: a function that claims to have no effect is stopped before it has one.
const BEGIN_READING = step("BEGIN READ ONLY");
const LIMIT_TIME = step(`SET LOCAL statement_timeout = ${STATEMENT_LIMIT_MS}`);

/**
 * Sends several reads down one connection in one write, each in its own transaction. They share one Sync, so an error
 * makes the server skip the rest: those never ran, and go elsewhere. Only a read that was cut short runs again.
 */
export class ReadBatch implements BatchRunner<BatchableStatement> {
  readonly #target: BatchTarget;
  readonly limits = new BatchLimits(MOST_READS, FEWEST_AT_ONCE);
  readonly #sideEffects = new SideEffects(UNSAFE_TO_READ);

  constructor(target: BatchTarget) {
    this.#target = target;
  }

  runBatch(jobs: BatchJob<BatchableStatement>[]): Promise<void> {
    return withSharedSession(this.#target, this.limits, jobs, async (session) => {
      const { executor, maxResultBytes } = this.#target;
      const entries = await encodeStatements(
        jobs,
        session,
        executor.types,
        maxResultBytes,
        this.#sideEffects,
      );
      if (entries.length > 0) await this.#send(session, entries);
    });
  }

  async #send(session: Session, entries: BatchStatement[]): Promise<void> {
    const name = step(`SET LOCAL application_name = '${session.backendName}'`);
    const { reset } = session.facts;
    const sentAt = performance.now();
    const { through, error, ownFault, dates } = await sendStatements(session, entries, (entry) => {
      const { statement, shape } = entry.job.batchable;
      const settings = searchPathSteps(statement.searchPath, "transaction");
      // Only a function can catch the time limit, and then its backend has to be found by name.
      if (shape.callsFunctions) settings.push(name);
      return [BEGIN_READING, LIMIT_TIME, ...settings, entry.step, COMMIT, ...reset];
    });
    if (error) {
      const [culprit, ...behind] = entries.slice(through);
      if (ownFault) culprit?.fail(error);
      else culprit?.runAlone();
      for (const { job } of behind) job.sendBack("with others");
      await session.startOver();
    } else {
      this.limits.observe(entries.length, performance.now() - sentAt);
      session.markClean();
    }

    const answered = entries.slice(0, through);
    for (const entry of answered) if (entry.tooLarge) entry.runAlone();
    const results = await BatchStatement.results(answered, session, this.#target.executor.types, dates);
    for (const [index, entry] of answered.entries())
      if (!entry.tooLarge) entry.complete(results[index] as StoredResult);
  }
}
