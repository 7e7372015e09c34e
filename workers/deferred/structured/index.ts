import type { GatewayHeaders } from "../../../src/api/deferred.ts";
import { stringifyExactJson } from "../../../src/api/exact-json.ts";
import {
  type DeleteRequest,
  deleteAnswer,
  deleteRequest,
  type FetchRequest,
  fetchAnswer,
  fetchRequest,
  type Grouping,
  type InsertRequest,
  insertAnswer,
  insertRequest,
  type RpcRequest,
  rpcAnswer,
  rpcRequest,
  type TableRequest,
  type UpdateRequest,
  updateAnswer,
  updateRequest,
} from "../../../src/api/structured.ts";
import type { Need } from "../../../src/http/caller.ts";
import { badRequest } from "../../../src/http/http-error.ts";
import type { Answer } from "../../../src/http/route.ts";
import type { GatewayKind, ResultShape } from "../gateway-kind.ts";
import { PLACEHOLDER } from "./clauses.ts";
import { compileDelete } from "./delete.ts";
import { compileFetch } from "./fetch.ts";
import { compileInsert } from "./insert.ts";
import { compilable } from "./refusal.ts";
import { compileRpc, functionOf } from "./rpc.ts";
import { tableOf } from "./table.ts";
import { compileUpdate } from "./update.ts";

type Stripping = Pick<TableRequest, "strip_nulls">;

function withHeaders<Request extends Stripping>(request: Request, headers: GatewayHeaders): Request {
  const strip = headers["x-strip-nulls"];
  if (strip === undefined) return request;
  if (request.strip_nulls === !strip) throw badRequest("The X-Strip-Nulls header contradicts strip_nulls.");
  return { ...request, strip_nulls: strip };
}

function shapeOf({ strip_nulls }: Stripping, extra: string | undefined): ResultShape {
  return { stripNulls: strip_nulls ?? undefined, extras: extra ? [extra, PLACEHOLDER] : undefined };
}

const onTable = {
  withHeaders,
  tableOf: (request: TableRequest): string => tableOf(request).name,
  shape: (request: TableRequest & Grouping): ResultShape =>
    shapeOf(request, request.group_by == null ? undefined : "post_processing"),
};

function writeNeeds(action: "write" | "delete", request: TableRequest): Need[] {
  const table = tableOf(request).name;
  const actions = request.columns == null ? [action] : [action, "read" as const];
  return actions.map((needed) => ({ action: needed, table }));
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
  ...onTable,
  kind: "gateway_fetch",
  method: "POST",
  path: "/gateway/fetch",
  summary: "Read rows of a table or view, at once or deferred",
  request: compilable(fetchRequest, compileFetch),
  needs: (request) => [{ action: "read", table: tableOf(request).name }],
  compile: compileFetch,
  answer: (_request, result) => ({ message: `Fetched ${countRows(result.row_count)}`, data: result }),
  answerSchema: fetchAnswer,
};

const insertKind: GatewayKind<InsertRequest> = {
  ...onTable,
  kind: "gateway_insert",
  method: "PUT",
  path: "/gateway/insert",
  summary: "Insert or upsert rows, at once or deferred",
  request: compilable(insertRequest, compileInsert),
  needs: (request) => writeNeeds("write", request),
  compile: compileInsert,
  answer: (request, result) => writeAnswer(request.update_body ? "Upserted" : "Inserted", request, result),
  answerSchema: insertAnswer,
};

const updateKind: GatewayKind<UpdateRequest> = {
  ...onTable,
  kind: "gateway_update",
  method: "POST",
  path: "/gateway/update",
  summary: "Update the rows that meet conditions, at once or deferred",
  request: compilable(updateRequest, compileUpdate),
  needs: (request) => writeNeeds("write", request),
  compile: compileUpdate,
  answer: (request, result) => writeAnswer("Updated", request, result),
  answerSchema: updateAnswer,
};

const deleteKind: GatewayKind<DeleteRequest> = {
  ...onTable,
  kind: "gateway_delete",
  method: "DELETE",
  path: "/gateway/delete",
  summary: "Delete rows by id or by conditions, at once or deferred",
  request: compilable(deleteRequest, compileDelete),
  needs: (request) => writeNeeds("delete", request),
  compile: compileDelete,
  answer: (request, result) =>
    writeAnswer("Deleted", request, result, { resource_id: request.resource_id ?? undefined }),
  answerSchema: deleteAnswer,
};

const rpcKind: GatewayKind<RpcRequest> = {
  kind: "gateway_rpc",
  method: "POST",
  path: "/gateway/rpc",
  summary: "Call a function, at once or deferred",
  request: compilable(rpcRequest, compileRpc),
  withHeaders,
  // Some built-in functions, such as query_to_xml, run the SQL that they are given.
  needs: (request) =>
    functionOf(request).schema === "pg_catalog"
      ? [{ action: "rpc.execute" }, { action: "query" }]
      : [{ action: "rpc.execute" }],
  compile: compileRpc,
  shape: (request) => shapeOf(request, request.count ? "count" : undefined),
  answer: (_request, result) => ({
    contentType: "application/json; charset=utf-8",
    content: stringifyExactJson({ data: result.rows, count: "count" in result ? result.count : undefined }),
  }),
  answerSchema: { bare: rpcAnswer },
};

export const structuredKinds: GatewayKind<unknown>[] = [
  fetchKind,
  insertKind,
  updateKind,
  deleteKind,
  rpcKind,
];
