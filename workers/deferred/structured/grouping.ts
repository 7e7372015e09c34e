import type { Grouping, TableRequest } from "../../../src/api/structured.ts";
import { type Bind, pageWithExtra } from "./clauses.ts";
import { parseSelection, quoteName } from "./names.ts";
import { Refusal } from "./refusal.ts";

type GroupedRequest = Grouping & TableRequest;

const REQUIRES: [keyof Grouping, keyof Grouping][] = [
  ["time_granularity", "group_by"],
  ["aggregation_column", "aggregation_strategy"],
  ["aggregation_strategy", "aggregation_column"],
  ["aggregation_strategy", "group_by"],
  ["aggregation_dedup", "aggregation_strategy"],
];

const WHOLE_ROW = "to_json(page.*)";
// json_strip_nulls would also reach into the values of json columns.
const ROW_WITHOUT_NULLS = `(SELECT coalesce(json_object_agg(field.key, field.value), '{}')
  FROM json_each(${WHOLE_ROW}) AS field WHERE json_typeof(field.value) <> 'null')`;

/** Adds `post_processing` to a statement that returns rows, if the request asks for groups. */
export function withGroups(rows: string, request: GroupedRequest, bind: Bind): string {
  for (const [field, required] of REQUIRES) {
    if (request[field] != null && request[field] !== false && request[required] == null)
      throw new Refusal(field, `it needs ${required}`);
  }
  const key = returnedColumn(request, "group_by");
  if (key === undefined) return rows;
  return `WITH page AS MATERIALIZED (${rows})\n${pageWithExtra(groups(key, request, bind))}`;
}

function returnedColumn(
  request: GroupedRequest,
  field: "group_by" | "aggregation_column",
): string | undefined {
  const name = request[field];
  if (name == null) return undefined;
  if (parseSelection(request.columns, "columns")?.includes(name) === false)
    throw new Refusal(field, "it must be one of columns");
  return quoteName(name, field);
}

function groups(key: string, request: GroupedRequest, bind: Bind): string {
  const amount = returnedColumn(request, "aggregation_column");
  // The column's type is known only to the server. COALESCE turns a domain into its base type.
  const byType = (zoned: string, local: string, other: string): string =>
    `CASE pg_typeof(COALESCE(${key}, NULL)) WHEN 'timestamptz'::regtype THEN ${zoned}
      WHEN 'timestamp'::regtype THEN ${local} ELSE ${other} END`;
  const unit = bind(request.time_granularity ?? "microseconds");
  const zoned = `date_trunc(${unit}, ${key}::text::timestamptz, 'UTC')`;
  const local = `date_trunc(${unit}, ${key}::text::timestamp)`;

  const members = `SELECT row_number() OVER () AS place,
    ${byType(`to_jsonb(${zoned})`, `to_jsonb(${local})`, `to_jsonb(${key})`)} AS label,
    ${byType(zoned, `${local} AT TIME ZONE 'UTC'`, "NULL")} AS moment,
    ${amount ?? "0"}::text::numeric AS amount,
    ${request.strip_nulls ? ROW_WITHOUT_NULLS : WHOLE_ROW} AS member FROM page`;
  const sum = `coalesce(sum(${request.aggregation_dedup ? "DISTINCT " : ""}amount), 0)`;
  const totals = `SELECT moment, label, json_agg(member ORDER BY place) AS members, ${sum} AS own,
    sum(${sum}) OVER (ORDER BY moment, label) AS running FROM (${members}) AS members GROUP BY moment, label`;
  const group = `json_build_object('label', label #>> '{}', 'rows', members${amount ? ", 'sum', own, 'aggregation', running" : ""})`;
  return `SELECT json_build_object('grouped', coalesce(json_agg(${group} ORDER BY moment, label), '[]'))
  FROM (${totals}) AS totals`;
}
