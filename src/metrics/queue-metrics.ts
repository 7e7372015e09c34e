import { Counter, Histogram } from "prom-client";
import type { QueueState } from "../api/queues.ts";
import { jobEvents } from "../queue/queue.ts";
import { readLiveWorkers } from "../queue/store/worker-roster.ts";
import type { Services } from "../services.ts";
import { addGauge } from "./gauge.ts";

const SECONDS_BUCKETS = [0.005, 0.025, 0.1, 0.5, 2, 10, 60, 300, 1800, 7200];

/** Refreshes gauges before a scrape. `queues` is undefined while the logging database is down. */
export type MetricsCollector = (queues: QueueState[] | undefined, writable: boolean) => Promise<void> | void;

/** The metrics that every job kind gets. */
export function queueMetrics({ metrics, queue, clients, db }: Services): MetricsCollector {
  const registers = [metrics];
  const uptime = addGauge(metrics, "athena_uptime_seconds", "Time since this process started.");
  const memory = addGauge(metrics, "process_resident_memory_bytes", "Resident memory of this process.");
  const depth = addGauge(metrics, "athena_jobs_queue_depth", "Queued jobs that are due.", ["kind"]);
  const running = addGauge(metrics, "athena_jobs_running", "Jobs that workers hold.", ["kind"]);
  const oldest = addGauge(
    metrics,
    "athena_jobs_oldest_age_seconds",
    "Age of the oldest due or running job.",
    ["kind"],
  );
  const paused = addGauge(metrics, "athena_jobs_queue_paused", "1 while the kind is paused.", ["kind"]);
  const workers = addGauge(metrics, "athena_jobs_live_workers", "Live worker processes that run the kind.", [
    "kind",
  ]);
  const breaker = addGauge(
    metrics,
    "athena_jobs_client_breaker_open",
    "1 while this process's circuit breaker is open.",
    ["client"],
  );
  const events = new Counter({
    name: "athena_jobs_events_total",
    help: "Job events in this process.",
    labelNames: ["kind", "status"],
    registers,
  });
  const seconds = (name: string, help: string): Histogram<"kind"> =>
    new Histogram({ name, help, labelNames: ["kind"], buckets: SECONDS_BUCKETS, registers });
  const waitTime = seconds("athena_jobs_wait_seconds", "Time from a job falling due to an attempt starting.");
  const runTime = seconds("athena_jobs_run_seconds", "Duration of attempts.");

  // A series that first appears at 11 has no increase, so each starts at zero.
  for (const kind of queue.definitions.keys()) {
    for (const gauge of [depth, running, oldest, paused, workers]) gauge.set({ kind }, 0);
    for (const status of jobEvents) events.inc({ kind, status }, 0);
    waitTime.zero({ kind });
    runTime.zero({ kind });
  }
  queue.on("job", (kind, status) => events.inc({ kind, status }));
  queue.on("timing", (kind, waited, ran) => {
    waitTime.observe({ kind }, waited);
    runTime.observe({ kind }, ran);
  });

  return async (queues) => {
    uptime.set(process.uptime());
    memory.set(process.memoryUsage.rss());
    breaker.reset();
    for (const client of clients.all()) breaker.set({ client: client.name }, Number(client.breaker.open));
    if (!queues) return;
    const live = await readLiveWorkers(db);
    for (const state of queues) {
      const { kind } = state;
      depth.set({ kind }, state.depth);
      running.set({ kind }, state.running);
      oldest.set({ kind }, state.oldest_age_seconds);
      paused.set({ kind }, Number(state.paused));
      workers.set({ kind }, live.filter((worker) => worker.kinds.includes(kind)).length);
    }
  };
}
