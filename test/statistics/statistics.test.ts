import { randomUUID } from "node:crypto";
import fc from "fast-check";
import pg from "pg";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { drilldown, statisticsDetail, statisticsList } from "../../src/api/statistics.ts";
import { requestLog } from "../../workers/statistics/tables.ts";
import type { Api } from "../support/api.ts";
import { createDatabase, type TestDatabase } from "../support/postgres.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { testServer, testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

const REFRESH = "/admin/clients/statistics/refresh";
const ASYNC = { prefer: "respond-async" };

let stack: Stack;
let api: Api;
beforeAll(async () => {
  stack = await createStack();
  ({ api } = await stack.start());
});
afterAll(() => stack.close());

const logRow = fc.record({
  client: fc.constantFrom("app", "App", "o'; --/é", null),
  table_name: fc.constantFrom("users", 'a "b"', null),
  operation: fc.constantFrom("fetch", "insert", null),
  status_code: fc.constantFrom(0, 200, 304, 399, 400, 503, null),
  cached: fc.constantFrom(true, false, null),
  error: fc.constantFrom(true, false, false, null),
  created_at: fc.integer({ min: 0, max: 1e9 }).map((ms) => new Date(1.7e12 + ms).toISOString()),
});
const hasFailed = (row) => row.error === true || row.status_code >= 400;
const latest = (rows) =>
  rows
    .map((row) => row.created_at)
    .sort()
    .at(-1) ?? null;

async function fillLogs({ query }: TestDatabase, seed: number) {
  const generate = (seed, client) =>
    [
      ...fc.sample(logRow, { seed, numRuns: 1500 }),
      { ...fc.sample(logRow, { seed, numRuns: 1 })[0], client },
    ].map((row, id) => ({ ...row, id: -1 - id, request_id: randomUUID(), time: 1 }));
  const requests = generate(seed, `only requests ${seed}`);
  const operations = generate(seed + 1, `only operations ${seed}`);
  for (const [table, rows] of Object.entries({
    gateway_request_log: requests,
    gateway_operation_log: operations,
  })) {
    await query(`TRUNCATE ${table}`);
    await query(`INSERT INTO ${table} SELECT * FROM json_populate_recordset(NULL::${table}, $1)`, [
      JSON.stringify(rows),
    ]);
  }
  return { requests, operations };
}

async function expectRefreshToCount(api: Api, { requests, operations }) {
  const answer = await api.post(REFRESH);
  expect(answer.status, answer.text).toBe(200);
  const { statistics } = statisticsList.parse(answer.data);
  const names = new Set<string>(requests.flatMap((row) => row.client ?? []));
  expect(statistics.map((row) => row.client_name).sort()).toEqual([...names].sort());
  expect((await api.get("/admin/clients/statistics")).data).toEqual(answer.data);

  for (const name of names) {
    const own = requests.filter((row) => row.client === name);
    const done = operations.filter((row) => row.client === name);
    const detail = statisticsDetail.parse(
      (await api.get(`/admin/clients/${encodeURIComponent(name)}/statistics`)).data,
    );
    expect(detail.statistics).toMatchObject({
      total_requests: own.length,
      successful_requests: own.filter((row) => row.status_code >= 200 && row.status_code < 400).length,
      failed_requests: own.filter((row) => row.status_code >= 400).length,
      total_cached_requests: own.filter((row) => row.cached).length,
      total_operations: done.length,
      last_request_at: latest(own),
      last_operation_at: latest(done),
    });
    const keyOf = (row) => `${row.table_name}/${row.operation}`;
    const keys = new Set(done.filter((row) => row.table_name && row.operation).map(keyOf));
    expect(detail.tables.map(keyOf).sort()).toEqual([...keys].sort());
    for (const table of detail.tables) {
      const rows = done.filter((row) => keyOf(row) === keyOf(table));
      expect(table).toMatchObject({
        total_operations: rows.length,
        error_operations: rows.filter(hasFailed).length,
        last_operation_at: latest(rows),
      });
    }
  }
}

