import { setTimeout as delay } from "node:timers/promises";
import { StorageUnavailableError } from "../db/storage-unavailable.ts";
import { messageOf } from "../postgres/faults.ts";
import { readQueueStates } from "../queue/store/queue-states.ts";
import type { Services } from "../services.ts";
import { type MetricsCollector, queueMetrics } from "./queue-metrics.ts";

// The two together keep a scrape under 3 s while the logging database hangs.
const STORAGE_TIMEOUT_MS = 2000;
const COLLECT_TIMEOUT_MS = 600;

/** Returns a function that refreshes the gauges and renders them. A gauge that cannot be read keeps its value. */
export function createScraper(services: Services, ofFeatures: MetricsCollector[]): () => Promise<string> {
  const { db, log, metrics, queue } = services;
  const collectors = [queueMetrics(services), ...ofFeatures];
  let scraping: Promise<string> | undefined;

  function report(error: unknown): undefined {
    if (!(error instanceof StorageUnavailableError)) log.error(`Metrics are incomplete: ${messageOf(error)}`);
  }

  async function scrape(): Promise<string> {
    const [queues, writable = false] = await Promise.all([
      readQueueStates({ query: (sql, values) => db.query(sql, values, STORAGE_TIMEOUT_MS) }, [
        ...queue.definitions.keys(),
      ]).catch(report),
      queue.checkStorage(STORAGE_TIMEOUT_MS).then(() => true, report),
    ]);
    const collected = collectors.map(async (collect) => collect(queues, writable));
    await Promise.race([
      Promise.all(collected.map((collecting) => collecting.catch(report))),
      delay(COLLECT_TIMEOUT_MS, undefined, { ref: false }),
    ]);
    return metrics.metrics();
  }

  // The route is open to anyone, so scrapes that overlap share one reading.
  return () => {
    scraping ??= scrape().finally(() => {
      scraping = undefined;
    });
    return scraping;
  };
}
