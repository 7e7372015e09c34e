import { JobError } from "../../../../src/api/job-error.ts";
import { outcomeUnknown } from "../../../../src/clients/commit-evidence.ts";
import { isUnreplicatedWarning } from "../../../../src/clients/durability.ts";
import { isConnectionLoss, isIdleTimeout, messageOf } from "../../../../src/postgres/faults.ts";
import { Stopped, toJobError } from "../../../../src/queue/attempt-errors.ts";
import { requestError } from "../../errors.ts";
import type { StoredResult } from "../../results/result-collector.ts";
import { BEGIN, COMMIT, type Step, step } from "../exchange.ts";
import { type Execution, locate, requestSteps, searchPathSteps } from "../execution.ts";
import { arrangeScript, type Move } from "./arrange-script.ts";
import { resolveRoles } from "./read-routines.ts";

const PARTLY_COMMITTED =
  "This SQL ran outside a single transaction, so what it committed before the error stays.";
const ALREADY_IN_TRANSACTION = "25001";

/**
 * Runs SQL that cannot be inside our transaction, at most once. It goes in one exchange, so that a pooler keeps it
 * on one connection. `knownAlone` is the statement that the server refused inside a transaction.
 */
export async function runUnguarded(execution: Execution, knownAlone?: number): Promise<StoredResult> {
  const { session, plan, requester, statement, notices } = execution;
  const roles = await resolveRoles(session, plan.statements, knownAlone);
  // A routine that may not commit anywhere stays in the transaction, so that its error undoes what came before.
  const isBarred =
    knownAlone !== undefined &&
    plan.statements[knownAlone]?.role === "routine" &&
    roles[knownAlone] !== "routine";
  const { moves, conflict, leftOpen } = arrangeScript(
    roles,
    isBarred ? undefined : knownAlone,
    session.facts.major,
    statement.commitEach,
  );
  if (conflict) {
    throw requestError(
      "unsupported_statement",
      `Statement ${conflict.alone + 1} cannot run inside a transaction, and what statement ${conflict.local + 1} sets ends with one. Nothing was changed.`,
      { hint: "Use SET in place of SET LOCAL, or send them as separate requests." },
    );
  }
  try {
    await requester.saveCheckpoint({});
    if (session.interruption) throw session.interruption;
  } catch (error) {
    requester.dropCheckpoint();
    throw error;
  }

  const { steps: own, finish } = requestSteps(execution);
  const naming = step(`SET application_name = '${session.backendName}'`);
  const prelude = [BEGIN, naming, ...searchPathSteps(statement.searchPath, "session"), COMMIT];
  const steps = moves.map((move) =>
    move === "BEGIN" ? BEGIN : move === "COMMIT" ? COMMIT : (own[move] as Step),
  );
  const roleOf = (move: Move | undefined): string | undefined =>
    typeof move === "number" ? roles[move] : move;
  let unreplicated = false;
  const { completed, error, dates } = await session.send([...prelude, ...steps], {
    last: session.facts.pooled,
    notice(notice, at) {
      unreplicated ||= isUnreplicatedWarning(notice);
      // The script's BEGIN can follow ours.
      if (notice.code !== ALREADY_IN_TRANSACTION || roleOf(moves[at - prelude.length]) !== "begin")
        notices.add(notice);
    },
  });
  if (isIdleTimeout(error)) {
    requester.dropCheckpoint();
    throw session.causeOf(error as Error);
  }
  if (error && isConnectionLoss(error))
    throw outcomeUnknown("it ran outside our transaction, and its connection was lost");
  if (unreplicated)
    throw outcomeUnknown("it committed, but the wait for the synchronous standby was cancelled");

  const reached = Math.max(completed - prelude.length, 0);
  const failed = moves[reached];
  const committed =
    moves.slice(0, reached).some((move) => /^(COMMIT|end|chain|alone|routine)$/.test(roleOf(move) ?? "")) ||
    (error !== undefined && roleOf(failed) === "routine");
  if (error) {
    const cause = locate(
      session.causeOf(error),
      typeof failed === "number" ? plan.statements[failed] : undefined,
    );
    throw finalError(cause, committed, session.interruption !== undefined);
  }
  if (leftOpen) {
    throw requestError(
      "transaction_left_open",
      "The SQL began a transaction and did not end it, so that transaction was rolled back.",
      { hint: committed ? PARTLY_COMMITTED : "End it with COMMIT, or leave out BEGIN." },
    );
  }
  return finish(dates).catch((failure) => {
    throw finalError(failure, committed, true);
  });
}

/** An error that leads to no second run. */
function finalError(cause: unknown, committed: boolean, interrupted: boolean): unknown {
  if (interrupted && committed)
    return outcomeUnknown(`it was stopped after part of it may have committed (${messageOf(cause)})`);
  if (cause instanceof Stopped) {
    return cause.why === "cancelled"
      ? cause
      : new JobError("interrupted", `${cause.message} This SQL runs at most once.`);
  }
  const { code, message, ...details } = toJobError(cause).body;
  return new JobError(code, message, {
    status: toJobError(cause).status,
    ...details,
    hint: committed ? `${details.hint ?? ""} ${PARTLY_COMMITTED}`.trim() : details.hint,
  });
}
