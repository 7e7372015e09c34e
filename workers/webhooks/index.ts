import type { Feature, Services } from "../../src/feature.ts";
import { auditedAs } from "../../src/http/route.ts";
import { deliveryJob } from "./delivery-job.ts";
import { foldTallies } from "./fold-tallies.ts";
import { webhookMetrics } from "./metrics.ts";
import { webhookRoutes } from "./routes.ts";
import { watchClients } from "./watch-clients.ts";

const WATCH_MS = 2000;

export function webhooks(services: Services): Feature {
  const delivery = deliveryJob(services);
  return {
    jobs: [delivery],
    routes: auditedAs({ subject: "webhook" }, webhookRoutes(services, delivery)),
    collectMetrics: webhookMetrics(services),
    chores: [
      {
        name: "Summing up webhook events",
        everyMs: WATCH_MS,
        abandonAtExit: true,
        run: () => foldTallies(services, delivery),
      },
      { name: "Watching clients", everyMs: WATCH_MS, abandonAtExit: true, run: () => watchClients(services) },
    ],
  };
}
