import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { times } from "../deferred/backlog-scene.ts";
import { seedJobs } from "../support/seed-jobs.ts";
import { testServer, testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

const LIMITS = "/admin/clients/app/limits";
const SPANS = "CREATE TABLE spans (n int, began timestamptz, ended timestamptz)";
const SLOW = "INSERT INTO spans SELECT $1, statement_timestamp(), clock_timestamp() FROM pg_sleep(0.05)";
const spans = (app, count) => until(async () => (await app.query("SELECT FROM spans")).length === count);

test("concurrency holds over all workers, and starts from the config", async () => {
  const stack = await testStack({ jobs: { client_limits: { app: { concurrency: 3 } } } });
  await stack.app.query(SPANS);
  const [{ api }] = await Promise.all([stack.start(), stack.start("worker"), stack.start("worker")]);
  expect((await api.get(LIMITS)).data).toEqual({ client_name: "app", concurrency: 3, per_second: null });
  await seedJobs(stack.logging, SLOW, 60, ["app"]);
  await spans(stack.app, 60);
  const [{ most }] = await stack.app.query(
    "SELECT max((SELECT count(*)::int FROM spans o WHERE o.began <= s.began AND o.ended > s.began)) AS most FROM spans s",
  );
  expect(most).toBe(3);
});

test("a rate holds over all workers", async () => {
  const stack = await testStack();
  await stack.app.query(SPANS);
  const [{ api }] = await Promise.all([stack.start(), stack.start("worker")]);
  await api.call("PUT", LIMITS, { concurrency: null, per_second: 20 });
  const [{ start }] = await stack.app.query("SELECT now() AS start");
  await seedJobs(stack.logging, SLOW, 43, ["app"]);
  await spans(stack.app, 43);
  const [{ last }] = await stack.app.query("SELECT max(began) AS last FROM spans");
  expect(last - start).toBeGreaterThanOrEqual(1990);
});

test("a job says that a limit holds it, and a dead worker's share comes back", async () => {
  const stack = await testStack({ jobs: { worker_timeout_ms: 3000 } });
  const { api } = await stack.start("api");
  const doomed = await stack.start("worker");
  await api.call("PUT", LIMITS, { concurrency: 1 });
  await api.defer("SELECT pg_sleep(60)", { "x-athena-max-attempts": "1", "x-athena-timeout-ms": "2000" });
  await stack.running("pg_sleep(60)");
  const held = await api.defer("SELECT 1");
  expect((await api.job(held)).waiting.reason).toBe("limit");
  await doomed.stop("SIGKILL");
  await stack.start("worker");
  expect((await api.ended(held)).status).toBe("completed");
  expect((await api.call("PUT", LIMITS, { concurrency: 0 })).status).toBe(400);
  expect((await api.get("/admin/clients/nobody/limits")).status).toBe(404);
});

test("a process keeps few idle connections, however many clients it has", async () => {
  const stack = await testStack({ jobs: { concurrency: 4 } });
  const names = times(40, (n) => `c${n}`);
  const { api } = await stack.start("start", {
    clients: Object.fromEntries(names.map((name) => [name, stack.app.uri])),
  });
  for (const name of names) await api.run("SELECT 1", { "x-athena-client": name });
  const open = await stack.app.query(
    "SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name LIKE 'athena-jobs%'",
  );
  expect(open.length).toBeLessThanOrEqual(8);
});

test("clients that are down share the probes of their server", async () => {
  const arrivals: number[] = [];
  const server = createServer((socket) => {
    arrivals.push(performance.now());
    socket.destroy();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const names = times(40, (n) => `c${n}`);
  const uri = (name) => `postgres://u@127.0.0.1:${server.address().port}/${name}?sslmode=disable`;
  const stack = await testStack({ clients: Object.fromEntries(names.map((name) => [name, uri(name)])) });
  const { api } = await stack.start();
  await seedJobs(stack.logging, "SELECT $1", 400, names);
  await until(async () => (await api.get("/admin/queues")).data.unreachable.length === 40, {
    timeoutMs: 60_000,
  });
  const from = arrivals.length + 5;
  await until(() => arrivals.length > from + 20);
  expect(arrivals[from + 20] - arrivals[from]).toBeGreaterThan(2000);
});

test("a read-only logging database is not healthy", async () => {
  const server = await testServer();
  const logging = await server.createDatabase();
  const { api } = await (await testStack({ logging })).start();
  const setReadOnly = async (value: string, status: number, up: number) => {
    await logging.query(`ALTER SYSTEM SET default_transaction_read_only = ${value}`);
    await logging.query("SELECT pg_reload_conf()");
    await until(async () => (await api.get("/health")).status === status);
    await until(async () => (await api.metric("athena_gateway_deferred_queue_storage_up")) === up);
  };
  await setReadOnly("on", 503, 0);
  await setReadOnly("off", 200, 1);
  expect((await api.run("SELECT 1")).status).toBe("completed");
});

test("nor is one that has no room, until it takes a job again", async () => {
  const stack = await testStack();
  const { api } = await stack.start();
  await stack.logging.query(`CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
    CREATE TRIGGER no_room BEFORE INSERT ON athena_jobs.jobs FOR EACH ROW EXECUTE FUNCTION no_room()`);
  expect((await api.query("SELECT 1", { "x-athena-defer": "true" })).status).toBe(503);
  expect((await api.get("/health")).status).toBe(503);
  await stack.logging.query("DROP FUNCTION no_room CASCADE");
  expect((await api.get("/health")).status).toBe(200);
});
