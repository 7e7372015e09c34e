import pg from "pg";
import { type QueryRequest, queryRequest } from "../../src/api/deferred.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { Admission } from "./admission/admission.ts";
import { eventsRoute, eventsTable } from "./admission/events.ts";
import { admissionSettings } from "./admission/settings.ts";
import { Batching } from "./batch/batching.ts";
import { writeBacklogsRoute } from "./batch/write-backlogs.ts";
import { requestChecks } from "./doctor.ts";
import { gatewayJob } from "./gateway-job.ts";
import { type GatewayKind, type Payload, storedGatewayRow } from "./gateway-kind.ts";
import { deferredMetrics } from "./metrics.ts";
import { pageWriteTurns } from "./results/result-pages.ts";
import { summarizeSql } from "./results/summary.ts";
import { QueueCapacity } from "./routes/queue-capacity.ts";
import { requestRoutes } from "./routes/request-routes.ts";
import { submitRoutes } from "./routes/submit-route.ts";
import { Executor } from "./sql/executor.ts";
import { ReceiptKeeper } from "./sql/receipt-keeper.ts";
import { structuredKinds } from "./structured/index.ts";

const query: GatewayKind<QueryRequest & Payload> = {
  kind: "gateway_query",
  method: "POST",
  path: "/gateway/query",
  summary: "Run SQL on a client, at once or deferred",
  request: queryRequest,
  payload: queryRequest.extend({ gateway_row: storedGatewayRow }),
  summarize: summarizeSql,
  needs: () => [{ action: "query" }],
  compile: ({ query, params, schema_name, strip_nulls, execution_mode }) => ({
    commitEach: execution_mode === "per_statement",
    query,
    params: params ?? [],
    shape: { stripNulls: strip_nulls ?? undefined },
    searchPath: schema_name == null ? undefined : `${pg.escapeIdentifier(schema_name)}, public`,
  }),
};

export function deferredRequests(services: Services): Feature {
  const { concurrency, client_concurrency, max_queued } = services.config.jobs;
  const slots = {
    concurrency,
    clientConcurrency: client_concurrency,
    prefetch: true,
    limitOf: (name: string) => services.clients.find(name)?.jobLimit,
  };
  const receipts = new ReceiptKeeper(services);
  const executor = new Executor(receipts);
  const shared = { executor, batching: new Batching(services, executor), slots, pageTurns: pageWriteTurns() };
  const admission = new Admission(services);
  const dependencies = {
    services,
    executor,
    admission,
    capacity: new QueueCapacity(services.db, max_queued),
  };
  const kinds: GatewayKind<Payload>[] = [query, ...structuredKinds];
  const served = kinds.map((kind) => ({ kind, job: gatewayJob(services, shared, kind) }));
  return {
    jobs: served.map(({ job }) => job),
    routes: [
      ...[
        ...served.flatMap(({ kind, job }) => submitRoutes(dependencies, kind, job)),
        ...requestRoutes(services, executor, kinds),
        // The gateway's client, given one URL for all its services, puts this before the paths.
      ].map((route) => ({ ...route, alsoUnder: "/db" })),
      eventsRoute(services),
      writeBacklogsRoute(services),
    ],
    collectMetrics: deferredMetrics(services),
    async stop() {
      await Promise.all([executor.planner.close(), admission.stop(), receipts.stop()]);
    },
  };
}

deferredRequests.settings = { gateway: admissionSettings };
deferredRequests.sharedTables = [eventsTable];
deferredRequests.checks = requestChecks;
