import type { InsertRequest, JsonObject } from "../../../src/api/structured.ts";
import { assignments, type Bind, clauses, type Statement, statement } from "./clauses.ts";
import { parseColumns, quoteNames } from "./names.ts";
import { Refusal } from "./refusal.ts";
import { returning, tableOf } from "./table.ts";
import { upsertOnAnyKey } from "./upsert-on-any-key.ts";

// Each column that a row leaves out is a DEFAULT in the SQL, which the size of the body does not bound.
const MAX_CELLS = 1_000_000;

export function compileInsert(request: InsertRequest): Statement {
  const { insert_body, update_body, on_conflict } = request;
  const rows = Array.isArray(insert_body) ? insert_body : [insert_body];
  const [first] = rows;
  if (!first) throw new Refusal("insert_body", "the list is empty");
  if (on_conflict != null && !update_body) throw new Refusal("on_conflict", "it needs update_body");

  if (update_body && on_conflict == null) {
    if (rows.length > 1 || Object.keys(first).length === 0)
      throw new Refusal(
        "on_conflict",
        "name the unique columns, unless insert_body is one row that holds them",
      );
    return statement((bind) => upsertOnAnyKey(request, first, update_body, bind));
  }
  const key = on_conflict != null && quoteNames(parseColumns(on_conflict, "on_conflict"), "on_conflict");
  return statement((bind) =>
    clauses(
      `INSERT INTO ${tableOf(request).sql} ${values(rows, bind)}`,
      update_body && `ON CONFLICT (${key}) DO UPDATE ${assignments(update_body, bind)}`,
      returning(request),
    ),
  );
}

function values(rows: JsonObject[], bind: Bind): string {
  const names = [...new Set(rows.flatMap((row) => Object.keys(row)))];
  if (names.length === 0) return `SELECT FROM generate_series(1, ${bind(rows.length)}::int)`;
  if (names.length * rows.length > MAX_CELLS)
    throw new Refusal("insert_body", `its rows times its columns exceed ${MAX_CELLS}; split it`);
  const tuples = rows.map(
    (row) => `(${names.map((name) => (Object.hasOwn(row, name) ? bind(row[name]) : "DEFAULT")).join(", ")})`,
  );
  return `(${quoteNames(names, "insert_body")}) VALUES ${tuples.join(", ")}`;
}
