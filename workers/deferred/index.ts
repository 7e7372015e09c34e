import { type QueryRequest, queryRequest } from "../../src/api/deferred.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { Executor } from "./executor.ts";
import { type GatewayKind, gatewayJob } from "./gateway-job.ts";
import { deferredMetrics } from "./metrics.ts";
import { QueueCapacity } from "./queue-capacity.ts";
import { requestRoutes } from "./request-routes.ts";
import { submitRoute } from "./submit-route.ts";

const query: GatewayKind<QueryRequest> = {
  kind: "gateway_query",
  method: "POST",
  path: "/gateway/query",
  summary: "Run SQL on a client, at once or deferred",
  request: queryRequest,
  compile: ({ query, params }) => ({ query, params }),
};

export function deferredRequests(services: Services): Feature {
  const { concurrency, client_concurrency, max_queued } = services.config.jobs;
  const slots = { concurrency, clientConcurrency: client_concurrency, prefetch: true };
  const executor = new Executor();
  const dependencies = { services, executor, capacity: new QueueCapacity(services.db, max_queued) };
  const job = gatewayJob(services, executor, slots, query);
  return {
    jobs: [job],
    routes: [submitRoute(dependencies, query, job), ...requestRoutes(services)],
    collectMetrics: deferredMetrics(services),
    stop: () => executor.planner.close(),
  };
}
