import { unlessStandby } from "../../src/doctor/checks.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { newJob } from "../../src/queue/queue.ts";
import { applyJob } from "./apply/apply-job.ts";
import { checkAdvice, checkIndexBuilds } from "./doctor.ts";
import { refreshJob } from "./refresh-job.ts";
import { optimizationRoutes } from "./routes.ts";
import { expireStatements, WorkloadSampler } from "./workload/workload-sampler.ts";

const FLUSH_INTERVAL_MS = 5000;
const EXPIRY_INTERVAL_MS = 5 * 60_000;

export function queryOptimization(services: Services): Feature {
  const { config, db, clients, requests } = services;
  const sampler = new WorkloadSampler(db);
  const refresh = refreshJob(services, sampler);
  const apply = applyJob(services);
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
    chores: [
      { name: "Storing the workload sample", everyMs: FLUSH_INTERVAL_MS, run: () => sampler.flush() },
      { name: "Expiring the workload sample", everyMs: EXPIRY_INTERVAL_MS, run: () => expireStatements(db) },
    ],
    stop: () => sampler.flush().catch(() => {}),
  };
}

queryOptimization.checks = {
  rights: { advice: checkAdvice },
  sessionRights: { "index builds": unlessStandby(checkIndexBuilds) },
};
