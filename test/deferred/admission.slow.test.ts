import { expect, test } from "vitest";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

const limits = (global: number, perClient: number, seconds = 600) => ({
  admission_limit_enabled: true,
  admission_global_requests_per_window: global,
  admission_per_client_requests_per_window: perClient,
  admission_window_secs: seconds,
});

test("over two API processes, 100 of 1,000 requests run at once; the rest are deferred and complete, and the events add up", async () => {
  const stack = await testStack({ gateway: limits(5000, 100) });
  await stack.app.query("CREATE TABLE seen (n int)");
  const fronts = await Promise.all([stack.start("start"), stack.start("api")]);
  const answers = [];
  await Promise.all(
    Array.from({ length: 50 }, async (_, lane) => {
      for (let n = lane; n < 1000; n += 50)
        answers.push(
          await fronts[lane % 2].api.query({ query: "INSERT INTO seen VALUES ($1)", params: [n] }),
        );
    }),
  );
  const deferred = answers.filter(({ status }) => status === 202).map(({ data }) => data.request_id);
  expect([answers.filter(({ status }) => status === 200).length, deferred.length]).toEqual([100, 900]);

  const { api } = fronts[0];
  await until(
    async () => (await api.metric('athena_gateway_deferred_queue_requests{status="completed"}')) === 900,
  );
  expect(
    await stack.app.query("SELECT count(*)::int AS rows, count(DISTINCT n)::int AS distinct FROM seen"),
  ).toEqual([{ rows: 1000, distinct: 1000 }]);
  const page = async (offset) =>
    (await api.get(`/admin/admission-events?decision=deferred&client=app&limit=500&offset=${offset}`)).data
      .events;
  // Pages shift while events are still being written.
  await until(async () => (await page(899)).length > 0);
  const events = [...(await page(0)), ...(await page(500))];
  expect(events.map((event) => event.deferred_request_id).sort()).toEqual(deferred.sort());
  expect(events[0]).toMatchObject({
    route: "/gateway/query",
    reason: "client_limit",
    defer_requested: false,
    per_client_limit_per_window: 100,
  });
  const counted = await Promise.all(
    fronts.map((front) =>
      front.api.metric('athena_jobs_admission_decisions_total{decision="deferred",reason="client_limit"}'),
    ),
  );
  expect(counted[0] + counted[1]).toBe(900);
});

test("the global limit rejects unlisted routes, queues what asked for it, ignores strangers, and outlasts the logging database", async () => {
  const stack = await testStack({
    gateway: { ...limits(3, 2), admission_defer_route_prefixes: "/gateway/fetch" },
  });
  const proxy = await stack.proxy(stack.logging.uri);
  const { api } = await stack.start("api", {
    clients: { twin: stack.app.uri },
    env: { POSTGRES_ATHENA_LOGGING_URI: proxy.uri },
  });
  const send = (client: string, headers = {}) =>
    api.query("SELECT 1", { "x-athena-client": client, ...headers });
  for (let n = 0; n < 5; n++) expect((await send("app", { "x-api-key": "wrong" })).status).toBe(401);

  const answers = [];
  for (const client of ["app", "app", "app", "twin", "twin"]) answers.push(await send(client));
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 429, 200, 429]);
  expect(Number(answers[2].headers.get("retry-after"))).toBeGreaterThan(500);
  expect((await send("twin", { "x-athena-defer": "true" })).status).toBe(202);
  const events = await until(async () => {
    const { data } = await api.get("/admin/admission-events");
    return data.events.length === 3 && data.events;
  });
  expect(events.map(({ decision, reason }) => `${decision} ${reason}`)).toEqual([
    "deferred global_limit",
    "rejected global_limit",
    "rejected client_limit",
  ]);

  const alone = await stack.start("api", {
    gateway: limits(100, 2),
    env: { POSTGRES_ATHENA_LOGGING_URI: proxy.uri },
  });
  proxy.refuse(true);
  proxy.cut();
  const statuses = [];
  for (let n = 0; n < 3; n++) statuses.push((await alone.api.query("SELECT 1")).status);
  expect(statuses).toEqual([200, 200, 429]);
});

test("the allowance comes back with the next window", async () => {
  const { api } = await (
    await testStack({ gateway: { ...limits(1, 1, 1), admission_defer_on_limit_enabled: false } })
  ).start("api");
  await until(async () => (await api.query("SELECT 1")).status === 429);
  expect(await until(async () => (await api.query("SELECT 1")).status === 200)).toBe(true);
});
