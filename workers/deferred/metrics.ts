import { Counter } from "prom-client";
import { jobStatuses } from "../../src/api/jobs.ts";
import type { Services } from "../../src/feature.ts";
import { addGauge } from "../../src/metrics/gauge.ts";
import type { MetricsCollector } from "../../src/metrics/queue-metrics.ts";
import { jobEvents } from "../../src/queue/queue.ts";
import { gatewayKinds } from "./gateway-kind.ts";

const KINDS = new Set<string>(gatewayKinds);

/** The gateway's own four metrics, which its alert rules read. */
export function deferredMetrics({ metrics, queue }: Services): MetricsCollector {
  const requests = addGauge(
    metrics,
    "athena_gateway_deferred_queue_requests",
    "Deferred requests by status.",
    ["status"],
  );
  const oldest = addGauge(
    metrics,
    "athena_gateway_deferred_queue_oldest_age_seconds",
    "Age of the oldest due or running deferred request.",
  );
  const storageUp = addGauge(
    metrics,
    "athena_gateway_deferred_queue_storage_up",
    "1 if the logging database answered this scrape, and takes jobs.",
  );
  const events = new Counter({
    name: "athena_gateway_deferred_events_total",
    help: "Deferred request events in this process.",
    labelNames: ["kind", "status"],
    registers: [metrics],
  });

  for (const status of jobStatuses) requests.set({ status }, 0);
  for (const kind of gatewayKinds) for (const status of jobEvents) events.inc({ kind, status }, 0);
  queue.on("job", (kind, status) => {
    if (KINDS.has(kind)) events.inc({ kind, status });
  });

  return (queues, writable) => {
    storageUp.set(queues && writable ? 1 : 0);
    if (!queues) return;
    const ours = queues.filter(({ kind }) => KINDS.has(kind));
    for (const status of jobStatuses) {
      requests.set(
        { status },
        ours.reduce((sum, state) => sum + state[status === "queued" ? "depth" : status], 0),
      );
    }
    oldest.set(Math.max(0, ...ours.map((state) => state.oldest_age_seconds)));
  };
}
