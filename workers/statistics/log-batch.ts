import { storableText } from "../../src/api/job-error.ts";
import type { ServedRequest } from "../../src/api/served-request.ts";

// Longer than any name in PostgreSQL, and short enough for an index entry.
const MAX_TABLE_NAME_LENGTH = 255;

/** What is kept of a request. Its SQL is not. */
export interface LogEntry {
  requestId: string;
  at: number;
  durationMs: number;
  /** The remaining fields as JSON. Most requests of a batch share them, so each shape is sent and parsed once. */
  shape: string;
}

function loggedName(name: string): string {
  return storableText(
    name.length > MAX_TABLE_NAME_LENGTH ? `${name.slice(0, MAX_TABLE_NAME_LENGTH)}…` : name,
  );
}

const SHAPE_FIELDS = [
  "clientName",
  "method",
  "path",
  "operation",
  "tableName",
  "statusCode",
  "errorCode",
  "deferred",
] as const;

/** Requests come in runs of one shape, which then share its text. */
export function logEntryMaker(): (request: ServedRequest, at: number) => LogEntry {
  let last: ServedRequest | undefined;
  let shape = "";
  return (request, at) => {
    if (SHAPE_FIELDS.some((field) => request[field] !== last?.[field])) shape = shapeOf(request);
    last = request;
    return { requestId: request.requestId, at, durationMs: Math.round(request.durationMs), shape };
  };
}

function shapeOf(request: ServedRequest): string {
  return JSON.stringify({
    client: request.clientName,
    method: request.method,
    path: request.path,
    operation: request.operation,
    table_name: request.tableName && loggedName(request.tableName),
    status_code: request.statusCode,
    message: request.errorCode,
    details: { deferred: request.deferred },
  });
}

/** The rows of `batchParameters`. */
export const BATCH_ROWS = `
  SELECT request_id, to_timestamp(at / 1000) AS created_at, duration_ms, shapes.*
  FROM unnest($1::uuid[], $2::float8[], $3::bigint[], $4::bigint[]) AS entries (request_id, at, duration_ms, shape)
  JOIN ROWS FROM (
    json_to_recordset($5) AS (
      client text, method text, path text, operation text, table_name text, status_code integer, message text,
      details jsonb
    )
  ) WITH ORDINALITY AS shapes ON ordinality = shape`;

export function batchParameters(batch: LogEntry[]): string[] {
  const shapes = new Map<string, number>();
  for (const { shape } of batch) if (!shapes.has(shape)) shapes.set(shape, shapes.size + 1);
  // Ids and numbers need no quoting, which the driver would do for each element.
  const array = (pick: (entry: LogEntry) => unknown): string => `{${batch.map(pick).join(",")}}`;
  return [
    array(({ requestId }) => requestId),
    array(({ at }) => at),
    array(({ durationMs }) => durationMs),
    array(({ shape }) => shapes.get(shape)),
    `[${[...shapes.keys()].join(",")}]`,
  ];
}
