import { stringifyExactJson } from "../../src/api/exact-json.ts";
import { isJsonObject, type JsonObject } from "../../src/api/structured.ts";

const SCHEMA = { schema: "schema_name", schemaName: "schema_name" };
const FILTER = { where_clause: "where", order_by: "orderBy" };

/** By kind, the other names under which the gateway takes a field. */
export const OTHER_NAMES: Record<string, Record<string, string>> = {
  gateway_query: SCHEMA,
  gateway_fetch: { ...SCHEMA, ...FILTER },
  gateway_insert: { ...SCHEMA, data: "insert_body" },
  gateway_update: { ...SCHEMA, data: "update_body", set: "update_body" },
  gateway_delete: { ...SCHEMA, resource_id_column: "column_name", id_column: "column_name" },
  gateway_rpc: { schemaName: "schema_name" },
};

/** Gives each field of a body the one name that we store. `refuse` hears of two names whose values differ. */
export function respell(kind: string, given: unknown, refuse: (reason: string) => void): unknown {
  if (!isJsonObject(given)) return given;
  const body = { ...given };
  function move(from: string, to: string, value: unknown): void {
    delete body[from];
    if (value == null) return;
    if (body[to] != null && stringifyExactJson(body[to]) !== stringifyExactJson(value))
      refuse(`${from} and ${to} are two names for one field, and their values differ`);
    body[to] = value;
  }
  for (const [from, to] of Object.entries(OTHER_NAMES[kind] ?? {}))
    if (Object.hasOwn(body, from)) move(from, to, body[from]);

  // A list of names, by contrast, chooses what the update returns.
  const { columns } = body;
  if (
    kind === "gateway_update" &&
    Array.isArray(columns) &&
    columns.length > 0 &&
    columns.every(isJsonObject)
  )
    move("columns", "update_body", Object.fromEntries(columns.flatMap((each) => Object.entries(each))));
  if (kind === "gateway_fetch" && Array.isArray(body.where)) move("where", "where_filters", body.where);
  for (const name of ["sort_by", "sortBy"]) {
    const sort = body[name];
    if (isJsonObject(sort)) body[name] = respellSort(sort);
  }
  return body;
}

function respellSort({ column, ...sort }: JsonObject): JsonObject {
  if (typeof sort.direction === "string") sort.direction = sort.direction.toLowerCase();
  return column === undefined ? sort : { [sort.field === undefined ? "field" : "column"]: column, ...sort };
}
