import { type Repeating, repeat } from "../../src/db/repeat.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { newJob } from "../../src/queue/queue.ts";
import { applyJob } from "./apply/apply-job.ts";
import { refreshJob } from "./refresh-job.ts";
import { optimizationRoutes } from "./routes.ts";
import { expireStatements, WorkloadSampler } from "./workload/workload-sampler.ts";

const FLUSH_INTERVAL_MS = 5000;
const EXPIRY_INTERVAL_MS = 5 * 60_000;

export function queryOptimization(services: Services): Feature {
  const { config, db, log, clients, requests } = services;
  const sampler = new WorkloadSampler(db);
  const refresh = refreshJob(services, sampler);
  const apply = applyJob(services);
  let tasks: Repeating[] | undefined;
  requests.on("served", (request) => sampler.count(request));

  return {
    jobs: [refresh, apply],
    routes: optimizationRoutes(services, sampler, refresh, apply),
    schedules: [
      {
        type: "query_optimization",
        configured: config.maintenance.query_optimization,
        jobs: () =>
          clients
            .all()
            .filter(({ frozen }) => !frozen)
            .map(({ name }) => newJob(refresh, { clientName: name, scheduled: true }, { clientName: name })),
      },
    ],
    async start() {
      tasks ??= [
        repeat("Storing the workload sample", FLUSH_INTERVAL_MS, log, () => sampler.flush()),
        repeat("Expiring the workload sample", EXPIRY_INTERVAL_MS, log, () => expireStatements(db)),
      ];
    },
    async stop() {
      await Promise.all((tasks ?? []).map((task) => task.stop()));
      await sampler.flush().catch(() => {});
    },
  };
}
