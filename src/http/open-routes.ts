import { z } from "zod";
import type { MetricsCollector } from "../metrics/queue-metrics.ts";
import { createScraper } from "../metrics/scraper.ts";
import { packageVersion } from "../package-root.ts";
import type { Services } from "../services.ts";
import { HttpError } from "./http-error.ts";
import { defineRoute, type Route } from "./route.ts";

const HEALTH_TIMEOUT_MS = 2500;

/** What every process serves, workers included. */
export function probeRoutes(
  services: Services,
  isLeaving: () => boolean,
  collectors: MetricsCollector[],
): Route[] {
  const scrape = createScraper(services, collectors);
  function refuseIfLeaving(): void {
    if (isLeaving()) throw new HttpError(503, "shutting_down", "This process is stopping.");
  }
  return [
    defineRoute({
      method: "GET",
      path: "/ready",
      summary: "Whether the process should be sent requests. It is, even while the queue's storage is down.",
      access: "open",
      responses: { 200: "text/plain" },
      handle() {
        refuseIfLeaving();
        return { contentType: "text/plain; charset=utf-8", content: "ready" };
      },
    }),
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
        refuseIfLeaving();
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
    headers: z.object({ accept: z.string().optional().describe("A browser is sent on to the console") }),
    handle({ headers }) {
      if (headers.accept?.includes("text/html"))
        return { status: 302, headers: { location: "console/" }, contentType: "text/plain", content: "" };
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
