import { z } from "zod";
import { parseExactJson } from "../../src/api/exact-json.ts";
import { isJsonObject, type JsonObject } from "../../src/api/structured.ts";
import type { Services } from "../../src/feature.ts";
import { withSnakeCaseNames } from "./snake-case.ts";

const DEFAULT_ROWS = 100;
const MAX_DEPTH = 200;
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

export const queuedKinds = [
  "gateway_query",
  "gateway_fetch",
  "gateway_insert",
  "gateway_update",
  "gateway_delete",
] as const;

const rowPayload = z.object({
  kind: z.enum(queuedKinds),
  request_id: z.string(),
  client_name: z.string().trim().min(1),
  request_body: z.custom<JsonObject>(isJsonObject, "expected an object").nullish(),
  query: z.string().nullish(),
  reason: z.string().nullish(),
});

export interface QueuedRequest {
  kind: string;
  clientName: string;
  /** What a job of that kind stores. */
  payload: JsonObject;
}

/** Turns a row's payload into the request that means the same here. Throws the reason if there is none. */
export function readRequest({ config, queue }: Services, id: string, text: string): QueuedRequest {
  if (!UUID.test(id)) throw new Error("its request_id is not a UUID in lower case");
  const { kind, request_id, client_name, request_body, query, reason } = rowPayload.parse(
    parseExactJson(text, { maxDepth: MAX_DEPTH }),
  );
  if (request_id !== id) throw new Error("its payload has another request_id");
  const sent = kind === "gateway_query" && query != null ? { ...request_body, query } : request_body;
  if (!sent) throw new Error("its payload has no request_body");
  const definition = queue.definitions.get(kind);
  if (!definition?.respell) throw new Error(`this service has no job kind ${kind}`);
  const spelled = definition.respell(withoutBlanks(sent)) as JsonObject;
  const body = config.gateway.force_camel_case_to_snake_case ? withSnakeCaseNames(kind, spelled) : spelled;
  const request =
    kind === "gateway_query" ? body : kind === "gateway_fetch" ? withPage(body) : returningRows(body);
  const payload = { ...request, gateway_row: { reason: reason ?? undefined } };
  definition.payload.parse(payload);
  return { kind, clientName: client_name, payload };
}

/** The gateway trims names, and takes a blank one as none. */
function withoutBlanks(body: JsonObject): JsonObject {
  const trimmed = { ...body };
  for (const name of ["table_name", "schema_name", "schema", "column_name"]) {
    const value = trimmed[name];
    if (typeof value === "string") trimmed[name] = value.trim() || undefined;
  }
  return trimmed;
}

/** Without `select`, the gateway reads 100 rows unless told otherwise, and counts pages in `page_size` alone. */
function withPage(body: JsonObject): JsonObject {
  const { limit, page_size, current_page, offset, total_pages, ...rest } = body;
  const numbers = [limit, page_size, current_page, offset];
  if (body.select != null || !numbers.every((each) => each == null || typeof each === "number")) return body;
  const size = Number(page_size ?? DEFAULT_ROWS);
  const skipped = (Math.max(Number(current_page ?? 1), 1) - 1) * size + Number(offset ?? 0);
  const blank = (body.columns as { length?: number } | undefined)?.length === 0;
  return {
    ...rest,
    columns: blank ? undefined : body.columns,
    limit: limit ?? size * Number(total_pages ?? 1),
    offset: skipped || undefined,
  };
}

/** The summary of a write shows whole rows, whatever the request asked for. */
function returningRows({ select: _select, head: _head, ...body }: JsonObject): JsonObject {
  return { ...body, columns: "*" };
}
