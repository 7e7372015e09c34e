import { z } from "zod";
import { queryResult } from "./deferred.ts";
import { RawJson } from "./exact-json.ts";

export type JsonObject = Record<string, unknown>;

function isJsonObject(value: unknown): value is JsonObject {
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

const condition = z.strictObject({
  eq_column: z.string(),
  eq_value: z.unknown().refine((value): boolean => value !== undefined, "expected a value, or null"),
});
export type Condition = z.infer<typeof condition>;

const sort = z.strictObject({
  field: z.string(),
  direction: z.enum(["asc", "desc", "ascending", "descending"]).nullish(),
});

const rowCount = z.int().min(0);
const pageCount = z.int().min(1);

const tableRequest = z.strictObject({
  table_name: z.string().nullish(),
  view_name: z.string().nullish(),
  columns: columnList.nullish(),
  strip_nulls: z.boolean().nullish(),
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

export const fetchRequest = tableRequest.extend({
  conditions: z.array(condition).nullish(),
  limit: rowCount.nullish(),
  offset: rowCount.nullish(),
  current_page: pageCount.nullish(),
  page_size: pageCount.nullish(),
  total_pages: pageCount.nullish(),
  sortBy: sort.nullish(),
  sort_by: sort.nullish(),
  ...grouping.shape,
});
export type FetchRequest = z.infer<typeof fetchRequest>;

export const insertRequest = tableRequest.extend({
  insert_body: z.union([jsonObject, z.array(jsonObject)], {
    error: "expected an object or a list of objects",
  }),
  update_body: jsonObject.nullish(),
  on_conflict: columnList.nullish(),
});
export type InsertRequest = z.infer<typeof insertRequest>;

export const updateRequest = tableRequest.extend({
  conditions: z.array(condition).nullish(),
  update_body: jsonObject,
  ...grouping.shape,
});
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
  conditions: z.array(condition).nullish(),
});
export type DeleteRequest = z.infer<typeof deleteRequest>;

const rpcFilter = z.strictObject({
  column: z.string(),
  operator: z.enum(["eq", "neq", "gt", "gte", "lt", "lte", "in", "like", "ilike", "i_like", "is"]),
  value: z.unknown().optional(),
});
export type RpcFilter = z.infer<typeof rpcFilter>;

export const rpcRequest = z.strictObject({
  function: z.string().nullish(),
  function_name: z.string().nullish(),
  schema: z.string().nullish(),
  args: jsonObject.nullish(),
  select: columnList.nullish(),
  filters: z.array(rpcFilter).nullish(),
  order: z.strictObject({ column: z.string(), ascending: z.boolean().nullish() }).nullish(),
  limit: rowCount.nullish(),
  offset: rowCount.nullish(),
  count: z.literal("exact").nullish(),
  strip_nulls: z.boolean().nullish(),
});
export type RpcRequest = z.infer<typeof rpcRequest>;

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
export const rpcAnswer = z.object({ data: queryResult.shape.rows, count: z.number().optional() });
export type RpcAnswer = z.infer<typeof rpcAnswer>;
