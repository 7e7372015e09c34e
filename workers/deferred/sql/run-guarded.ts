import pg from "pg";
import { type CommitEvidence, toEvidence } from "../../../src/clients/commit-evidence.ts";
import { isUnreplicatedWarning } from "../../../src/clients/durability.ts";
import { isConnectionLoss, sqlState } from "../../../src/postgres/faults.ts";
import type { TextRow } from "../results/encode-value.ts";
import type { StoredResult } from "../results/result-collector.ts";
import { BEGIN, COMMIT, keepRows, type ServerNotice, type Step, step } from "./exchange.ts";
import { type Execution, locate, requestSteps, searchPathSteps } from "./execution.ts";
import type { PlannedStatement } from "./plan/plan-sql.ts";
import type { Session } from "./session.ts";

// Fails if the transaction has written, with words that explain themselves in the server's log.
const REFUSE_WRITE = step(
  `SELECT pg_catalog.current_setting('athena-jobs: a SELECT wrote, so it is run again as a write')
   WHERE pg_catalog.pg_current_xact_id_if_assigned() IS NOT NULL`,
);
const NOT_IN_A_TRANSACTION_BLOCK = "25001";
const TRIED_TO_COMMIT = "2D000";

/** COMMIT was sent, and no answer came that proves it durable. */
export class CommitInDoubt extends Error {
  readonly evidence: CommitEvidence;
  readonly result: StoredResult;

  constructor(evidence: CommitEvidence, result: StoredResult, cause: unknown) {
    super("The COMMIT was not confirmed.", { cause });
    this.evidence = evidence;
    this.result = result;
  }
}

function opening({ session, statement }: Execution): Step[] {
  const name = step(`SET LOCAL application_name = '${session.backendName}'`);
  return [BEGIN, name, ...searchPathSteps(statement.searchPath, "transaction")];
}

/** Runs a plain SELECT in one round trip. Undefined means that it wrote after all, and must be rolled back. */
export async function runRead(execution: Execution): Promise<StoredResult | undefined> {
  const { session, notices } = execution;
  const { steps, collector, finish } = requestSteps(execution);
  const request = [...opening(execution), ...steps];
  const { completed, error, dates } = await session.send([...request, REFUSE_WRITE, COMMIT], {
    last: true,
    notice: notices.add,
  });
  if (!error) return finish(dates);
  await collector.abandon();
  const cause = session.causeOf(error);
  if (cause !== error || completed !== request.length) throw cause;
  return undefined;
}

/**
 * Runs the request in a transaction, and stores what a successor needs before committing it. A number is the
 * index of a statement that the server will run only outside a transaction. Ours must then be rolled back.
 */
export async function runWrite(execution: Execution): Promise<StoredResult | number> {
  const { session, plan, requester, notices, receipts } = execution;
  const { facts } = session;
  const writes = plan.mode === "write";
  const { steps, collector, finish } = requestSteps(execution);
  const evidenceRows: TextRow[] = [];
  const prelude = opening(execution);
  const request = [...prelude, ...steps];
  const closing = [
    ...facts.awaitCheckpoint,
    {
      ...facts.readEvidence[receipts ? "withReceipt" : "plain"][writes ? "always" : "ifWritten"],
      sink: keepRows(evidenceRows),
    },
    ...(receipts ? [facts.writeReceipt] : []),
  ];
  if (receipts) await receipts.prepare(session);
  const ran = await session.send([...request, ...closing], { notice: notices.add });
  if (ran.error) {
    await collector.abandon();
    const cause = session.causeOf(ran.error);
    const index = ran.completed - prelude.length;
    if (receipts && cause === ran.error && ran.completed === request.length + closing.length - 1)
      throw receipts.explain(session.client, ran.error);
    if (mayWorkOutsideTransaction(cause, plan.statements[index])) return index;
    throw locate(cause, plan.statements[index]);
  }

  const result = await finish(ran.dates);
  const evidence = evidenceRows[0] && toEvidence(evidenceRows[0], facts.identity);
  try {
    // Stored before COMMIT: if we die next, the worker that takes over asks the client what became of this id.
    if (evidence) await requester.saveCheckpoint({ commit: { evidence, result } });
    if (session.interruption) throw session.interruption;
  } catch (error) {
    requester.dropCheckpoint();
    throw error;
  }

  const outcome = await sendCommit(session, notices.add);
  if (evidence && outcome.doubtful) throw new CommitInDoubt(evidence, result, outcome.cause);
  if (outcome.committed) return notices.addTo(result);
  requester.dropCheckpoint();
  throw outcome.cause;
}

export async function sendCommit(
  session: Session,
  onNotice: (notice: ServerNotice) => void,
): Promise<{ committed: boolean; doubtful: boolean; cause: unknown }> {
  let unreplicated = false;
  const { completed, error } = await session.send([COMMIT], {
    last: true,
    notice(notice) {
      if (isUnreplicatedWarning(notice)) unreplicated = true;
      else onNotice(notice);
    },
  });
  const committed = !error || completed > 0;
  // A cancel ends the wait for a synchronous standby, and COMMIT then succeeds. The warning may be turned off.
  const doubtful = committed ? unreplicated || session.interruption !== undefined : isConnectionLoss(error);
  if (committed && !doubtful) return { committed, doubtful, cause: undefined };
  return {
    committed,
    doubtful,
    cause: session.causeOf(error ?? new Error("the commit did not reach the standby")),
  };
}

/** The same errors come from inside a function or a trigger, where leaving our transaction would not help. */
function mayWorkOutsideTransaction(error: unknown, statement: PlannedStatement | undefined): boolean {
  if (!(error instanceof pg.DatabaseError) || !statement) return false;
  if (sqlState(error) === NOT_IN_A_TRANSACTION_BLOCK)
    return error.routine === "PreventInTransactionBlock" && error.where === undefined;
  if (sqlState(error) !== TRIED_TO_COMMIT || statement.role !== "routine") return false;
  const frames = [...(error.where ?? "").matchAll(/^PL\/pgSQL function .* line \d+ at (.*)$/gm)];
  return frames.every(([, command = ""]) => ["COMMIT", "ROLLBACK", "CALL", "DO"].includes(command));
}
