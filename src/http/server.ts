import {
  type FastifyError,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
  fastify,
} from "fastify";
import { z } from "zod";
import { stringifyExactJson } from "../api/exact-json.ts";
import type { Services } from "../services.ts";
import { inTrace, parseTraceparent } from "../tracing/trace-context.ts";
import { type ApiKeyCheck, authenticator } from "./authenticate.ts";
import { type Caller, STRANGER } from "./caller.ts";
import { HttpError, invalidInput, notFound, toHttpError } from "./http-error.ts";
import { assertStorable, parseJsonBody } from "./json-body.ts";
import type { Answer, Route } from "./route.ts";

const JSON_TYPE = "application/json; charset=utf-8";
// An S3 key may be 1,024 bytes, and each may arrive as three characters.
const MAX_PARAM_LENGTH = 3072;
const REQUEST_TIMEOUT_MS = 120_000;
const STALLED_READER_MS = 60_000;
const nothing = z.strictObject({});

export function createServer(
  services: Services,
  routes: Route[],
  checkApiKey: ApiKeyCheck | undefined,
): FastifyInstance {
  const { config, log } = services;
  const bodyLimit = config.jobs.max_body_bytes;
  const authenticate = authenticator(config, checkApiKey);

  function refuse(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
    let refusal = toHttpError(error) ?? fromFastify(error as FastifyError, bodyLimit);
    if (!refusal) {
      // The route, not the URL, which may hold a key.
      if (!reply.raw.destroyed)
        log.error({ err: error, route: request.routeOptions.url }, "A request failed");
      refusal = new HttpError(500, "internal_error", "The request failed. The service's log has the cause.");
    }
    // Fastify would hang up on an oversized body, and a caller who is still sending would never read why.
    reply.removeHeader("connection");
    reply.removeHeader("content-disposition").removeHeader("content-length");
    reply
      .status(refusal.status)
      .headers(refusal.extras.headers ?? {})
      .type(JSON_TYPE)
      .send(JSON.stringify(refusal.envelope));
  }

  const server = fastify({
    bodyLimit,
    requestTimeout: REQUEST_TIMEOUT_MS,
    routerOptions: { maxParamLength: MAX_PARAM_LENGTH },
    frameworkErrors: refuse,
    return503OnClosing: false,
  });
  server.decorateRequest("caller", null);
  server.removeAllContentTypeParsers();
  server.addContentTypeParser("*", { parseAs: "buffer" }, (_request, bytes, done) => done(null, bytes));
  if (config.defaultWaitSeconds !== undefined) {
    server.addHook("onRequest", async ({ headers }) => {
      if (!/wait\s*=|respond-async/i.test(String(headers.prefer)))
        headers.prefer = `wait=${config.defaultWaitSeconds}`;
    });
  }
  server.setErrorHandler(refuse);
  server.setNotFoundHandler((request, reply) => refuse(unknownRoute(request), request, reply));

  // The router's wildcard takes the whole rest of the path, so routes that differ only after it share one entry.
  const groups = new Map<string, Route[]>();
  for (const route of routes) {
    for (const prefix of route.alsoUnder ? ["", route.alsoUnder] : [""]) {
      const key = `${route.method} ${prefix}${route.path.replace(/\*.*/, "*")}`;
      groups.set(key, [...(groups.get(key) ?? []), route]);
    }
  }
  for (const [key, group] of groups) {
    const first = group[0] as Route;
    const routeOf = (request: FastifyRequest): Route =>
      group.length === 1
        ? first
        : (group.find((route) => restOf(request).endsWith(suffixOf(route))) ?? first);
    server.route({
      method: first.method,
      url: key.slice(first.method.length + 1),
      // Before the body is read, so that a stranger cannot make us hold one.
      onRequest:
        first.access === "open"
          ? undefined
          : async (request) => request.setDecorator("caller", await authenticate(request, routeOf(request))),
      async handler(request, reply) {
        const trace = parseTraceparent(request.headers.traceparent);
        return send(reply, await inTrace(trace, () => answer(routeOf(request), request, reply)));
      },
    });
  }
  return server;
}

function restOf(request: FastifyRequest): string {
  return (request.params as { "*"?: string })["*"] ?? "";
}

function suffixOf({ path }: Route): string {
  return path.replace(/.*\*\w+/, "");
}

function answer(route: Route, request: FastifyRequest, reply: FastifyReply): Promise<Answer> | Answer {
  const { api_key: _key, apikey: _otherKey, ...query } = request.query as Record<string, unknown>;
  if (request.url.includes("%00")) assertStorable("\u0000", "URL");
  const body = request.body instanceof Buffer ? parseJsonBody(request.body) : undefined;
  return route.handle({
    params: route.params && check(route.params, pathParams(route, request), "path"),
    // Probes and browsers add parameters of their own to the open routes.
    query: route.access === "open" ? query : check(route.query ?? nothing, query, "query string"),
    headers: route.headers && check(route.headers, request.headers, "header"),
    body: check(route.body ?? nothing, body === undefined ? {} : body, "body"),
    caller: request.getDecorator<Caller | null>("caller") ?? STRANGER,
    bodyBytes: request.body instanceof Buffer ? request.body.length : 0,
    hangUp() {
      const controller = new AbortController();
      const abort = (): void => {
        if (!reply.raw.writableFinished)
          controller.abort(new HttpError(499, "hung_up", "The caller hung up."));
      };
      if (reply.raw.destroyed) abort();
      else reply.raw.once("close", abort);
      return controller.signal;
    },
  });
}

function pathParams({ path }: Route, request: FastifyRequest): unknown {
  const rest = (request.params as { "*"?: string })["*"];
  if (rest === undefined) return request.params;
  const [, name = "", suffix = ""] = /\*(\w+)(.*)/.exec(path) ?? [];
  if (!rest.endsWith(suffix)) throw unknownRoute(request);
  return { [name]: rest.slice(0, rest.length - suffix.length) };
}

function unknownRoute({ method, url }: FastifyRequest): HttpError {
  return notFound(`route ${method} ${url.split("?")[0]}`);
}

function check(schema: z.ZodType, input: unknown, where: string): unknown {
  const parsed = schema.safeParse(input);
  if (!parsed.success) throw invalidInput(where, parsed.error);
  return parsed.data;
}

function send(reply: FastifyReply, answer: Answer): FastifyReply {
  reply.status(answer.status ?? 200).header("x-content-type-options", "nosniff");
  if (answer.headers) reply.headers(answer.headers);
  if ("content" in answer) {
    reply.raw.setTimeout(STALLED_READER_MS);
    return reply.type(answer.contentType).send(answer.content);
  }
  return reply
    .type(JSON_TYPE)
    .send(stringifyExactJson({ status: "success", message: answer.message, data: answer.data }));
}

function fromFastify(
  { statusCode = 500, code, message }: FastifyError,
  bodyLimit: number,
): HttpError | undefined {
  if (code === "FST_ERR_CTP_BODY_TOO_LARGE") {
    return new HttpError(
      413,
      "body_too_large",
      `The body is larger than ${bodyLimit} bytes (jobs.max_body_bytes).`,
    );
  }
  if (statusCode >= 500 || !code?.startsWith("FST_")) return undefined;
  // These messages quote the URL, which may hold a key.
  const cause = code.startsWith("FST_ERR_CTP") ? message : "The URL is malformed or too long.";
  return new HttpError(statusCode, "invalid_request", cause);
}
