import { clientsOn, seedJobs } from "../test/support/seed-jobs.ts";
import { median, type Scenario, seconds, under, withStack } from "./harness.ts";

const PAGES = {
  "`/metrics`": [100, "/metrics"],
  "The console's overview": [200, "/admin/queues", "/admin/jobs/failures", "/admin/clients"],
  "The job list": [200, "/admin/jobs"],
  "The job list, one client's failures": [200, "/admin/jobs?status=failed&client_name=c1"],
  "The job list, queued jobs": [200, "/admin/jobs?status=queued"],
  "The job list, running jobs": [200, "/admin/jobs?status=running"],
};

/** A million jobs: half of them queued, and of the rest one in ten failed. */
export const storedJobs: Scenario = (server) =>
  withStack(server, {}, async (stack) => {
    const { api } = await stack.start("api", { clients: clientsOn(stack.app) });
    await seedJobs(stack.logging, "SELECT * FROM items WHERE id = $1", 1_000_000);
    await stack.logging.query(`
      WITH ended AS (
        UPDATE athena_jobs.jobs SET completed_at = now(), attempts = 1,
          outcome = CASE WHEN number % 40 < 4 THEN 'failed' ELSE 'completed' END,
          error = CASE WHEN number % 40 < 4 THEN jsonb_build_object('code', 'sql_error', 'message', 'Item ' || number || ' is sold out') END
        WHERE number <= 500000 RETURNING lane, id)
      DELETE FROM athena_jobs_boss.job t USING ended WHERE t.name = ended.lane AND t.id = ended.id`);

    const figures = [];
    for (const [page, [limit, ...paths]] of Object.entries(PAGES)) {
      const load = async (path) => {
        const { status, text } = await api.get(path);
        if (status !== 200 || text.includes("storage_up 0")) throw new Error(`${path}: ${text}`);
      };
      const times = [];
      for (let n = 0; n < 11; n++) times.push(await seconds(() => Promise.all(paths.map(load))));
      figures.push(under(`${page}, with 1,000,000 jobs stored`, median(times) * 1000, limit, "ms"));
    }
    return figures;
  });
