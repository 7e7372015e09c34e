import { randomUUID } from "node:crypto";
import {
  type DeferredReceipt,
  deferredReceipt,
  type GatewayHeaders,
  gatewayHeaders,
  queryResult,
} from "../../src/api/deferred.ts";
import { type Client, ClientUnavailableError } from "../../src/clients/client.ts";
import { outcomeUnknown } from "../../src/clients/commit-evidence.ts";
import { sqlState } from "../../src/db/faults.ts";
import type { Services } from "../../src/feature.ts";
import { badRequest, HttpError, toHttpError } from "../../src/http/http-error.ts";
import { type Answer, defineRoute, type Route } from "../../src/http/route.ts";
import type { JobDefinition } from "../../src/queue/job-definition.ts";
import { JobError, toJobError } from "../../src/queue/job-error.ts";
import { newJob } from "../../src/queue/queue.ts";
import type { Executor } from "./executor.ts";
import { type GatewayKind, served } from "./gateway-job.ts";
import { presentResult } from "./present-result.ts";
import type { QueueCapacity } from "./queue-capacity.ts";
import type { StoredResult } from "./result-collector.ts";
import { CommitInDoubt } from "./run-guarded.ts";

// An answer given at once is held in memory whole.
const MAX_IMMEDIATE_BYTES = 16 * 1024 * 1024;
const DEFERRED_ONLY = [
  "idempotency-key",
  "x-athena-priority",
  "x-athena-run-at",
  "x-athena-max-attempts",
] as const;

export interface SubmitDependencies {
  services: Services;
  executor: Executor;
  capacity: QueueCapacity;
}

/** The route that runs a request at once, or queues it when it carries `X-Athena-Defer`. */
export function submitRoute<Request>(
  { services: { clients, config, queue, requests }, executor, capacity }: SubmitDependencies,
  gateway: GatewayKind<Request>,
  definition: JobDefinition<Request, StoredResult>,
): Route {
  const { method, path, summary, request, compile } = gateway;
  const limit =
    config.jobs.max_result_bytes <= MAX_IMMEDIATE_BYTES
      ? { bytes: config.jobs.max_result_bytes, advice: "Select less, or raise jobs.max_result_bytes." }
      : { bytes: MAX_IMMEDIATE_BYTES, advice: "Send it with X-Athena-Defer: true and download the result." };

  async function defer(client: Client, body: Request, headers: GatewayHeaders): Promise<Answer> {
    const job = newJob(definition, body, {
      clientName: client.name,
      priority: headers["x-athena-priority"],
      runAt: headers["x-athena-run-at"]?.toISOString(),
      timeoutMs: headers["x-athena-timeout-ms"],
      maxAttempts: headers["x-athena-max-attempts"],
      idempotencyKey: headers["idempotency-key"],
    });
    // A repeat of an accepted request takes no room, and its caller needs to hear that it was accepted.
    const enqueued =
      (await capacity.admit(() => queue.enqueue(job))) ??
      (job.idempotency_key && (await queue.findEnqueued(job)));
    if (!enqueued) {
      const message = `The queue is full: it holds ${config.jobs.max_queued} requests (jobs.max_queued).`;
      throw new HttpError(429, "queue_full", message, { headers: { "retry-after": "5" } });
    }
    const status_url = `/gateway/deferred/${enqueued.id}`;
    const data: DeferredReceipt = {
      request_id: enqueued.id,
      status: enqueued.status,
      kind: job.kind,
      client_name: client.name,
      status_url,
    };
    return {
      status: 202,
      headers: { location: status_url },
      message: enqueued.created ? "Request queued" : "Request already accepted",
      data,
    };
  }

  async function runNow(
    client: Client,
    body: Request,
    headers: GatewayHeaders,
    hangUp: AbortSignal,
  ): Promise<Answer> {
    const misplaced = DEFERRED_ONLY.find((name) => headers[name] !== undefined);
    if (misplaced) throw badRequest(`The ${misplaced} header applies only with X-Athena-Defer: true.`);
    if (client.breaker.open) throw new ClientUnavailableError(client.name, "its circuit breaker is open");

    const timeoutMs = headers["x-athena-timeout-ms"] ?? config.jobs.query_timeout_ms;
    const controller = new AbortController();
    const timer = setTimeout(
      () =>
        controller.abort(new JobError("timeout", `The query ran longer than its limit of ${timeoutMs} ms.`)),
      timeoutMs,
    );
    hangUp.addEventListener("abort", () => controller.abort(hangUp.reason));
    const requestId = randomUUID();
    const startedAt = performance.now();
    let failure: { status: number; code: string } | undefined;
    try {
      const result = await executor.run(client, compile(body), {
        purpose: "immediate",
        backendName: `athena-jobs ${requestId}`,
        signal: controller.signal,
        limit,
        saveCheckpoint: async () => {},
        dropCheckpoint() {},
      });
      return { message: "Query executed", data: presentResult(result) };
    } catch (error) {
      const cause = explain(error);
      failure = toHttpError(cause) ?? { status: 500, code: "internal_error" };
      throw cause;
    } finally {
      const run = {
        requestId,
        clientName: client.name,
        deferred: false,
        durationMs: performance.now() - startedAt,
      };
      requests.emit("served", served(gateway, body, run, failure));
      clearTimeout(timer);
    }
  }

  return defineRoute({
    method,
    path,
    summary,
    access: "gateway",
    headers: gatewayHeaders,
    body: request,
    responses: { 200: queryResult, 202: deferredReceipt },
    async handle({ headers, body, hangUp }) {
      const client = clients.require(headers["x-athena-client"]);
      client.requireUri();
      if (await executor.planner.isEmpty(compile(body).query))
        throw badRequest("The query is empty: it holds no statement.");
      return headers["x-athena-defer"]
        ? defer(client, body, headers)
        : runNow(client, body, headers, hangUp());
    },
  });
}

function explain(error: unknown): unknown {
  if (error instanceof CommitInDoubt)
    return outcomeUnknown("the connection was lost during COMMIT, and the client is still unreachable");
  return sqlState(error) ? toJobError(error) : error;
}
