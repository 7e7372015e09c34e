import { join } from "node:path";
import { expect, test } from "vitest";
import { checkOutFirstRelease } from "./support/first-release.ts";
import { seedJobs } from "./support/seed-jobs.ts";
import { testStack } from "./support/test-stack.ts";
import { until } from "./support/until.ts";

test("a worker of the first release works on beside a new one, and after it", async () => {
  const main = join(await checkOutFirstRelease(), "cli/main.ts");
  const stack = await testStack({ jobs: { worker_timeout_ms: 2000 } });
  await stack.app.query("CREATE TABLE ledger (n int)");
  const as = (name) => ({ APP_URI: `${stack.app.uri}?options=-c%20app.worker%3D${name}` });
  const write =
    "INSERT INTO ledger SELECT $1 FROM pg_sleep(0.005) RETURNING current_setting('app.worker') AS worker";
  const ledger = async () =>
    (await stack.app.query("SELECT count(*)::int AS rows, count(DISTINCT n)::int AS keys FROM ledger"))[0];
  const ranBy = (worker) =>
    stack.logging.query(
      "SELECT FROM athena_jobs.jobs WHERE outcome = 'completed' AND result::text LIKE $1 LIMIT 1",
      [`%"${worker}"%`],
    );

  const old = await stack.start("start", { main, env: as("old"), jobs: { client_concurrency: 1 } });
  await seedJobs(stack.logging, write, 3000, ["app"]);
  const upgraded = await stack.start("worker", {
    env: as("new"),
    jobs: { group_commit: true, client_concurrency: 2 },
  });
  await until(async () => (await ranBy("new")).length);
  await upgraded.stop("SIGKILL");

  await old.stop("SIGTERM");
  const restarted = await stack.start("start", { main, env: as("again") });
  await until(
    async () =>
      (await stack.logging.query("SELECT FROM athena_jobs.jobs WHERE outcome = 'live' LIMIT 1")).length === 0,
    { timeoutMs: 60_000 },
  );
  expect(await ledger()).toEqual({ rows: 3000, keys: 3000 });
  expect(await stack.logging.query("SELECT DISTINCT outcome FROM athena_jobs.jobs")).toEqual([
    { outcome: "completed" },
  ]);
  expect([await ranBy("old"), await ranBy("again")]).toEqual([[{}], [{}]]);
  expect(old.output() + restarted.output()).not.toMatch(/"level":[56]0/);
});
