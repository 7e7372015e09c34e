import { JobError } from "../../src/api/job-error.ts";
import { WriteBehind } from "../../src/db/write-behind.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { newJob } from "../../src/queue/queue.ts";
import { type LogEntry, logEntryMaker } from "./log-batch.ts";
import { logWriter } from "./log-writer.ts";
import { refreshJob } from "./refresh-job.ts";
import { statisticsRoutes } from "./routes.ts";
import { allTables } from "./tables.ts";

export function statistics(services: Services): Feature {
  const { config, gatewayTables, log, requests } = services;
  const refresh = refreshJob(services);
  const entries = new WriteBehind<LogEntry>("Logging requests", log, logWriter(services));
  const toLogEntry = logEntryMaker();
  requests.on("served", (request) => {
    if (!request.loggedByGateway) entries.add(toLogEntry(request, Date.now()));
  });
  return {
    jobs: [refresh],
    routes: statisticsRoutes(services, refresh),
    schedules: [
      { type: "statistics", configured: config.maintenance.statistics, jobs: () => [newJob(refresh, {})] },
    ],
    async start() {
      for (const table of allTables) {
        await gatewayTables.require(table).catch((error) => {
          if (!(error instanceof JobError)) throw error;
          log.warn(`Statistics: ${error.message}`);
        });
      }
    },
    stop: () => entries.stop(),
  };
}

statistics.sharedTables = allTables;
