import { z } from "zod";
import { stringifyExactJson } from "../../../src/api/exact-json.ts";
import {
  type DeleteRequest,
  deleteAnswer,
  deleteRequest,
  type FetchRequest,
  fetchAnswer,
  fetchRequest,
  type InsertRequest,
  insertAnswer,
  insertRequest,
  type Returned,
  type RpcQuery,
  rpcAnswer,
  rpcQuery,
  rpcRequest,
  type TableRequest,
  type UpdateRequest,
  updateAnswer,
  updateRequest,
} from "../../../src/api/structured.ts";
import type { Caller } from "../../../src/http/caller.ts";
import type { Answer } from "../../../src/http/route.ts";
import { type GatewayKind, type Payload, type Survey, storedGatewayRow } from "../gateway-kind.ts";
import { firstRow, rowsPreview } from "../results/summary.ts";
import { type Need, unmetNeed } from "../routes/needs.ts";
import type { Catalog } from "../sql/catalog.ts";
import type { Statement } from "../sql/execution.ts";
import { compileDelete } from "./delete.ts";
import { compileFetch } from "./fetch.ts";
import { compileInsert } from "./insert.ts";
import { spellQualifiedName } from "./names.ts";
import { compilable } from "./refusal.ts";
import { compileRpc, functionOf } from "./rpc/rpc.ts";
import { type RpcPayload, rpcFromUrl } from "./rpc/url-parameters.ts";
import { readSelection } from "./select/read-selection.ts";
import { relationsIn } from "./select/selection.ts";
import { tableOf } from "./table.ts";
import { compileUpdate } from "./update.ts";

function survey(request: Returned): Survey {
  const selection = readSelection(request);
  const named = relationsIn(selection?.asWritten ?? []).map(({ schema, target }) =>
    spellQualifiedName(schema === undefined ? [target] : [schema, target]),
  );
  return { named, doubtful: selection !== undefined && selection.asWritten === undefined };
}

function structured<Request extends Returned>(
  body: z.ZodType<Request> & Pick<z.ZodObject, "extend">,
  compile: (request: Request, catalog: Catalog) => Statement,
  storedOnly: z.ZodRawShape = {},
): Pick<GatewayKind<Request>, "request" | "payload" | "compile" | "survey"> {
  const payload = body.extend({
    related_tables: z.array(z.string()).optional(),
    gateway_row: storedGatewayRow,
    ...storedOnly,
  });
  return {
    request: compilable(body, compile),
    payload: payload as z.ZodType as z.ZodType<Request>,
    compile,
    survey,
  };
}

const tableName = (request: TableRequest): string => tableOf(request).name;

function writtenName({ schema_name, table_name, view_name }: TableRequest): string {
  const name = table_name ?? view_name ?? "";
  return schema_name == null || name.includes(".") ? name : `${schema_name}.${name}`;
}

function writeNeeds(action: "write" | "delete", request: TableRequest): Need[] {
  const returnsRows = (request.columns ?? request.select) != null && !request.head;
  const actions = returnsRows ? [action, "read" as const] : [action];
  return actions.map((needed) => ({ action: needed, table: tableName(request) }));
}

/** The gateway's client asks for every column of each insert, whether or not its caller wants them. */
function withoutUnreadableRows(request: InsertRequest, caller: Caller): InsertRequest {
  const mayRead = !unmetNeed(caller, [{ action: "read", table: tableName(request) }]);
  return mayRead || String(request.columns) !== "*" ? request : { ...request, columns: undefined };
}

function countRows(count: number): string {
  return count === 1 ? "1 row" : `${count} rows`;
}

function writeAnswer(
  verb: string,
  request: TableRequest,
  result: { row_count: number },
  more?: object,
): Answer {
  return {
    message: `${verb} ${countRows(result.row_count)}`,
    data: { table_name: tableOf(request).name, ...more, affected_rows: result.row_count, ...result },
  };
}

