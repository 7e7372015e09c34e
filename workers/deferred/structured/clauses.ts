import type { Condition, JsonObject } from "../../../src/api/structured.ts";
import { quoteName } from "./names.ts";
import { Refusal } from "./refusal.ts";

const MAX_PARAMETERS = 65_535;

export interface Statement {
  query: string;
  params: unknown[];
}

/** Adds a parameter and gives its placeholder. PostgreSQL takes its type from where it stands. */
export type Bind = (value: unknown) => string;

export function statement(write: (bind: Bind) => string): Statement {
  const params: unknown[] = [];
  const query = write((value) => {
    if (params.length === MAX_PARAMETERS)
      throw new Refusal(
        undefined,
        `It holds more than the ${MAX_PARAMETERS} values of one statement: split it.`,
      );
    return `$${params.push(value)}`;
  });
  return { query, params };
}

/** Joins the clauses that are present. */
export function clauses(...parts: (string | false | null | undefined)[]): string {
  return parts.filter(Boolean).join(" ");
}

export function where(tests: string[]): string {
  return tests.length > 0 ? `WHERE ${tests.join(" AND ")}` : "";
}

export function whereEqual(conditions: Condition[], bind: Bind): string {
  return where(
    conditions.map(({ eq_column, eq_value }) => {
      const column = quoteName(eq_column, "conditions");
      return eq_value === null ? `${column} IS NULL` : `${column} = ${bind(eq_value)}`;
    }),
  );
}

export function assignments(body: JsonObject, bind: Bind): string {
  const entries = Object.entries(body);
  if (entries.length === 0) throw new Refusal("update_body", "it sets no column");
  return `SET ${entries.map(([name, value]) => `${quoteName(name, "update_body")} = ${bind(value)}`).join(", ")}`;
}

export interface Slice {
  limit?: number | null;
  offset?: number | null;
}

export function slice({ limit, offset }: Slice, bind: Bind): string {
  return clauses(limit != null && `LIMIT ${bind(limit)}`, offset != null && `OFFSET ${bind(offset)}`);
}

export const PLACEHOLDER = "_placeholder";

/** The rows of the CTE `page`, after one placeholder row that carries `extra` even when there are none. */
export function pageWithExtra(extra: string): string {
  return `SELECT page.*, (${extra}) AS _extra, true AS ${PLACEHOLDER} FROM (SELECT) AS one LEFT JOIN page ON false
UNION ALL SELECT page.*, NULL, false FROM page`;
}
