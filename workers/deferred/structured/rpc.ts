import type { RpcFilter, RpcRequest } from "../../../src/api/structured.ts";
import { type Bind, clauses, pageWithExtra, type Statement, slice, statement, where } from "./clauses.ts";
import { parseQualifiedName, quoteName, selectList } from "./names.ts";
import { Refusal } from "./refusal.ts";

const DEFAULT_SCHEMA = "public";
const COMPARISONS = { eq: "=", neq: "<>", gt: ">", gte: ">=", lt: "<", lte: "<=" };

export function functionOf(request: RpcRequest): { schema: string; name: string } {
  const text = request.function ?? request.function_name;
  if (text == null) throw new Refusal("function", "name the function to call");
  if (request.function_name != null && request.function_name !== text)
    throw new Refusal("function_name", "it differs from function; give one of them");
  const [name = "", prefix] = parseQualifiedName(text, "function").reverse();
  const schema = request.schema ?? DEFAULT_SCHEMA;
  if (prefix !== undefined && schema !== DEFAULT_SCHEMA && schema !== prefix)
    throw new Refusal("schema", "it differs from the schema in the function's name");
  return { schema: prefix ?? schema, name };
}

export function compileRpc(request: RpcRequest): Statement {
  const { args, filters, order, select, count } = request;
  const { schema, name } = functionOf(request);
  return statement((bind) => {
    const named = Object.entries(args ?? {}).map(
      ([arg, value]) => `${quoteName(arg, "args")} => ${bind(value)}`,
    );
    const matching = clauses(
      `${quoteName(schema, "schema")}.${quoteName(name, "function")}(${named.join(", ")})`,
      where((filters ?? []).map((filter) => filterTest(filter, bind))),
    );
    const page = clauses(
      `SELECT ${selectList(select, "select")} FROM ${count ? "matching" : matching}`,
      order && `ORDER BY ${quoteName(order.column, "order")} ${order.ascending === false ? "DESC" : "ASC"}`,
      slice(request, bind),
    );
    if (!count) return page;
    // Materialized, so that a function that writes runs once for both the page and the count.
    return `WITH matching AS MATERIALIZED (SELECT * FROM ${matching}), page AS (${page})
${pageWithExtra("SELECT count(*) FROM matching")}`;
  });
}

function filterTest({ column: name, operator, value = null }: RpcFilter, bind: Bind): string {
  const column = quoteName(name, "filters");
  const expected = (what: string): Refusal =>
    new Refusal("filters", `the operator ${operator} takes ${what}`);
  switch (operator) {
    case "is":
      if (value !== null && typeof value !== "boolean") throw expected("null, true or false");
      return `${column} IS ${value === null ? "NULL" : value ? "TRUE" : "FALSE"}`;
    case "in": {
      if (!Array.isArray(value)) throw expected("a list");
      const listed = `${column} = ANY (${bind(value)})`;
      return value.includes(null) ? `(${listed} OR ${column} IS NULL)` : listed;
    }
    case "like":
    case "ilike":
    case "i_like":
      if (typeof value !== "string") throw expected("a string");
      return `${column} ${operator === "like" ? "LIKE" : "ILIKE"} ${bind(value)}`;
    default:
      if (value !== null) return `${column} ${COMPARISONS[operator]} ${bind(value)}`;
      if (operator !== "eq" && operator !== "neq") throw expected("a value other than null");
      return `${column} IS ${operator === "eq" ? "NULL" : "NOT NULL"}`;
  }
}
