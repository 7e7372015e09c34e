import { JobError } from "../../../src/api/job-error.ts";
import { backendName } from "../../../src/clients/attempt-backends.ts";
import type { Client } from "../../../src/clients/client.ts";
import { isConnectionLoss, sqlState } from "../../../src/postgres/faults.ts";
import type { BatchJob } from "../../../src/queue/job-definition.ts";
import type { ExchangeEnd, Step } from "../sql/exchange.ts";
import type { Executor } from "../sql/executor.ts";
import { Session } from "../sql/session.ts";
import type { BatchLimits } from "./batch-limits.ts";
import type { BatchableStatement, BatchStatement } from "./batch-statement.ts";

/** The server stops a statement after this long, and skips those behind it. */
export const STATEMENT_LIMIT_MS = 60;
// For a statement that catches the cancel, and for a connection that has gone silent.
const STUCK_MS = 1200;
const WATCH_MS = 200;
// Cancelled, locked out, or only wrong in company.
const NOT_ITS_FAULT = /^(57014|55P03|25006|40...)$/;

export interface BatchTarget {
  readonly client: Client;
  readonly executor: Executor;
  readonly maxResultBytes: number;
  isOnHold(): boolean;
}

/** Gives `work` a session. Whatever goes wrong leaves the open jobs to run alone, where each reports it for itself. */
export async function withSharedSession(
  target: BatchTarget,
  limits: BatchLimits,
  jobs: BatchJob<BatchableStatement>[],
  work: (session: Session, committing: () => void) => Promise<void>,
): Promise<void> {
  const [first] = jobs;
  if (!first || target.isOnHold()) return;
  const controller = new AbortController();
  let deadline = performance.now() + STUCK_MS;
  const watchdog = setInterval(() => {
    if (performance.now() > deadline || jobs.every(({ stopped }) => stopped))
      controller.abort(new JobError("interrupted", "The jobs that ran in a batch were stopped."));
  }, WATCH_MS);
  const back = limits.start();
  let session: Session | undefined;
  try {
    session = await Session.open(target.client, {
      purpose: "deferred",
      // Not the name that its first job has when alone, or ending this backend could end that one too.
      backendName: `${backendName(first.attempt)} +`,
      signal: controller.signal,
    });
    deadline = performance.now() + STUCK_MS;
    // A commit may wait for a standby for as long as it takes.
    await work(session, () => {
      deadline = Number.POSITIVE_INFINITY;
    });
  } catch (error) {
    if (!(error instanceof JobError) && !sqlState(error)) throw error;
  } finally {
    for (const job of jobs) job.sendBack("alone");
    await session?.close();
    clearInterval(watchdog);
    back();
  }
}

export interface Sent extends ExchangeEnd {
  /** The entries whose steps all succeeded. The next one met the error, and the rest were skipped. */
  through: number;
  /** Whether the error came from that entry's own statement, and not from a step of ours around it. */
  inOwnStep: boolean;
  /** Whether it would also come if that statement ran alone. */
  ownFault: boolean;
}

/** Sends each entry's steps, between `before` and `after`, in one write. */
export async function sendStatements(
  session: Session,
  entries: BatchStatement[],
  stepsOf: (entry: BatchStatement) => Step[],
  { before = [], after = [] }: { before?: Step[]; after?: Step[] } = {},
): Promise<Sent> {
  const steps = [...before];
  const ends = entries.map((entry) => steps.push(...stepsOf(entry)));
  const indexAt = (at: number): number => ends.findIndex((end) => at < end);
  const end = await session.send(steps.concat(after), {
    notice: (notice, at) => entries[indexAt(at)]?.notice(notice),
  });
  const index = end.error ? indexAt(end.completed) : -1;
  const culprit = entries[index];
  const inOwnStep = culprit !== undefined && steps[end.completed] === culprit.step;
  const ownFault =
    inOwnStep &&
    !session.interruption &&
    !isConnectionLoss(end.error) &&
    !NOT_ITS_FAULT.test(sqlState(end.error) ?? "") &&
    !culprit.job.batchable.fromMemory;
  return { ...end, through: index < 0 ? entries.length : index, inOwnStep, ownFault };
}
