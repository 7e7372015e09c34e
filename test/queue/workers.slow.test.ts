import { expect, test } from "vitest";
import { createDatabase } from "../support/postgres.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

const times = (count: number) => Array.from({ length: count }, (_, index) => index);

test("an api and two workers, started together on an empty database, run each job once", async () => {
  const stack = await testStack();
  await stack.app.query("CREATE TABLE runs (n int)");
  const [{ api }, ...workers] = await Promise.all([
    stack.start("api"),
    stack.start("worker"),
    stack.start("worker"),
  ]);
  const ids = await Promise.all(
    times(300).map((n) =>
      api.defer({ query: "INSERT INTO runs SELECT $1 FROM pg_sleep(0.02)", params: [n] }),
    ),
  );
  for (const id of ids) expect(await api.ended(id)).toMatchObject({ status: "completed", attempts: 1 });
  expect((await stack.app.query("SELECT n FROM runs ORDER BY n")).map(({ n }) => n)).toEqual(times(300));

  const completed = 'athena_gateway_deferred_events_total{kind="gateway_query",status="completed"}';
  const shares = await Promise.all(workers.map((worker) => worker.api.metric(completed)));
  expect(shares[0] + shares[1]).toBe(300);
  expect(Math.min(...shares)).toBeGreaterThan(0);
  expect(await api.metric(completed)).toBe(0);
  expect(await api.metric('athena_gateway_deferred_queue_requests{status="completed"}')).toBe(300);
  expect((await api.get("/admin/queues")).data.workers).toHaveLength(2);
  expect((await workers[0].api.get("/admin/queues")).status).toBe(404);

  await stack.app.query("TRUNCATE runs");
  const id = await api.defer("INSERT INTO runs VALUES (1); SELECT pg_sleep(60)");
  expect((await stack.running("pg_sleep(60)")).application_name).toContain(id);
  // The answer waits at most 2.5 s for the job to stop.
  expect((await api.post(`/gateway/deferred/${id}/cancel`)).data.status).toBe("cancelled");
  expect(await stack.backends("pg_sleep(60)")).toEqual([]);
  expect(await stack.app.query("SELECT FROM runs")).toEqual([]);
});

test("a notification wakes a worker without its poll, also after the listening connection is terminated", async () => {
  const stack = await testStack({ gateway: { deferred_query_worker_poll_ms: 600_000 } });
  const { api } = await stack.start();
  const listeners =
    "FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'athena-jobs listener' AND query LIKE 'LISTEN%'";
  expect((await api.run("SELECT 1")).status).toBe("completed");
  const [old] = await stack.logging.query(`SELECT pid, pg_terminate_backend(pid) ${listeners}`);
  await until(
    async () => (await stack.logging.query(`SELECT ${listeners} AND pid <> $1`, [old.pid])).length === 1,
  );
  expect((await api.run("SELECT 2")).status).toBe("completed");
});

test("while the listening connection is silent, jobs and cancels arrive by polling, and listening comes back", async () => {
  const stack = await testStack();
  const proxy = await stack.proxy(stack.logging.uri);
  let listens = 0;
  proxy.intercept((chunk) => (chunk.includes("LISTEN") && ++listens ? "drop" : "pass"));
  const { api } = await stack.start("start", { env: { POSTGRES_ATHENA_LOGGING_URI: proxy.uri } });
  const id = await api.defer("SELECT pg_sleep(60)");
  await stack.running("pg_sleep(60)");
  expect((await api.post(`/gateway/deferred/${id}/cancel`)).data.status).toBe("cancelled");
  expect(listens).toBeGreaterThan(0);
  proxy.intercept(undefined);
  await until(
    async () =>
      (
        await stack.logging.query(
          "SELECT FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%'",
        )
      ).length > 0,
  );
});

test("a worker frozen in mid-transaction loses its job, and the write commits once", async () => {
  const stack = await testStack({ jobs: { worker_timeout_ms: 1500 } });
  await stack.app.query("CREATE TABLE counter AS SELECT 0 AS n");
  const [{ api }, frozen] = await Promise.all([stack.start("api"), stack.start("worker")]);
  const id = await api.defer("UPDATE counter SET n = n + 1; SELECT pg_sleep(1)");
  await stack.running("pg_sleep(1)");
  frozen.child.kill("SIGSTOP");
  await stack.start("worker");
  expect((await api.ended(id)).status).toBe("completed");
  frozen.child.kill("SIGCONT");
  await until(() => frozen.stdout().includes("no longer held"));
  expect(await stack.app.query("SELECT n FROM counter")).toEqual([{ n: 1 }]);
  expect((await api.job(id)).attempt_history.map(({ status }) => status)).toEqual(["lost", "completed"]);
});

