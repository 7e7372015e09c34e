import pg from "pg";
import { z } from "zod";
import { commitEvidence } from "../../../src/clients/commit-evidence.ts";
import type { Notices } from "../results/notices.ts";
import {
  type PageStore,
  ResultCollector,
  type ResultLimit,
  type ResultShape,
  type StoredResult,
} from "../results/result-collector.ts";
import { ScriptTally } from "../results/script-tally.ts";
import { type ParameterType, parameterText } from "./bind-params.ts";
import type { ColumnTypes } from "./column-types.ts";
import { type DateSettings, describeStep, type Step, step } from "./exchange.ts";
import type { PlannedStatement, SqlPlan } from "./plan/plan-sql.ts";
import type { ReceiptKeeper } from "./receipt-keeper.ts";
import type { Session, SessionOwner } from "./session.ts";

/** Stored before a step that cannot be undone. Without `commit`, the SQL ran outside our transaction. */
export const checkpoint = z.object({
  commit: z.object({ evidence: commitEvidence, result: z.custom<StoredResult>() }).optional(),
});
export type Checkpoint = z.infer<typeof checkpoint>;

/** A request, compiled. */
export interface Statement {
  query: string;
  params: unknown[];
  shape: ResultShape;
  /** A value for `search_path`, for this request alone. */
  searchPath?: string;
  /** Each statement of a script commits by itself. */
  commitEach?: boolean;
  /** The tables that it reads through relations, as rights spell them. */
  related?: string[];
}

/** Who the SQL runs for: a job, or a request that waits for it. */
export interface Requester extends SessionOwner {
  readonly limit: ResultLimit;
  readonly pages?: PageStore;
  log?(line: string): void;
  /** Throws if the step must not be taken. */
  saveCheckpoint(checkpoint: Checkpoint): Promise<void>;
  dropCheckpoint(): void;
}

/** One run of a request on a session. */
export interface Execution {
  readonly session: Session;
  readonly notices: Notices;
  /** Present if the client keeps receipts. */
  readonly receipts: ReceiptKeeper | undefined;
  readonly types: ColumnTypes;
  readonly requester: Requester;
  readonly statement: Statement;
  readonly plan: SqlPlan;
  readonly params: (string | null)[];
}

export function searchPathSteps(searchPath: string | undefined, lasting: "transaction" | "session"): Step[] {
  const sql = `SELECT pg_catalog.set_config('search_path', $1, ${lasting === "transaction"})`;
  return searchPath === undefined ? [] : [step(sql, undefined, [searchPath])];
}

type Bindable = Omit<Statement, "shape">;

/** Only a list needs its parameter's type, which says whether it is an array or JSON. */
export function needsParameterTypes({ params }: Bindable): boolean {
  return params.some(Array.isArray);
}

export async function parameterTypes(
  session: Session,
  types: ColumnTypes,
  { query, searchPath }: Bindable,
): Promise<ParameterType[]> {
  const oids: number[] = [];
  const describe = describeStep(query, (found) => found.map((oid) => oids.push(oid)));
  await session.run([...searchPathSteps(searchPath, "transaction"), describe]);
  return types.lookUp(session, oids);
}

export async function bindParams(
  session: Session,
  types: ColumnTypes,
  statement: Bindable,
): Promise<(string | null)[]> {
  const expected = needsParameterTypes(statement) ? await parameterTypes(session, types, statement) : [];
  return statement.params.map((value, index) => parameterText(value, expected[index]));
}

/** The request's statements as steps, and what gathers their answers. Only the last one's rows are the result. */
export interface RequestSteps {
  steps: Step[];
  collector: ResultCollector;
  finish(dates: DateSettings): Promise<StoredResult>;
}

export function requestSteps({
  session,
  requester,
  statement,
  plan,
  params,
  types,
  notices,
}: Execution): RequestSteps {
  const collector = new ResultCollector(session, requester.limit, requester.pages, statement.shape);
  const last = plan.statements.length - 1;
  const tally =
    last > 0 && requester.purpose === "deferred"
      ? new ScriptTally(statement.query, statement.shape.fewestFirstRows)
      : undefined;
  return {
    collector,
    steps: plan.statements.map((planned, index) => {
      const sink = index === last ? collector : undefined;
      return step(planned.text, tally?.sinkFor(planned, sink) ?? sink, params);
    }),
    async finish(dates) {
      const result = await collector.finish(await types.describe(session, collector.fields, dates));
      if (tally) {
        const { statements, earlier } = tally;
        const earlierRows = earlier && {
          columns: await types.describe(session, earlier.fields, dates),
          rows: earlier.rows,
        };
        result.script = { statements, earlierRows };
      }
      return notices.addTo(result);
    },
  };
}

/** Makes an error's position count from the start of the request, not of its statement. */
export function locate(error: unknown, statement: PlannedStatement | undefined): unknown {
  if (error instanceof pg.DatabaseError && error.position && statement) {
    error.position = String(Number(error.position) + statement.offset);
  }
  return error;
}
