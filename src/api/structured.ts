import { z } from "zod";
import { flagText, integerText } from "./common.ts";
import { queryResult } from "./deferred.ts";
import { RawJson } from "./exact-json.ts";

export type JsonObject = Record<string, unknown>;

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof RawJson);
}

// Not z.record, which drops a key called __proto__.
const jsonObject = z
  .unknown()
  .refine(isJsonObject, "expected an object")
  .meta({ type: "object", additionalProperties: true }) as z.ZodType<JsonObject, JsonObject>;

const columnList = z.union([z.array(z.string()), z.string()], {
  error: "expected a list of names, or one string with commas between them",
});
export type ColumnList = z.infer<typeof columnList>;

/** The simplest form of a `FilterCondition`. */
export type Condition = { eq_column: string; eq_value: unknown };

export const operators = [
  "eq",
  "neq",
  "gt",
  "gte",
  "lt",
  "lte",
  "like",
  "ilike",
  "is",
  "in",
  "contains",
  "containedBy",
] as const;

/** The gateway's client sends an `eq` under both sets of names. */
const filterCondition = z.strictObject({
  operator: z.enum([...operators, "not", "or"]).nullish(),
  column: z.string().nullish(),
  value: z.unknown().optional(),
  values: z.array(z.unknown()).nullish(),
  column_cast: z.string().nullish(),
  value_cast: z.string().nullish(),
  eq_column: z.string().nullish(),
  eq_value: z.unknown().optional(),
  eq_column_cast: z.string().nullish(),
  eq_value_cast: z.string().nullish(),
});
export type FilterCondition = z.infer<typeof filterCondition>;

const filtering = z.object({
  conditions: z.array(filterCondition).nullish(),
  where: jsonObject.nullish(),
  where_filters: z.array(filterCondition).nullish(),
});
export type Filtering = z.infer<typeof filtering>;

const sort = z.strictObject({
  field: z.string(),
  direction: z.enum(["asc", "desc", "ascending", "descending"]).nullish(),
});

const orderBy = z.union([jsonObject, z.array(jsonObject)], {
  error: "expected an object or a list of objects",
});

const selectTree = z.union([columnList, jsonObject], { error: "expected a string, a list or an object" });
export type SelectTree = z.infer<typeof selectTree>;

const rowCount = z.int().min(0);
const pageCount = z.int().min(1);

const paging = z.object({
  limit: rowCount.nullish(),
  offset: rowCount.nullish(),
  current_page: pageCount.nullish(),
  page_size: pageCount.nullish(),
  total_pages: pageCount.nullish(),
  sortBy: sort.nullish(),
  sort_by: sort.nullish(),
  orderBy: orderBy.nullish(),
});
export type Paging = z.infer<typeof paging>;

/** A relation in a `select` that is an object. */
export const relationNode = z.strictObject({
  select: selectTree,
  as: z.string().nullish(),
  via: z.string().nullish(),
  foreign_key: z.string().nullish(),
  schema: z.string().nullish(),
  ...filtering.omit({ conditions: true }).shape,
  ...paging.pick({ limit: true, offset: true, orderBy: true }).shape,
});

const returned = z.object({
  select: selectTree.nullish(),
  strip_nulls: z.boolean().nullish(),
  count: z.enum(["exact", "planned", "estimated"]).nullish(),
  head: z.boolean().nullish(),
});
export type Returned = z.infer<typeof returned> & { columns?: ColumnList | null };

const tableRequest = z.strictObject({
  table_name: z.string().nullish(),
  view_name: z.string().nullish(),
  schema_name: z.string().nullish(),
  columns: columnList.nullish(),
  ...returned.shape,
});
export type TableRequest = z.infer<typeof tableRequest>;

const grouping = z.object({
  group_by: z.string().nullish(),
  time_granularity: z.enum(["day", "hour", "minute"]).nullish(),
  aggregation_column: z.string().nullish(),
  aggregation_strategy: z.enum(["cumulative_sum"]).nullish(),
  aggregation_dedup: z.boolean().nullish(),
});
export type Grouping = z.infer<typeof grouping>;

export const fetchRequest = tableRequest.extend({ ...filtering.shape, ...paging.shape, ...grouping.shape });
export type FetchRequest = z.infer<typeof fetchRequest>;

export const insertRequest = tableRequest.extend({
  insert_body: z.union([jsonObject, z.array(jsonObject)], {
    error: "expected an object or a list of objects",
  }),
  update_body: jsonObject.nullish(),
  on_conflict: columnList.nullish(),
  default_to_null: z.boolean().nullish(),
});
export type InsertRequest = z.infer<typeof insertRequest>;

export const updateRequest = fetchRequest.extend({ update_body: jsonObject });
export type UpdateRequest = z.infer<typeof updateRequest>;

export const deleteRequest = tableRequest.extend({
  resource_id: z
    .unknown()
    .refine(
      (id): boolean => typeof id === "string" || typeof id === "number" || id instanceof RawJson,
      "expected a string or a number",
    )
    .meta({ type: ["string", "number"] })
    .nullish(),
  column_name: z.string().nullish().describe("The column that resource_id is compared with, if it is not id"),
  ...filtering.shape,
  ...paging.shape,
});
export type DeleteRequest = z.infer<typeof deleteRequest>;

const rpcFilter = z.strictObject({
  column: z.string(),
  operator: z.enum([...operators, "i_like"]),
  value: z.unknown().optional(),
});
export type RpcFilter = z.infer<typeof rpcFilter>;

export const rpcRequest = z.strictObject({
  function: z.string().nullish(),
  function_name: z.string().nullish(),
  schema: z.string().nullish(),
  schema_name: z.string().nullish(),
  args: jsonObject.nullish(),
  filters: z.array(rpcFilter).nullish(),
  order: z.strictObject({ column: z.string(), ascending: z.boolean().nullish() }).nullish(),
  ...filtering.shape,
  ...paging.pick({ limit: true, offset: true, orderBy: true }).shape,
  ...returned.shape,
});
export type RpcRequest = z.infer<typeof rpcRequest>;

/** The query string of `GET /rpc/{function}`. Any other key is an argument or a filter. */
export const rpcQuery = z
  .object({
    schema: z.string().optional(),
    select: z.string().optional(),
    count: returned.shape.count.unwrap().unwrap().optional(),
    head: flagText.optional(),
    limit: integerText(0, Number.MAX_SAFE_INTEGER).optional(),
    offset: integerText(0, Number.MAX_SAFE_INTEGER).optional(),
    order: z.string().optional().describe("column or column.desc, with commas between several"),
  })
  .catchall(z.union([z.string(), z.array(z.string())]));
export type RpcQuery = z.infer<typeof rpcQuery>;

export const fetchAnswer = queryResult;
export type FetchAnswer = z.infer<typeof fetchAnswer>;

export const insertAnswer = queryResult.extend({ table_name: z.string(), affected_rows: z.number() });
export type InsertAnswer = z.infer<typeof insertAnswer>;

export const updateAnswer = insertAnswer;
export type UpdateAnswer = z.infer<typeof updateAnswer>;

export const deleteAnswer = insertAnswer.extend({
  resource_id: z.union([z.string(), z.number()]).optional(),
});
export type DeleteAnswer = z.infer<typeof deleteAnswer>;

/** Sent without the envelope. */
export const rpcAnswer = z.object({
  data: queryResult.shape.rows,
  count: z.number().optional(),
  notices: queryResult.shape.notices,
});
export type RpcAnswer = z.infer<typeof rpcAnswer>;