test("a job whose connection is cut does not leave its statement running", async () => {
  const stack = await testStack({ jobs: { max_attempts: 1 } });
  const proxy = await stack.proxy(stack.app.uri);
  const { api } = await stack.start("start", { env: { APP_URI: proxy.uri } });
  const id = await api.defer("SELECT pg_sleep(600)");
  await stack.running("pg_sleep(600)");
  proxy.cut();
  expect((await api.ended(id)).error.code).toBe("client_unavailable");
  await until(async () => (await stack.backends("pg_sleep(600)")).length === 0);
});

test("a live worker keeps a job that outlasts the worker timeout", async () => {
  const stack = await testStack({ jobs: { worker_timeout_ms: 2000 } });
  const { api } = await stack.start();
  expect(await api.run("SELECT pg_sleep(5)")).toMatchObject({ status: "completed", attempts: 1 });
});

test("SIGTERM lets short jobs finish and hands back the rest, without using up an attempt", async () => {
  const stack = await testStack({ jobs: { shutdown_grace_ms: 2500, max_attempts: 1 } });
  await stack.app.query("CREATE TABLE pace AS SELECT 60 AS seconds");
  const [{ api }, worker] = await Promise.all([stack.start("api"), stack.start("worker")]);
  const long = await api.defer("SELECT pg_sleep(seconds) FROM pace");
  await stack.running("pg_sleep(seconds)");
  const short = await api.defer("SELECT pg_sleep(1)");
  await stack.running("pg_sleep(1)");
  const stopped = worker.stop("SIGTERM");
  await until(() => worker.stdout().includes("Stopping"));
  const late = await api.defer("SELECT 1");
  expect(await stopped).toBe(0);
  expect(await Promise.all([short, long, late].map(async (id) => (await api.job(id)).status))).toEqual([
    "completed",
    "queued",
    "queued",
  ]);
  expect(await stack.backends("pg_sleep")).toEqual([]);
  expect((await api.get("/admin/queues")).data.workers).toEqual([]);

  await stack.app.query("UPDATE pace SET seconds = 0");
  await stack.start("worker");
  expect((await api.ended(long)).status).toBe("completed");
});

test("clients that hang hold up no other, and none exceeds its share", async () => {
  const other = await createDatabase();
  const stack = await testStack({ jobs: { concurrency: 8, client_concurrency: 4 } });
  const { api } = await stack.start("start", { clients: { twin: stack.app.uri, other: other.uri } });
  for (const client of ["app", "twin"])
    for (const _ of times(10))
      await api.defer(`SELECT pg_sleep(60) AS ${client}`, { "x-athena-client": client });
  await until(async () => (await stack.backends("pg_sleep(60)")).length >= 6);
  expect((await api.run("SELECT 1", { "x-athena-client": "other" })).status).toBe("completed");
  for (const client of ["app", "twin"])
    expect((await stack.backends(`AS ${client}`)).length).toBeLessThanOrEqual(4);
  expect((await api.query("SELECT 1")).status).toBe(200);
  await api.post("/admin/jobs/cancel", { kind: "gateway_query" });
});

test("jobs claimed behind slow ones go back for another worker to take", async () => {
  const stack = await testStack({ jobs: { client_concurrency: 1 } });
  const { api } = await stack.start();
  await api.post("/admin/queues/gateway_query/pause");
  await Promise.all(times(200).map(() => api.defer("SELECT 1")));
  await api.defer("SELECT pg_sleep(60)");
  const behind = await Promise.all(times(20).map(() => api.defer("SELECT 2")));
  await api.post("/admin/queues/gateway_query/resume");
  await stack.running("pg_sleep(60)");
  await stack.start("worker");
  for (const id of behind) expect(await api.ended(id)).toMatchObject({ status: "completed", attempts: 1 });
});

test("while a client is down its breaker opens and its jobs wait, without using up attempts", async () => {
  const stack = await testStack({ jobs: { max_attempts: 3 } });
  const proxy = await stack.proxy(stack.app.uri);
  proxy.refuse(true);
  const { api } = await stack.start("start", { env: { APP_URI: proxy.uri } });
  const first = await Promise.all(times(6).map(() => api.defer("SELECT 1")));
  const breaker = 'athena_jobs_client_breaker_open{client="app"}';
  await until(async () => (await api.metric(breaker)) === 1);
  const waiting = await api.defer("SELECT 2", { "x-athena-max-attempts": "1" });
  expect((await api.query("SELECT 1")).body.code).toBe("client_unavailable");
  expect((await api.run("SELECT 1", { "x-athena-client": "athena_logging" })).status).toBe("completed");
  expect(await api.job(waiting)).toMatchObject({ status: "queued", attempts: 0 });

  proxy.refuse(false);
  for (const id of [...first, waiting]) expect((await api.ended(id)).status).toBe("completed");
  expect(await api.metric(breaker)).toBe(0);
});
