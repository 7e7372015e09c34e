// Records what this version stores, for test/upgrade.test.ts. Run it once for each release that changes a
// stored format, and never edit or delete a fixture afterwards.
import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { packageRoot, packageVersion } from "../src/package-root.ts";
import { backupCalls, contents } from "../test/support/backups.ts";
import { startServer } from "../test/support/postgres.ts";
import { createStack } from "../test/support/stack.ts";
import { until } from "../test/support/until.ts";

const folder = join(packageRoot, "test/upgrade", packageVersion);
if (existsSync(folder)) throw new Error(`${folder} exists. Raise the version first.`);
await mkdir(folder, { recursive: true });

const server = await startServer();
const stack = await createStack({
  logging: await server.createDatabase(),
  app: await server.createDatabase(),
  env: { ATHENA_BACKUP_DIR: folder },
});
try {
  await stack.app.query(
    "CREATE TABLE items AS SELECT 'Zoë' AS name; CREATE TABLE pace AS SELECT 0 AS seconds",
  );
  const [{ api }, worker] = await Promise.all([stack.start("api"), stack.start("worker")]);
  const backupKey = await backupCalls(api).stored("app", { label: "旧", verify: true, compression: "zstd" });
  await api.post("/admin/vacuum-health/refresh", { client_name: "app" });
  const hook = await api.post("/admin/job-webhooks", {
    url: `${api.url}/hook`,
    events: ["job.failed"],
    kinds: ["backup"],
  });
  await api.call("PATCH", `/admin/job-webhooks/${hook.data.id}`, { enabled: false });
  await stack.logging.query("UPDATE athena_jobs.webhooks SET secret = 'whsec_'");
  await api.post("/admin/backups/schedules", {
    client_name: "app",
    frequency: "monthly",
    day_of_month: 30,
    timezone: "Europe/Berlin",
    retention: { keep_last: 3 },
  });

  await api.call("PUT", "/admin/clients/app/limits", { concurrency: 4, per_second: 500 });

  const completed = await api.run(
    "SELECT 9007199254740993 AS big, '2024-02-29 12:00:00.000001Z'::timestamptz AT TIME ZONE 'UTC' AS at, '{1,NULL}'::int[] AS list",
  );
  const paged = await api.run("SELECT generate_series(1, 1001) AS n");
  const failed = await api.run("SELECT FROM missing");
  const later = { "x-athena-run-at": "2999-01-01T00:00:00Z" };
  const [delayed, cancelled] = [
    await api.defer("SELECT 1", { ...later, "idempotency-key": "kept", "x-athena-order-key": "customer 7" }),
    await api.defer("SELECT 2", later),
  ];
  await api.post(`/gateway/deferred/${cancelled}/cancel`);
  await stack.app.query("UPDATE pace SET seconds = 60");
  const running = await api.defer("SELECT pg_sleep(seconds) FROM pace");
  await stack.running("pg_sleep(seconds)");
  await worker.stop("SIGKILL");
  const queued = (
    await api.post(
      "/gateway/fetch",
      { table_name: "items", conditions: [] },
      { "x-athena-client": "app", "x-athena-defer": "1" },
    )
  ).data.request_id;

  const ids = [
    completed.request_id,
    paged.request_id,
    failed.request_id,
    delayed,
    cancelled,
    running,
    queued,
  ];
  const paths = [
    ...ids.map((id) => `/admin/jobs/${id}`),
    "/admin/backups",
    "/admin/backups/jobs",
    "/admin/backups/schedules",
    "/admin/job-webhooks",
    "/admin/clients/app/limits",
    "/admin/vacuum-health/app",
  ];
  const answers = {};
  for (const path of paths) answers[path] = (await api.get(path)).data;
  // This depends on which workers are live.
  for (const id of ids) answers[`/admin/jobs/${id}`].waiting = undefined;
  // These two depend on the date on which they are read.
  for (const schedule of answers["/admin/backups/schedules"].schedules)
    Object.assign(schedule, { missed: undefined, next_runs: undefined });
  // The paged result is checked whole by its download.
  answers[`/admin/jobs/${paged.request_id}`].result.rows = undefined;
  const downloads = {};
  for (const { request_id } of [completed, paged]) {
    const path = `/gateway/deferred/${request_id}/result?format=csv`;
    downloads[path] = (await api.get(path)).text;
  }
  await until(
    async () => (await stack.logging.query("SELECT FROM athena_jobs.backup_leftovers")).length === 0,
  );
  await writeFile(
    join(folder, "expected.json"),
    JSON.stringify({ answers, downloads, backupKey, delayed, unfinished: [running, queued] }, null, 2),
  );
  await writeFile(
    join(folder, "logging.sql"),
    await contents(stack.logging, "--inserts", "--no-owner", "--no-privileges"),
    "latin1",
  );
} finally {
  await stack.close();
  await server.remove();
}
