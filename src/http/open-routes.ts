import { z } from "zod";
import type { MetricsCollector } from "../metrics/queue-metrics.ts";
import { createScraper } from "../metrics/scraper.ts";
import { packageVersion } from "../package-root.ts";
import type { Services } from "../services.ts";
import { defineRoute, type Route } from "./route.ts";

const HEALTH_TIMEOUT_MS = 2500;

/** What every process serves, workers included. */
export function probeRoutes(services: Services, collectors: MetricsCollector[]): Route[] {
  const scrape = createScraper(services, collectors);
  return [
    defineRoute({
      method: "GET",
      path: "/ping",
      summary: "Whether the process is alive",
      access: "open",
      responses: { 200: "text/plain" },
      handle: () => ({ contentType: "text/plain; charset=utf-8", content: "pong" }),
    }),
    defineRoute({
      method: "GET",
      path: "/health",
      summary: "Whether the queue's storage takes jobs",
      access: "open",
      responses: { 200: z.object({ storage: z.literal("up"), version: z.string() }) },
      async handle() {
        await services.queue.checkStorage(HEALTH_TIMEOUT_MS);
        return { message: "Healthy", data: { storage: "up", version: packageVersion } };
      },
    }),
    defineRoute({
      method: "GET",
      path: "/metrics",
      summary: "Prometheus metrics",
      access: "open",
      responses: { 200: "text/plain" },
      handle: async () => ({ contentType: services.metrics.contentType, content: await scrape() }),
    }),
  ];
}

export function indexRoute(listRoutes: () => Route[]): Route {
  return defineRoute({
    method: "GET",
    path: "/",
    summary: "The version and the list of routes",
    access: "open",
    responses: { 200: "application/json" },
    handle() {
      const routes = listRoutes().map(({ path, method, summary }) => ({
        path: publicPath(path),
        methods: [method],
        summary,
      }));
      const index = {
        message: "athena-jobs is online",
        version: packageVersion,
        athena_api: "online",
        routes,
      };
      return { contentType: "application/json; charset=utf-8", content: JSON.stringify(index) };
    },
  });
}

export function publicPath(path: string): string {
  return path.replace(/[:*](\w+)/g, "{$1}");
}