async function session({ uri }: TestDatabase) {
  const client = new pg.Client(uri);
  client.on("error", () => {});
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

const loggedRows = ({ query }: TestDatabase, table: string, count: number) =>
  until(async () => {
    const rows = await query(`SELECT * FROM ${table} ORDER BY status_code, created_at`);
    return rows.length === count && rows;
  });

test("a refresh equals an independent count, and forgets what has left the logs", async () => {
  await expectRefreshToCount(api, await fillLogs(stack.logging, 1));
  await expectRefreshToCount(api, await fillLogs(stack.logging, 3));
});

test("the drilldown filters and pages, newest first, and refuses bad input", async () => {
  const { operations } = await fillLogs(stack.logging, 5);
  await stack.logging.query(`UPDATE gateway_operation_log SET details = '{"n": 12345678901234567890123}'`);
  const path = "/admin/clients/app/statistics/drilldown?table_name=users&operation=fetch";
  const all = operations
    .filter((row) => row.client === "app" && row.table_name === "users" && row.operation === "fetch")
    .sort((a, b) => b.created_at.localeCompare(a.created_at) || b.id - a.id);
  for (const [filter, expected] of Object.entries({
    "": all,
    "&status=errors": all.filter(hasFailed),
    "&status=normal": all.filter((row) => !hasFailed(row)),
    "&limit=3&offset=2": all.slice(2, 5),
  })) {
    const { data, text } = await api.get(path + filter);
    expect(drilldown.parse(data).rows.map((row) => row.request_id)).toEqual(
      expected.map((row) => row.request_id),
    );
    expect(text).toContain("12345678901234567890123");
  }
  for (const bad of ["status=bad", "limit=0", "limit=501", "offset=-1", "limit=1.5", "colour=red"])
    expect((await api.get(`${path}&${bad}`)).status, bad).toBe(400);
  expect((await api.get(path.replace("&operation=fetch", ""))).body.message).toMatch(/operation/);
  expect((await api.get(path.replace("users", "none").replace("app", "App"))).data.rows).toEqual([]);
  expect((await api.get(path.replace("app", "nobody"))).status).toBe(404);
  expect((await api.get("/admin/clients/nobody/statistics")).status).toBe(404);
});

test("a name too long for a key is left out and reported", async () => {
  await stack.logging.query(
    `INSERT INTO gateway_request_log (request_id, time, client)
     SELECT 'long', 1, string_agg(md5(g::text), '') FROM generate_series(1, 300) g`,
  );
  const { data } = await api.post(REFRESH, undefined, ASYNC);
  expect((await api.reaches(data.job_id, "completed")).result.left_out).toBe(1);
});

test("upserts in either table order and readers go on undisturbed during refreshes", async () => {
  const logs = await fillLogs(stack.logging, 7);
  await api.post(REFRESH);
  const upserts = (name) => [
    `INSERT INTO client_statistics AS s (client_name) VALUES ('${name}')
     ON CONFLICT (client_name) DO UPDATE SET total_requests = s.total_requests + 1;`,
    `INSERT INTO client_table_statistics AS s (client_name, table_name, operation) VALUES ('${name}', 'users', 'fetch')
     ON CONFLICT (client_name, table_name, operation) DO UPDATE SET total_operations = s.total_operations + 1;`,
  ];
  let refreshing = true;
  async function keepRunning(step: (client: pg.Client) => Promise<unknown>) {
    const client = await session(stack.logging);
    do await step(client);
    while (refreshing);
  }
  const inTransaction = (statements) => async (client) => {
    for (const sql of ["BEGIN", ...statements, "COMMIT"]) await client.query(sql);
  };
  async function refreshRepeatedly() {
    try {
      for (let round = 0; round < 4; round++) expect((await api.post(REFRESH)).status).toBe(200);
    } finally {
      refreshing = false;
    }
  }
  await Promise.all([
    keepRunning(inTransaction(upserts("app"))),
    keepRunning(inTransaction(upserts("App").reverse())),
    keepRunning(async (client) => {
      const { rows } = await client.query(
        `SELECT (SELECT count(*)::int FROM client_statistics) AS clients,
                (SELECT count(*)::int FROM client_table_statistics WHERE client_name = 'app') AS tables`,
      );
      expect(rows).toEqual([{ clients: 4, tables: 4 }]);
    }),
    refreshRepeatedly(),
  ]);
  await expectRefreshToCount(api, logs);
});

test("a refresh gives way to a gateway transaction that holds one table and wants the other", async () => {
  const gateway = await session(stack.logging);
  await gateway.query("BEGIN; UPDATE client_table_statistics SET total_operations = 0");
  const { data } = await api.post(REFRESH, undefined, ASYNC);
  await until(async () => {
    const waits = "SELECT FROM pg_locks WHERE relation = 'client_table_statistics'::regclass AND NOT granted";
    return (await gateway.query(waits)).rowCount;
  });
  await gateway.query("UPDATE client_statistics SET total_requests = 0; COMMIT");
  await api.reaches(data.job_id, "completed");
  expect(
    (await gateway.query("SELECT FROM client_table_statistics WHERE total_operations = 0")).rowCount,
  ).toBe(0);
});

test("a refresh is never queued twice, and a cancel stops it and changes nothing", async () => {
  const before = (await api.get("/admin/clients/statistics")).data;
  const blocker = await session(stack.logging);
  await blocker.query("BEGIN; LOCK gateway_operation_log");
  const { data, status } = await api.post(REFRESH, undefined, ASYNC);
  expect(status).toBe(202);
  const waiting = async () =>
    (
      await blocker.query(
        "SELECT FROM pg_locks WHERE relation = 'gateway_operation_log'::regclass AND NOT granted",
      )
    ).rowCount;
  await until(waiting);
  expect((await api.post(REFRESH, undefined, ASYNC)).data.job_id).toBe(data.job_id);
  await api.post(`/admin/jobs/${data.job_id}/cancel`);
  await api.reaches(data.job_id, "cancelled", 5000);
  await until(async () => (await waiting()) === 0, { timeoutMs: 2000 });
  expect((await api.get("/admin/clients/statistics")).data).toEqual(before);
});

test("our own requests reach both logs, without their SQL, parameters or key", async () => {
  await stack.logging.query("TRUNCATE gateway_request_log, gateway_operation_log");
  await api.query({ query: "SELECT $1::text, 'secret'", params: ["secret"] });
  const failed = await api.run("SELECT 'secret'::integer");
  const requests = await loggedRows(stack.logging, "gateway_request_log", 2);
  const operations = await loggedRows(stack.logging, "gateway_operation_log", 2);
  const common = { client: "app", method: "POST", path: "/gateway/query" };
  expect(requests).toMatchObject([
    { ...common, status_code: 200, cached: false },
    { ...common, status_code: 400, request_id: failed.request_id },
  ]);
  expect(operations).toMatchObject([
    { ...common, operation: "query", error: false, message: null, details: { deferred: false } },
    { ...common, operation: "query", error: true, message: "sql_error", details: { deferred: true } },
  ]);
  expect(Math.abs(requests[0].created_at - Date.now())).toBeLessThan(60_000);
  expect(JSON.stringify([requests, operations])).not.toMatch(/secret|SELECT|test-admin-key/);
});

test("on PostgreSQL 18, a requeued request is logged twice, and the refresh runs on schedule", async () => {
  const server = await testServer({ programs: "packaged" });
  expect(server.major).toBe(18);
  const logging = await server.createDatabase();
  const own = await testStack({ logging, maintenance: { statistics: "0 0 1 1 *" } });
  const { api } = await own.start();

  const { request_id } = await api.run("SELECT 1");
  await api.post(`/gateway/deferred/${request_id}/requeue`);
  await loggedRows(logging, "gateway_operation_log", 2);
  expect(await logging.query("SELECT request_id FROM gateway_request_log")).toEqual([
    { request_id },
    { request_id },
  ]);

  await logging.query("UPDATE athena_jobs.schedules SET next_run_at = now() WHERE type = 'statistics'");
  await until(
    async () => (await api.get("/admin/clients/app/statistics")).data?.statistics.total_operations === 2,
  );
});

test("a table that lacks a column is named, and the rest keeps working", async () => {
  const logging = await createDatabase();
  onTestFinished(() => logging.drop());
  await logging.query(`${requestLog.create}; ALTER TABLE gateway_request_log DROP cached`);
  const service = await (await testStack({ logging })).start();
  expect((await service.api.query("SELECT 1")).status).toBe(200);
  await loggedRows(logging, "gateway_operation_log", 1);
  await until(() =>
    /1 requests were not written .*gateway_request_log has no column cached/.test(service.output()),
  );
  const { status, body } = await service.api.post(REFRESH);
  expect([status, body.code]).toEqual([503, "gateway_table_mismatch"]);
  expect(body.message).toMatch(/gateway_request_log has no column cached/);
  expect((await service.api.get("/admin/clients/statistics")).data).toEqual({ statistics: [] });
});