const fetchKind: GatewayKind<FetchRequest> = {
  ...structured<FetchRequest>(fetchRequest, compileFetch),
  tableOf: tableName,
  kind: "gateway_fetch",
  method: "POST",
  path: "/gateway/fetch",
  otherPaths: ["/gateway/data"],
  summary: "Read rows of a table or view, at once or deferred",
  needs: (request) => [{ action: "read", table: tableOf(request).name }],
  answer: (_request, result) => ({ message: `Fetched ${countRows(result.row_count)}`, data: result }),
  answerSchema: fetchAnswer,
  summarize: (request, result) => ({
    table_name: writtenName(request),
    returned_row_count: result.row_count,
    rows_preview: rowsPreview(result),
  }),
};

const insertKind: GatewayKind<InsertRequest> = {
  ...structured<InsertRequest>(insertRequest, compileInsert),
  tableOf: tableName,
  kind: "gateway_insert",
  method: "PUT",
  path: "/gateway/insert",
  summary: "Insert or upsert rows, at once or deferred",
  narrow: withoutUnreadableRows,
  needs: (request) => writeNeeds("write", request),
  answer: (request, result) =>
    writeAnswer(request.update_body || request.on_conflict ? "Upserted" : "Inserted", request, result),
  answerSchema: insertAnswer,
  summarize: (request, result) => ({ table_name: writtenName(request), inserted_row: firstRow(result) }),
};

const updateKind: GatewayKind<UpdateRequest> = {
  ...structured<UpdateRequest>(updateRequest, compileUpdate),
  tableOf: tableName,
  kind: "gateway_update",
  method: "POST",
  path: "/gateway/update",
  summary: "Update the rows that meet conditions, at once or deferred",
  needs: (request) => writeNeeds("write", request),
  answer: (request, result) => writeAnswer("Updated", request, result),
  answerSchema: updateAnswer,
  summarize: (request, result) => ({
    table_name: writtenName(request),
    updated_count: result.row_count,
    rows_preview: rowsPreview(result),
  }),
};

const deleteKind: GatewayKind<DeleteRequest> = {
  ...structured<DeleteRequest>(deleteRequest, compileDelete),
  tableOf: tableName,
  kind: "gateway_delete",
  method: "DELETE",
  path: "/gateway/delete",
  summary: "Delete rows by id or by conditions, at once or deferred",
  needs: (request) => writeNeeds("delete", request),
  answer: (request, result) =>
    writeAnswer("Deleted", request, result, { resource_id: request.resource_id ?? undefined }),
  answerSchema: deleteAnswer,
  summarize: (request, result) => ({
    table_name: writtenName(request),
    column_name: request.column_name ?? "id",
    resource_id: request.resource_id ?? null,
    deleted_count: result.row_count,
    rows_preview: rowsPreview(result),
  }),
};

const rpcKind: GatewayKind<RpcPayload> = {
  ...structured<RpcPayload>(rpcRequest, compileRpc, {
    url_parameters: z.array(z.tuple([z.string(), z.string()])).optional(),
  }),
  kind: "gateway_rpc",
  method: "POST",
  path: "/gateway/rpc",
  summary: "Call a function, at once or deferred",
  fromUrl: {
    path: "/rpc/:function_name",
    summary: "Call a function with arguments from the query string, at once or deferred",
    params: z.object({ function_name: z.string() }),
    query: rpcQuery,
    read: (params, query) => rpcFromUrl(params.function_name as string, query as RpcQuery),
  },
  // Some built-in functions, such as query_to_xml, run the SQL that they are given.
  needs: (request) =>
    functionOf(request).schema === "pg_catalog"
      ? [{ action: "rpc.execute" }, { action: "query" }]
      : [{ action: "rpc.execute" }],
  answer: (_request, result) => ({
    contentType: "application/json; charset=utf-8",
    content: stringifyExactJson({
      data: result.rows,
      count: "count" in result ? result.count : undefined,
      notices: result.notices,
    }),
  }),
  answerSchema: { bare: rpcAnswer },
  summarize: (_request, result) => ({
    returned_row_count: result.row_count,
    rows_preview: rowsPreview(result),
  }),
};

export const structuredKinds: GatewayKind<Payload>[] = [
  fetchKind,
  insertKind,
  updateKind,
  deleteKind,
  rpcKind,
];
