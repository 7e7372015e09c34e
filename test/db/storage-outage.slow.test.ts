import { expect, test } from "vitest";
import { testServer, testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

const STORAGE_UP = "athena_gateway_deferred_queue_storage_up";
const DEFER = { "x-athena-defer": "true" };

test("a process that starts while the logging database is down says so, and recovers", async () => {
  const server = await testServer();
  const stack = await testStack({ logging: await server.createDatabase() });
  await server.stop("fast");
  const service = await stack.start();
  const { api } = service;
  expect(await api.metric(STORAGE_UP)).toBe(0);
  expect((await api.get("/health")).status).toBe(503);
  expect((await api.query("SELECT 1", DEFER)).body.code).toBe("storage_unavailable");
  expect(service.stdout()).not.toContain("embedded");

  await server.start();
  await until(async () => (await api.metric(STORAGE_UP)) === 1);
  expect((await api.run("SELECT 1")).status).toBe("completed");
});

test("a write that is running when the logging database crashes commits once", async () => {
  const server = await testServer();
  const stack = await testStack({ logging: await server.createDatabase(), jobs: { max_attempts: 1 } });
  await stack.app.query("CREATE TABLE counter AS SELECT 0 AS n");
  const { api } = await stack.start();
  const id = await api.defer("UPDATE counter SET n = n + 1; SELECT pg_sleep(1)");
  await stack.running("pg_sleep(1)");
  await server.stop("immediate");
  await until(async () => (await stack.backends("")).length === 0);
  await server.start();
  await api.reaches(id, "completed");
  expect(await stack.app.query("SELECT n FROM counter")).toEqual([{ n: 1 }]);
});

test("with the logging database silent, /metrics answers within 3 s and requests within 5 s", async () => {
  const stack = await testStack();
  const proxy = await stack.proxy(stack.logging.uri);
  const { api } = await stack.start("start", { env: { POSTGRES_ATHENA_LOGGING_URI: proxy.uri } });
  const { request_id: id } = await api.run("SELECT 1");
  proxy.silence(true);
  // The limits are part of the interface, and come from timers, not from the machine's speed.
  const within = async (limitMs, call) => {
    const started = performance.now();
    const answer = await call();
    expect(performance.now() - started).toBeLessThan(limitMs);
    return answer;
  };
  const [up, ...answers] = await Promise.all([
    within(3000, () => api.metric(STORAGE_UP)),
    within(5000, () => api.get("/health")),
    within(5000, () => api.query("SELECT 1", DEFER)),
    within(5000, () => api.get(`/gateway/deferred/${id}`)),
  ]);
  expect([up, ...answers.map(({ status }) => status)]).toEqual([0, 503, 503, 503]);
  proxy.silence(false);
  await until(async () => (await api.metric(STORAGE_UP)) === 1);
  expect((await api.run("SELECT 1")).status).toBe("completed");
});
