import { afterAll, beforeAll, expect, test } from "vitest";
import { ADMIN_KEY, type Api } from "../support/api.ts";
import { CREATE_QUEUE, gatewayRows, QUEUE } from "../support/gateway-queue.ts";
import { runCommand, type ServiceProcess } from "../support/service.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

const TAKING = {
  jobs: { gateway_queue: true, worker_timeout_ms: 2000 },
  gateway: { deferred_query_worker_enabled: false },
};

let stack: Stack;
let service: ServiceProcess;
let api: Api;
let rows: ReturnType<typeof gatewayRows>;
const marks = async (name: string) =>
  (await stack.app.query("SELECT FROM marks WHERE name = $1", [name])).length;
const mark = (name: string) => `INSERT INTO marks VALUES ('${name}')`;
const hasJob = (id: string) =>
  until(async () => (await stack.logging.query("SELECT FROM athena_jobs.jobs WHERE id = $1", [id])).length);
async function whilePaused<T>(work: () => Promise<T>) {
  await api.post("/admin/queues/gateway_query/pause");
  return work().finally(() => api.post("/admin/queues/gateway_query/resume"));
}
async function doctor(on: Stack, own?: object) {
  const { stdout } = await runCommand(["doctor", "--json"], on.settings(own));
  return JSON.stringify(JSON.parse(stdout).checks.filter(({ check }) => check === "gateway queue"));
}

beforeAll(async () => {
  stack = await createStack(TAKING);
  await stack.app.query(
    "CREATE TABLE marks (name text); CREATE TABLE items AS SELECT g AS id, g AS n FROM generate_series(1, 300) g",
  );
  service = await stack.start();
  api = service.api;
  rows = gatewayRows(stack.logging);
});
afterAll(() => stack.close());

test("it waits quietly for the gateway's table, and does not create it", async () => {
  await until(
    async () =>
      (await stack.logging.query("SELECT FROM athena_jobs.gateway_queue_reader WHERE seen_at > since"))
        .length,
  );
  expect(service.output()).not.toMatch(/"level":[456]0/);
  await stack.logging.query(CREATE_QUEUE);
  const id = await rows.add("SELECT 9007199254740993 AS big, 0.10 AS tenth", { client: "APP" });
  expect((await rows.reaches(id, "completed")).summary_text).toContain(
    '[{"big": 9007199254740993, "tenth": 0.10}]',
  );
  const status = await api.ended(id);
  expect(status).toMatchObject({ client: "app", route: "/gateway/query", attempts: 1, error_message: null });
  expect(status.result_summary).toMatchObject({
    kind: "gateway_query",
    client_name: "app",
    returned_row_count: 1,
  });
  expect(await stack.logging.query("SELECT FROM gateway_request_log WHERE request_id = $1", [id])).toEqual(
    [],
  );
});

test("a row is queued while paused, running while it runs, and dead_letter when cancelled", async () => {
  const [waiting, slow] = await whilePaused(async () => {
    const ids = [await rows.add(mark("cancelled")), await rows.add("SELECT pg_sleep(60)")];
    expect((await api.get(`/gateway/deferred/${ids[1]}`)).data.status).toBe("queued");
    expect(await rows.read(ids[1])).toMatchObject({ status: "queued", attempts: 0 });
    expect((await api.post(`/gateway/deferred/${ids[0]}/cancel`)).status).toBe(200);
    return ids;
  });
  await stack.running("pg_sleep(60)");
  expect(await rows.read(slow)).toMatchObject({ status: "running", attempts: 1 });
  await api.post(`/gateway/deferred/${slow}/cancel`);
  for (const id of [waiting, slow])
    expect(await rows.read(id)).toMatchObject({
      status: "dead_letter",
      error_message: expect.stringContaining("cancelled"),
    });
  expect(await marks("cancelled")).toBe(0);
});

test("a failure gives its cause, and a requeue works from either side", async () => {
  const id = await rows.add("INSERT INTO later VALUES (1)");
  expect((await rows.reaches(id, "dead_letter")).error_message).toBe(
    'sql_error: relation "later" does not exist',
  );
  await stack.app.query("CREATE TABLE later (n int)");
  await rows.requeue(id);
  expect(await rows.reaches(id, "completed")).toMatchObject({ attempts: 2, error_message: null });
  await whilePaused(async () => {
    expect((await api.post(`/gateway/deferred/${id}/requeue`)).status).toBe(200);
    expect(await rows.read(id)).toMatchObject({ status: "queued", completed_at: null, result_summary: null });
  });
  expect((await rows.reaches(id, "completed")).attempts).toBe(3);
  expect((await api.job(id)).attempt_history.map(({ status }) => status)).toEqual([
    "failed",
    "completed",
    "completed",
  ]);
  expect(await stack.app.query("SELECT FROM later")).toHaveLength(2);
});

