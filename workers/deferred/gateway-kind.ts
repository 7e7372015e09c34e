import { z } from "zod";
import { JobError } from "../../src/api/job-error.ts";
import type { ServedRequest } from "../../src/api/served-request.ts";
import type { Caller } from "../../src/http/caller.ts";
import type { Answer, ResponseShape, Route } from "../../src/http/route.ts";
import type { PresentedResult } from "./results/present-result.ts";
import type { StoredResult } from "./results/result-collector.ts";
import { PREVIEW_ROWS } from "./results/summary.ts";
import type { Need } from "./routes/needs.ts";
import type { Catalog, Compile } from "./sql/catalog.ts";
import type { Statement } from "./sql/execution.ts";

export const gatewayKinds = [
  "gateway_query",
  "gateway_fetch",
  "gateway_insert",
  "gateway_update",
  "gateway_delete",
  "gateway_rpc",
] as const;

/** What the payloads of all kinds have in common. */
export interface Payload {
  strip_nulls?: boolean | null;
  /** Set for a key that may read only some tables: those that its request may reach through relations. */
  related_tables?: string[];
  /** Set for a request that came from the gateway's queue. */
  gateway_row?: { reason?: string | null };
}

export const storedGatewayRow = z.object({ reason: z.string().nullish() }).optional();

/** What can be told of a request's relations without the client. */
export interface Survey {
  named: string[];
  /** It is valid only if the table has columns with odd names. */
  doubtful: boolean;
}

/** A kind of request that comes down to SQL on a client. It gets a route and a job kind. */
export interface GatewayKind<Request extends Payload> {
  readonly kind: string;
  readonly method: Route["method"];
  readonly path: string;
  readonly otherPaths?: string[];
  readonly summary: string;
  /** Checks the body. */
  readonly request: z.ZodType<Request>;
  /** Checks what a job has stored. */
  readonly payload: z.ZodType<Request>;
  /** A second route, which takes the request as a GET. */
  readonly fromUrl?: Pick<Route, "path" | "summary" | "query"> & {
    params: z.ZodType<Record<string, string>>;
    read(params: Record<string, string>, query: unknown): Request;
  };
  /** Leaves out what this caller may not have and does not depend on. */
  narrow?(request: Request, caller: Caller): Request;
  /** An API key must meet them all, to submit the request and to see it later. Related tables come on top. */
  needs(request: Request): Need[];
  survey?(request: Request): Survey;
  tableOf?(request: Request): string;
  compile(request: Request, catalog: Catalog): Statement;
  /** Its own part of the gateway's `result_summary`. */
  summarize(request: Request, result: StoredResult, ranMs: number): object;
  /** The answer when it runs at once, if that is not the plain result. */
  answer?(request: Request, presented: PresentedResult): Answer;
  readonly answerSchema?: ResponseShape;
}

export type Failure = { status: number; code: string };

// A WeakMap would make the garbage collector keep each request far longer.
const COMPILED_SQL = Symbol("compiled SQL");
type Compiled = { [COMPILED_SQL]?: string };

export function compiler<Request extends Payload>(
  gateway: GatewayKind<Request>,
  request: Request,
): Compile<Statement> {
  return (catalog) => {
    const statement = gateway.compile(request, catalog);
    // Foreign keys can change while a job waits, and the client may have been down when the key was checked.
    const unreadable = statement.related?.find((table) => request.related_tables?.includes(table) === false);
    if (unreadable !== undefined)
      throw new JobError("forbidden", `The key was not cleared for the right ${unreadable}.read.`);
    if (request.gateway_row) statement.shape = { ...statement.shape, fewestFirstRows: PREVIEW_ROWS };
    (request as Compiled)[COMPILED_SQL] = statement.query;
    return statement;
  };
}

/** The `result_summary` that the gateway's own worker would have written. */
export function resultSummary<Request extends Payload>(
  gateway: GatewayKind<Request>,
  request: Request,
  result: StoredResult,
  { clientName, ranMs }: { clientName: string; ranMs: number },
): object {
  return { kind: gateway.kind, client_name: clientName, ...gateway.summarize(request, result, ranMs) };
}

export function served<Request extends Payload>(
  { kind, method, path, tableOf }: GatewayKind<Request>,
  request: Request,
  run: Pick<ServedRequest, "requestId" | "clientName" | "deferred" | "durationMs">,
  failure: Failure | undefined,
): ServedRequest {
  return {
    requestId: run.requestId,
    clientName: run.clientName,
    deferred: run.deferred,
    loggedByGateway: request.gateway_row !== undefined,
    durationMs: run.durationMs,
    method,
    path,
    operation: kind.slice("gateway_".length),
    tableName: tableOf?.(request),
    statusCode: failure?.status ?? 200,
    errorCode: failure?.code,
    sql: (request as Compiled)[COMPILED_SQL],
  };
}
