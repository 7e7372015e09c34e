import { z } from "zod";
import {
  type DeferredReceipt,
  deferredReceipt,
  type GatewayHeaders,
  gatewayHeaders,
  queryResult,
} from "../../../src/api/deferred.ts";
import type { Client } from "../../../src/clients/client.ts";
import type { Services } from "../../../src/feature.ts";
import type { Caller } from "../../../src/http/caller.ts";
import { badRequest, HttpError } from "../../../src/http/http-error.ts";
import { type Answer, defineRoute, type Route, type RouteRequest } from "../../../src/http/route.ts";
import type { JobDefinition } from "../../../src/queue/job-definition.ts";
import { type Enqueued, newJob } from "../../../src/queue/queue.ts";
import type { Admission } from "../admission/admission.ts";
import type { GatewayKind, Payload } from "../gateway-kind.ts";
import { OTHER_NAMES, respell } from "../gateway-spellings.ts";
import type { StoredResult } from "../results/result-collector.ts";
import { compileOffline } from "../sql/catalog.ts";
import type { Executor } from "../sql/executor.ts";
import { requireReach, requireRights } from "./authorize.ts";
import { chooseStream } from "./choose-stream.ts";
import type { QueueCapacity } from "./queue-capacity.ts";
import { clearRelations } from "./related-tables.ts";
import { runAtOnce } from "./run-at-once.ts";

const DEFERRED_ONLY = [
  "idempotency-key",
  "x-athena-priority",
  "x-athena-run-at",
  "x-athena-max-attempts",
  "x-athena-order-key",
  "x-athena-ordered",
] as const;

export interface SubmitDependencies {
  services: Services;
  executor: Executor;
  capacity: QueueCapacity;
  admission: Admission;
}

/** The routes that run a request at once, or queue it when it asks for that or is over the admission limit. */
export function submitRoutes<Request extends Payload>(
  { services, executor, capacity, admission }: SubmitDependencies,
  gateway: GatewayKind<Request>,
  definition: JobDefinition<Request, StoredResult>,
): Route[] {
  const { clients, config, queue } = services;
  const { kind, method, path, summary } = gateway;

  async function check(name: string, request: Request, headers: GatewayHeaders): Promise<Client> {
    const client = clients.require(name);
    if (client.frozen)
      throw new HttpError(
        403,
        "client_frozen",
        `Client "${client.name}" is frozen or inactive, and takes no new requests.`,
      );
    client.requireUri();
    const misplaced = !headers["x-athena-defer"] && DEFERRED_ONLY.find((name) => headers[name] !== undefined);
    if (misplaced) throw badRequest(`The ${misplaced} header applies only with X-Athena-Defer: true.`);
    if ("query" in request && (await executor.planner.isEmpty(String(request.query))))
      throw badRequest("The query is empty: it holds no statement.");
    return client;
  }

  async function enqueue(
    client: Client,
    request: Request,
    headers: GatewayHeaders,
    caller: Caller,
  ): Promise<Enqueued> {
    const job = newJob(definition, request, {
      clientName: client.name,
      priority: headers["x-athena-priority"],
      runAt: headers["x-athena-run-at"]?.toISOString(),
      timeoutMs: headers["x-athena-timeout-ms"],
      maxAttempts: headers["x-athena-max-attempts"],
      stream: await chooseStream(
        services,
        client.name,
        { headers, caller },
        () => definition.isWrite?.(request) ?? true,
      ),
      idempotencyKey: headers["idempotency-key"],
    });
    // A repeat of an accepted request takes no room, and its caller needs to hear that it was accepted.
    const enqueued =
      (await capacity.admit(() => queue.enqueue(job))) ??
      (job.idempotency_key && (await queue.findEnqueued(job)));
    if (enqueued) return enqueued;
    const message = `The queue is full: it holds ${config.jobs.max_queued} requests (jobs.max_queued).`;
    throw new HttpError(429, "queue_full", message, { headers: { "retry-after": "5" } });
  }

  function receipt(client: Client, { id, status, created }: Enqueued): Answer {
    const status_url = `/gateway/deferred/${id}`;
    const data: DeferredReceipt = {
      request_id: id,
      status,
      kind,
      client_name: client.name,
      status_url,
      client: client.name,
      route: path,
    };
    return {
      status: 202,
      headers: { location: status_url },
      message: created ? "Request queued" : "Request already accepted",
      data,
    };
  }

  function withHeaders(request: Request, headers: GatewayHeaders): Request {
    const strip = headers["x-strip-nulls"];
    if (strip === undefined) return request;
    if (request.strip_nulls === !strip) throw badRequest("The X-Strip-Nulls header contradicts strip_nulls.");
    // Payloads are compared for idempotency, and those of SQL requests have never held a false here.
    return strip || !("query" in request) ? { ...request, strip_nulls: strip } : request;
  }

  async function submit(
    sent: Request,
    { headers, bodyBytes, caller, hangUp }: RouteRequest<unknown, unknown, GatewayHeaders, unknown>,
  ): Promise<Answer> {
    const narrowed = withHeaders(gateway.narrow?.(sent, caller) ?? sent, headers);
    const name = await clients.spellAfresh(headers["x-athena-client"]);
    requireReach(caller, name);
    requireRights(caller, gateway.needs(narrowed));
    const client = await check(name, narrowed, headers);
    const request = await clearRelations(executor, client, gateway, narrowed, caller);
    const deferRequested = headers["x-athena-defer"];

    // Only now, so that a request that would be refused anyway uses up no allowance.
    const excess = admission.enabled && (await admission.take(client.name));
    if (excess) {
      const arrival = { method, path, clientName: client.name, bodyBytes, deferRequested };
      return receipt(
        client,
        await admission.deferOrReject(arrival, excess, () => enqueue(client, request, headers, caller)),
      );
    }
    if (deferRequested) return receipt(client, await enqueue(client, request, headers, caller));
    return runAtOnce(services, executor, {
      gateway,
      request,
      client,
      caller,
      timeoutMs: headers["x-athena-timeout-ms"] ?? config.jobs.query_timeout_ms,
      hangUp: hangUp(),
      rowsAsData: headers["x-athena-sdk"] !== undefined,
    });
  }

  const common = {
    access: "gateway",
    headers: gatewayHeaders,
    responses: { 200: gateway.answerSchema ?? queryResult, 202: deferredReceipt },
  } as const;
  const otherNames = Object.entries(OTHER_NAMES[kind] ?? {}).map(([other, own]) => `${other} for ${own}`);
  const body = z
    .preprocess((sent, context) => respell(kind, sent, (reason) => context.addIssue(reason)), gateway.request)
    .describe(`It also takes the gateway's other names: ${otherNames.join(", ")}.`);
  const routes = [path, ...(gateway.otherPaths ?? [])].map((each) =>
    defineRoute({ ...common, method, path: each, summary, body, handle: (call) => submit(call.body, call) }),
  );
  if (!gateway.fromUrl) return routes;
  const { read, ...fromUrl } = gateway.fromUrl;
  return routes.concat(
    defineRoute({
      ...common,
      ...fromUrl,
      method: "GET",
      handle(call) {
        const request = read(call.params, call.query);
        compileOffline((catalog) => gateway.compile(request, catalog));
        return submit(request, call);
      },
    }),
  );
}
