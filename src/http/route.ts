import type { Readable } from "node:stream";
import type { z } from "zod";
import type { OperatorRight } from "../api/operator-rights.ts";
import type { Caller } from "./caller.ts";

/** `gateway` takes the admin key or an API key. */
export type Access = "open" | "admin" | "gateway";

export interface RouteRequest<Params, Query, Headers, Body> {
  readonly params: Params;
  readonly query: Query;
  readonly headers: Headers;
  readonly body: Body;
  readonly bodyBytes: number;
  readonly caller: Caller;
  /** A signal that aborts if the caller hangs up. */
  hangUp(): AbortSignal;
}

interface AnswerBase {
  status?: number;
  headers?: Record<string, string>;
}

/** Sent inside the success envelope. */
export interface EnvelopedAnswer extends AnswerBase {
  message: string;
  data: unknown;
}

/** Sent as it is. */
export interface RawAnswer extends AnswerBase {
  contentType: string;
  content: string | Buffer | Readable;
}

export type Answer = EnvelopedAnswer | RawAnswer;

/** The schema of the envelope's `data`, that of JSON sent without an envelope, or another content type. */
export type ResponseShape = z.ZodType | { bare: z.ZodType } | string;

export interface Audit {
  /** Fields of the body to record, beside those that name a job, kind or client. Name none that can hold a secret. */
  fields?: string[];
  /** The field of the answer that holds what was changed. */
  subject?: string;
  /** What happened, if the answer's message is not the way to say it. */
  outcome?: string;
}

/** Gives `audit` to those of the routes that change something, and say nothing of it themselves. */
export function auditedAs(audit: Audit, routes: Route[]): Route[] {
  return routes.map((route) => (route.method === "GET" ? route : { audit, ...route }));
}

/** The schemas check each request, and describe the route in the OpenAPI document. */
export interface Route<Params = unknown, Query = unknown, Headers = unknown, Body = unknown> {
  readonly method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** With `:name` for each parameter, or `*name` for one that may hold slashes. */
  readonly path: string;
  readonly summary: string;
  readonly access: Access;
  /** Opens an admin route to API keys with this right. The handler must keep to the clients that `mayOversee` allows. */
  readonly right?: OperatorRight;
  /** How it appears in the audit trail. Unless given, an admin route does if its method is not GET. */
  readonly audit?: false | Audit;
  /** A prefix under which it is served too. */
  readonly alsoUnder?: string;
  readonly params?: z.ZodType<Params>;
  /** Without one, any query parameter but the key is refused. */
  readonly query?: z.ZodType<Query>;
  /** Keyed by lower-case name. */
  readonly headers?: z.ZodType<Headers>;
  /** A missing body is checked as `{}`. */
  readonly body?: z.ZodType<Body>;
  readonly responses: Record<number, ResponseShape>;
  handle(request: RouteRequest<Params, Query, Headers, Body>): Promise<Answer> | Answer;
}

export function defineRoute<Params, Query, Headers, Body>(route: Route<Params, Query, Headers, Body>): Route {
  return route;
}
