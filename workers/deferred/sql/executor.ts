import { randomUUID } from "node:crypto";
import type { JobError } from "../../../src/api/job-error.ts";
import { type Client, ClientUnavailableError } from "../../../src/clients/client.ts";
import { didCommit } from "../../../src/clients/did-commit.ts";
import { isIdleTimeout, sqlState } from "../../../src/postgres/faults.ts";
import { requestError } from "../errors.ts";
import { Notices } from "../results/notices.ts";
import type { StoredResult } from "../results/result-collector.ts";
import { type Answers, type Compile, compileOffline, compileOnline } from "./catalog.ts";
import { ColumnTypes } from "./column-types.ts";
import { bindParams, type Execution, type Requester, type Statement } from "./execution.ts";
import type { SqlPlan } from "./plan/plan-sql.ts";
import { dependsOnEscapes, Planner, plainWritePlan } from "./plan/planner.ts";
import type { ReceiptKeeper } from "./receipt-keeper.ts";
import { RecentAnswers } from "./recent-answers.ts";
import { CommitInDoubt, runRead, runWrite } from "./run-guarded.ts";
import { runUnguarded } from "./script/run-unguarded.ts";
import { Session } from "./session.ts";

const READ_ONLY = "25006";
const MAX_STALE_CONNECTIONS = 20;

/** The server has become read-only since we connected, and the client's URI asks for one that takes writes. */
class WrongServer extends ClientUnavailableError {}

/** Runs SQL on a client, for jobs and for requests that wait. */
export class Executor {
  readonly planner = new Planner();
  readonly recentAnswers = new RecentAnswers();
  readonly types = new ColumnTypes();
  readonly receipts: ReceiptKeeper;

  constructor(receipts: ReceiptKeeper) {
    this.receipts = receipts;
  }

  /** Throws `CommitInDoubt` only when the client cannot yet say whether the commit is durable. */
  async run(client: Client, compile: Compile<Statement>, requester: Requester): Promise<StoredResult> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.#runOnSession(client, compile, requester);
      } catch (error) {
        if (error instanceof CommitInDoubt) return resolveDoubt(client, error, requester);
        // Neither has changed anything, and a new connection cures both.
        const stale = error instanceof WrongServer || isIdleTimeout((error as Error).cause);
        if (!stale || tries === MAX_STALE_CONNECTIONS) throw error;
        client.dropIdle();
      }
    }
  }

  /** Compiles a request against its client's catalog, and runs nothing. */
  async compile(client: Client, compile: Compile<Statement>, signal: AbortSignal): Promise<Statement> {
    const session = await Session.open(client, {
      purpose: "immediate",
      backendName: `athena-jobs ${randomUUID()}`,
      signal,
    });
    try {
      return await this.#compileOn(session, compile);
    } finally {
      await session.close();
    }
  }

  async #runOnSession(
    client: Client,
    compile: Compile<Statement>,
    requester: Requester,
  ): Promise<StoredResult> {
    // Planned first where possible, so that a long parse holds no connection.
    const offline = compileOffline(compile);
    const early = offline && !dependsOnEscapes(offline.query) ? await this.#plan(offline) : undefined;
    const session = await Session.open(client, requester);
    try {
      const statement = offline ?? (await this.#compileOn(session, compile));
      return await runCheapestWay({
        session,
        requester,
        statement,
        types: this.types,
        plan: early ?? (await this.#plan(statement, session.facts.backslashEscapes)),
        params: await bindParams(session, this.types, statement),
        notices: new Notices(requester.log),
        receipts: this.receipts.covers(client) ? this.receipts : undefined,
      });
    } catch (error) {
      if (sqlState(error) === READ_ONLY) await requireWantedServer(session);
      throw error;
    } finally {
      if (offline && (!early || early.statements.some(({ role }) => role !== "calls")))
        this.recentAnswers.forget(client);
      await session.close();
    }
  }

  async #compileOn(session: Session, compile: Compile<Statement>): Promise<Statement> {
    const answers: Answers = new Map();
    const select = async (query: string, params: unknown[]): Promise<string | null | undefined> =>
      (await session.select(query, await bindParams(session, this.types, { query, params })))[0]?.[0];
    const statement = await compileOnline(compile, select, answers);
    this.recentAnswers.add(session.client, answers);
    return statement;
  }

  async #plan({ query, params, commitEach }: Statement, backslashEscapes = false): Promise<SqlPlan> {
    const plan =
      plainWritePlan(query) ?? (await this.planner.plan(query, backslashEscapes && dependsOnEscapes(query)));
    if (plan.refusal) throw requestError("unsupported_statement", plan.refusal);
    if (params.length > 0 && plan.statements.length > 1) {
      throw requestError(
        "unsupported_statement",
        `params need a single statement, and the query has ${plan.statements.length}.`,
      );
    }
    return commitEach && plan.statements.length > 1 ? { ...plan, mode: "unguarded" } : plan;
  }
}

/** Each way but the last can find that it does not fit. Nothing has committed then, and the next takes over. */
async function runCheapestWay(execution: Execution): Promise<StoredResult> {
  const { plan, session, notices } = execution;
  const startOver = async (): Promise<void> => {
    notices.clear();
    await session.startOver();
  };
  if (plan.mode === "read") {
    const result = await runRead(execution);
    if (result) return result;
    await startOver();
  }
  const outcome = plan.mode === "unguarded" ? undefined : await runWrite(execution);
  if (typeof outcome === "object") return outcome;
  if (outcome !== undefined) await startOver();
  // Asked first, since this SQL cannot be tried again elsewhere.
  await requireWantedServer(session, false);
  return runUnguarded(execution, outcome);
}

async function requireWantedServer(session: Session, inTransaction = true): Promise<void> {
  const test = session.client.wrongServerTest;
  if (test === undefined) return;
  if (inTransaction) await session.startOver();
  if ((await session.select(`SELECT WHERE ${test}`)).length === 0) return;
  session.retire();
  throw new WrongServer(session.client.name, "its server has become read-only");
}

async function resolveDoubt(
  client: Client,
  doubt: CommitInDoubt,
  requester: Requester,
): Promise<StoredResult> {
  const committed = await didCommit(client, doubt.evidence).catch((failure: JobError) => {
    throw failure.transient ? doubt : failure;
  });
  if (committed) return doubt.result;
  requester.dropCheckpoint();
  throw doubt.cause;
}
