import type { Feature, Services } from "../../src/feature.ts";
import { checkVacuumHealth } from "./doctor.ts";
import { snapshotsTable, tableStatsTable } from "./gateway-tables.ts";
import { vacuumMetrics } from "./metrics.ts";
import { vacuumHealthRoutes } from "./routes.ts";
import { collectionOf, vacuumHealthJob } from "./vacuum-health-job.ts";

export function vacuumHealth(services: Services): Feature {
  const { config, clients } = services;
  const job = vacuumHealthJob(services);
  return {
    jobs: [job],
    routes: vacuumHealthRoutes(services, job),
    schedules: [
      {
        type: "vacuum_health",
        configured: config.maintenance.vacuum_health,
        jobs: () => clients.all().flatMap((client) => (client.frozen ? [] : [collectionOf(job, client)])),
      },
    ],
    collectMetrics: vacuumMetrics(services),
  };
}

vacuumHealth.sharedTables = [snapshotsTable, tableStatsTable];
vacuumHealth.checks = { rights: { "vacuum health": checkVacuumHealth } };
