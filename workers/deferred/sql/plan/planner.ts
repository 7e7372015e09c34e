import { LRUCache } from "lru-cache";
import { HUGE_LENGTH } from "../../../../src/postgres/sql-parser.ts";
import { requestError } from "../../errors.ts";
import { type SqlPlan, sqlPlanner, unparsedPlan } from "./plan-sql.ts";

const CERTAINLY_WRITES = /^\s*(insert|update|delete)\s/i;
const MAY_BE_MORE_THAN_A_READ = /;|\b(into|for|with)\b/i;

/** Whether where its strings end depends on the server's `standard_conforming_strings`. */
export function dependsOnEscapes(sql: string): boolean {
  return sql.includes("\\'");
}

function isOneStatement(sql: string): boolean {
  return !sql.trimEnd().slice(0, -1).includes(";");
}

/** The plan of a lone INSERT, UPDATE or DELETE, whose parse tree could not change how it runs. */
export function plainWritePlan(sql: string): SqlPlan | undefined {
  if (!CERTAINLY_WRITES.test(sql) || !isOneStatement(sql)) return undefined;
  return { statements: [{ text: sql, offset: 0, type: "", role: "calls" }], mode: "write" };
}

export class Planner {
  readonly #cache = new LRUCache<string, SqlPlan>({ max: 500 });
  readonly #parser = sqlPlanner();

  async plan(sql: string, backslashEscapes = false): Promise<SqlPlan> {
    // A bulk INSERT is not worth a parse tree.
    if (sql.length > HUGE_LENGTH && isOneStatement(sql)) return unparsedPlan(sql);
    const plan =
      (backslashEscapes ? undefined : this.planNow(sql)) ?? (await this.#parser.parse(sql, backslashEscapes));
    if (plan) return plan;
    throw requestError(
      "unsupported_statement",
      "The SQL is too deeply nested or too large to parse. Simplify or split it.",
    );
  }

  /** Undefined for a long text, and while the parser is loading. */
  planNow(sql: string): SqlPlan | undefined {
    const cached = this.#cache.get(sql);
    if (cached) return cached;
    const plan = this.#parser.parseNow(sql, false);
    this.#cache.set(sql, plan);
    return plan;
  }

  /** Whether the text is anything but one plain SELECT, VALUES or TABLE. One that cannot be parsed counts as a write. */
  async isWrite(sql: string): Promise<boolean> {
    // Parsing would cost as much as accepting the request, and most texts show it without.
    if (CERTAINLY_WRITES.test(sql)) return true;
    if (/^\s*select\s/i.test(sql) && !MAY_BE_MORE_THAN_A_READ.test(sql)) return false;
    const readings = dependsOnEscapes(sql) ? [false, true] : [false];
    const plans = await Promise.all(
      readings.map((escapes) => this.plan(sql, escapes).catch(() => undefined)),
    );
    const parsed = plans.flatMap((plan) => (plan?.statements[0]?.tree ? [plan.statements] : []));
    return (
      parsed.length === 0 ||
      parsed.some(
        ([only, second]) =>
          second || only?.type !== "SelectStmt" || only.tree?.writes || only.tree?.locksRows,
      )
    );
  }

  /** Whether the text is only comments and semicolons. Anything that starts otherwise is not parsed for this. */
  async isEmpty(sql: string): Promise<boolean> {
    return "-/;".includes(sql.trimStart().charAt(0)) && (await this.plan(sql)).statements.length === 0;
  }

  close(): Promise<void> {
    return this.#parser.close();
  }
}