test("a row that waits for a retry is queued, with the cause and its next attempt", async () => {
  const id = await rows.add("DO $$ BEGIN RAISE deadlock_detected; END $$");
  const row = await until(async () => {
    const found = await rows.read(id);
    return found.next_attempt_at && found;
  });
  expect(row).toMatchObject({ status: "queued", error_message: expect.stringContaining("deadlock") });
  await api.post(`/gateway/deferred/${id}/cancel`);
});

test.each([
  ["SELECT 1", { kind: "teleport" }, /kind/],
  ["SELECT 1", { id: "not-a-uuid" }, /not a UUID/],
  ["SELECT 1", { client: "nobody" }, /no client named "nobody"/],
  ["SELECT 1", { payload: '"text"' }, /expected object/],
  [
    "SELECT 1",
    { payload: '{"kind": "gateway_query", "request_id": "x", "client_name": "app"}' },
    /another request_id/,
  ],
  [{ query: " " }, {}, /empty/],
  [`{"query": "SELECT 1", "params": ${"[".repeat(3000)}${"]".repeat(3000)}}`, {}, /nested/],
  [{ table_name: "items", data: { n: 0 }, filter: { id: 1 } }, { kind: "update" }, /filter/],
  [{ table_name: "items", data: { n: 0 }, conditions: [] }, { kind: "update" }, /at least one condition/],
])("an unreadable row ends with its cause, and holds up nothing (%#)", async (body, options, cause) => {
  const [bad, good] = [await rows.add(body, options), await rows.add("SELECT 1")];
  expect((await rows.reaches(bad, "dead_letter")).error_message).toMatch(cause);
  await rows.reaches(good, "completed");
});

test("every filter is applied, and a fetch reads 100 rows unless told otherwise", async () => {
  const summary = async (kind, body) =>
    (await rows.reaches(await rows.add({ table_name: "items", ...body }, { kind }), "completed"))
      .result_summary;
  const all = await summary("fetch", {});
  expect([all.returned_row_count, all.rows_preview.length]).toEqual([100, 25]);
  const conditions = [{ column: "id", operator: "gt", value: 298 }];
  expect((await summary("fetch", { conditions })).returned_row_count).toBe(2);
  expect((await summary("update", { conditions, set: { n: 0 } })).updated_count).toBe(2);
});

test("the preview has 25 rows however large, and JSON that jsonb refuses does not stop a job", async () => {
  const large = await rows.add("SELECT repeat('x', 50000) FROM generate_series(1, 30)");
  expect((await rows.reaches(large, "completed")).result_summary.rows_preview).toHaveLength(25);
  for (const json of ['"\\u0000"', "1e999999"]) {
    const id = await rows.add(`SELECT '${json}'::json`);
    expect((await rows.reaches(id, "completed")).result_summary.left_out).toMatch(/jsonb/);
  }
});

test("a row that the gateway's worker takes first is neither run nor cancelled here", async () => {
  const ids = await whilePaused(async () => {
    const taken = [await rows.add(mark("theirs")), await rows.add(mark("theirs"))];
    await hasJob(taken[1]);
    await stack.logging.query(
      `UPDATE ${QUEUE} SET status = 'completed', updated_at = now() WHERE request_id = ANY($1)`,
      [taken],
    );
    expect((await api.post(`/gateway/deferred/${taken[0]}/cancel`)).status).toBe(409);
    return taken;
  });
  await rows.reaches(await rows.add("SELECT 1"), "completed");
  for (const id of ids) expect((await rows.read(id)).status).toBe("completed");
  expect(await marks("theirs")).toBe(0);
});

test("a bulk requeue leaves a failure that the gateway's worker has run since", async () => {
  const id = await rows.add(`${mark("since")}; SELECT FROM not_yet`, { client: "app" });
  await rows.reaches(id, "dead_letter");
  await stack.app.query("CREATE TABLE not_yet ()");
  await stack.logging.query(
    `UPDATE ${QUEUE} SET status = 'completed', updated_at = now() WHERE request_id = $1`,
    [id],
  );
  await api.post("/admin/jobs/requeue", { status: "failed", kind: "gateway_query" });
  expect((await rows.read(id)).status).toBe("completed");
  expect(await marks("since")).toBe(0);
});

test("an older copy of a row, as a restore leaves, does not run again", async () => {
  const id = await rows.add(mark("restored"));
  await rows.reaches(id, "completed");
  await stack.logging.query(
    `UPDATE ${QUEUE} SET status = 'queued', updated_at = created_at WHERE request_id = $1`,
    [id],
  );
  await rows.reaches(id, "completed");
  expect(await marks("restored")).toBe(1);
});

test("a row left running waits for an operator, whom doctor tells", async () => {
  const id = await rows.add(mark("left"), { status: "running", attempts: 1 });
  expect(await doctor(stack)).toMatch(new RegExp(`left running.*${id}`));
  expect((await api.job(id)).error.code).toBe("outcome_unknown");
  await api.post("/admin/jobs/requeue", { status: "failed", kind: "gateway_query" });
  expect([(await rows.read(id)).status, await marks("left")]).toEqual(["running", 0]);
  const env = { ATHENA_JOBS_URL: api.url, ATHENA_P12_KEY: ADMIN_KEY };
  expect((await runCommand(["jobs", "requeue", id, "--yes"], { env })).status).toBe(0);
  expect((await rows.reaches(id, "completed")).attempts).toBe(2);
  expect(await marks("left")).toBe(1);
});

test("with the setting off no row is touched, and jobs that were taken before still end", async () => {
  const own = await testStack();
  const ownRows = gatewayRows(own.logging);
  await own.logging.query(CREATE_QUEUE);
  const taking = await own.start("start", TAKING);
  await taking.api.post("/admin/queues/gateway_query/pause");
  const taken = await ownRows.add("SELECT 1");
  await taking.api.reaches(taken, "queued");
  await taking.stop("SIGTERM");
  const untouched = await ownRows.add("SELECT 2", { created_at: "2020-01-01" });
  expect(await doctor(own)).toMatch(/rows wait, and nobody takes them/);

  const { api } = await own.start();
  await api.post("/admin/queues/gateway_query/resume");
  await ownRows.reaches(taken, "completed");
  expect((await api.get(`/gateway/deferred/${untouched}`)).status).toBe(404);
  expect(await ownRows.read(untouched)).toMatchObject({ status: "queued", attempts: 0 });
});

test("the gateway's two purges go on, and jobs with its ids are purged too", async () => {
  const own = await testStack({
    jobs: { gateway_queue: true, retention_days: "1s" },
    gateway: {
      deferred_query_retention_secs: 3600,
      deferred_query_cleanup_interval_ms: 1000,
      log_retention_secs: 3600,
    },
  });
  const ownRows = gatewayRows(own.logging);
  await own.logging.query(CREATE_QUEUE);
  const old = { created_at: "2020-01-01", updated_at: "2020-01-01" };
  for (const status of ["completed", "dead_letter", "running"])
    await ownRows.add("SELECT 1", { ...old, status });
  const overdue = await ownRows.add("SELECT 1", { ...old, id: "ffffffff-ffff-4fff-8fff-ffffffffffff" });
  const { api } = await own.start();
  for (const table of ["gateway_request_log", "gateway_operation_log"])
    await own.logging.query(
      `INSERT INTO ${table} (request_id, time, created_at) VALUES ('old', 0, now() - interval '2 h'), ('new', 0, now())`,
    );
  await expect.poll(ownRows.statuses, { timeout: 20_000 }).toEqual({ completed: 1 });
  await expect
    .poll(
      () =>
        own.logging.query(
          "SELECT request_id FROM gateway_request_log UNION SELECT request_id FROM gateway_operation_log",
        ),
      { timeout: 20_000 },
    )
    .toEqual([{ request_id: "new" }]);
  await until(async () => (await api.get(`/gateway/deferred/${overdue}`)).status === 404);
  expect((await api.post(`/gateway/deferred/${overdue}/requeue`)).status).toBe(200);
  await until(async () => (await ownRows.read(overdue)).attempts === 2);
});
