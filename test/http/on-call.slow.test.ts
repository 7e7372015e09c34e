import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { createClient } from "../../sdk/index.ts";
import { Database } from "../../src/db/database.ts";
import { searchJobs } from "../../src/queue/store/search-jobs.ts";
import { ADMIN_KEY, type Api } from "../support/api.ts";
import { seedJobs } from "../support/seed-jobs.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { until } from "../support/until.ts";

const TOMORROW = { "x-athena-run-at": new Date(Date.now() + 86_400_000).toISOString() };
const on = (client: string) => ({ "x-athena-client": client });

let stack: Stack;
let api: Api;
let admin: ReturnType<typeof createClient>;

async function keyed(name: string, rights: string[], client_name?: string) {
  const { api_key } = await admin.keys.create({ name, rights, client_name });
  return createClient({ url: api.url, key: api_key });
}
const backlogOf = async (name: string) =>
  (await admin.queues.list()).backlogs.find(({ client_name }) => client_name === name);
const found = async (query: object) => (await admin.jobs.list(query)).jobs.map(({ id }) => id);

beforeAll(async () => {
  stack = await createStack({ jobs: { client_concurrency: 2 } });
  const { uri } = stack.app;
  ({ api } = await stack.start("start", { clients: { twin: uri, flood: uri, bulk: uri } }));
  admin = createClient({ url: api.url, key: ADMIN_KEY });
});
afterAll(() => stack.close());

test("a paused client accepts, holds up no other, says who paused it, and outlasts a resume of the kind", async () => {
  await (await keyed("ana", ["jobs.operate"])).queues.pauseClient("twin");
  const id = await api.defer("SELECT 1", on("twin"));
  await admin.queues.pause("gateway_query");
  expect((await admin.queues.list()).queues.find(({ paused }) => paused)).toMatchObject({
    kind: "gateway_query",
    paused_by: "admin",
  });
  await admin.queues.resume("gateway_query");
  expect((await api.run("SELECT 1")).status).toBe("completed");
  expect(await backlogOf("twin")).toMatchObject({
    depth: 1,
    paused: true,
    paused_by: "ana",
    drain_seconds: null,
  });
  expect((await admin.jobs.get(id)).waiting).toEqual({
    reason: "paused",
    message: expect.stringContaining("by ana"),
  });
  await admin.queues.resumeClient("twin");
  expect((await api.ended(id)).status).toBe("completed");
  await expect(admin.queues.pauseClient("nobody")).rejects.toMatchObject({ code: "unknown_client" });
});

test("a flood gets a drain estimate, and stays in the history at every range", async () => {
  await seedJobs(stack.logging, "SELECT pg_sleep(0.2), $1::int", 1000, ["flood"]);
  await api.run("SELECT missing", on("twin"));
  const backlog = await until(
    async () => {
      const now = await backlogOf("flood");
      return now.drain_seconds && now.ended_per_second > 0 && now;
    },
    { timeoutMs: 30_000 },
  );
  expect(backlog.drain_seconds).toBeGreaterThan(10);
  await admin.jobs.cancelMany({ client_name: "flood" });
  for (const [range, step] of [
    ["15m", 10],
    ["6h", 60],
    ["24h", 300],
    ["7d", 1800],
  ]) {
    const { step_seconds, series } = await admin.queues.history({ range, group_by: "client" });
    expect([step_seconds, series[0].name]).toEqual([step, "flood"]);
    expect(Math.max(...series[0].points.map(({ depth }) => depth))).toBeGreaterThan(500);
    expect(Math.max(...series[0].points.map((point) => point.run_avg_seconds))).toBeGreaterThan(0.19);
  }
  await until(async () => {
    const { points } = (await admin.queues.history({ client_name: "twin" })).series[0];
    const sum = (field) => points.reduce((total, point) => total + point[field], 0);
    return points.length === 360 && sum("failed") === 1 && sum("completed") === 1;
  });
  await expect(admin.queues.history({ range: "8d" })).rejects.toThrow(/1m to 7d/);

  await stack.logging.query("UPDATE athena_jobs.queue_history SET at = at - interval '2 days'");
  const old =
    "SELECT DISTINCT step_seconds FROM athena_jobs.queue_history WHERE at < now() - interval '1 day'";
  await until(async () => (await stack.logging.query(old)).length === 1, { timeoutMs: 20_000 });
  expect((await admin.queues.history({ range: "7d", group_by: "client" })).series[0].name).toBe("flood");
}, 90_000);

test("workers publish why they cannot connect, until the client is mended", async () => {
  const wrong = new URL(stack.app.uri);
  wrong.username = "nobody_here";
  wrong.password = "hunter2-secret";
  await admin.clients.create({ client_name: "locked", pg_uri: wrong.href });
  const id = await api.defer("SELECT 1", { ...on("locked"), "x-athena-max-attempts": "20" });
  const [fault] = await until(async () => {
    const { unreachable } = await admin.queues.list();
    return unreachable.length > 0 && unreachable;
  });
  expect(fault).toMatchObject({ client_name: "locked", cause: expect.stringContaining("nobody_here") });
  const { runtime } = await admin.clients.list();
  expect(runtime.find(({ client_name }) => client_name === "locked").unreachable.cause).toBe(fault.cause);
  await until(async () => (await admin.jobs.get(id)).waiting?.message.includes(fault.cause));
  await admin.clients.update("locked", { pg_uri: stack.app.uri });
  expect((await api.ended(id)).status).toBe("completed");
  await until(async () => (await admin.queues.list()).unreachable.length === 0);
  expect(JSON.stringify([fault, await admin.audit()])).not.toContain("hunter2");
}, 60_000);

test("search finds an id, a number, a key and text, within a time range", async () => {
  const key = "order-77/ü";
  const { request_id: id } = await api.run(`SELECT "No_Such%" FROM (SELECT 1) t`, {
    "idempotency-key": "order-77",
  });
  const other = (await api.run({ query: "SELECT $1::text", params: [key] })).request_id;
  const { number, created_at } = await admin.jobs.get(id);
  for (const search of [id, id.toUpperCase(), `#${number}`, '"no_such%"', '%" does not EXIST'])
    expect(await found({ search }), search).toEqual([id]);
  expect((await found({ search: String(number) }))[0]).toBe(id);
  expect(await found({ search: "order-77" })).toEqual([id, other]);
  for (const search of ["no%such", "query", "#99999999"]) expect(await found({ search }), search).toEqual([]);
  expect(await found({ search: id, status: "completed" })).toEqual([]);
  expect(await found({ since: created_at, until: created_at })).toEqual([id]);
  expect(await found({ search: "order-77", until: "2020-01-01 00:00:00+00" })).toEqual([]);
  expect((await admin.jobs.get(`#${number}`)).id).toBe(id);
  await expect(admin.jobs.get("#99999999")).rejects.toMatchObject({ status: 404 });
});

test("the pages of a search hold every match once", async () => {
  await admin.queues.pauseClient("bulk");
  await seedJobs(stack.logging, "SELECT 'needle', $1::int", 230, ["bulk"]);
  const ids = [];
  let cursor: string | undefined;
  do {
    const page = await admin.jobs.list({ search: "NEEDLE", limit: 100, cursor });
    ids.push(...page.jobs.map(({ id }) => id));
    cursor = page.next_cursor;
  } while (cursor);
  expect(ids).toEqual(await found({ client_name: "bulk", limit: 500 }));
  expect(ids).toHaveLength(230);
});

test("a search that runs out of time says so, and its cursor loses nothing", async () => {
  const db = new Database(stack.logging.uri);
  let now = 0;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => (now += 200));
  onTestFinished(() => {
    clock.mockRestore();
    db.close();
  });
  const pages = [];
  do {
    const cursor = Number(pages.at(-1)?.next_cursor) || undefined;
    pages.push(await searchJobs(db, { clientName: "bulk" }, { search: "needle", limit: 500, cursor }));
  } while (pages.at(-1).next_cursor);
  expect([pages[0].incomplete, pages.at(-1).incomplete]).toEqual([true, false]);
  expect(new Set(pages.flatMap(({ jobs }) => jobs.map(({ id }) => id))).size).toBe(230);
});

test("a delayed job says when it is due, has a filter, and can be run now", async () => {
  const id = await api.defer("SELECT 1", TOMORROW);
  const { jobs } = await admin.jobs.list({ delayed: true });
  expect(jobs).toMatchObject([{ id, status: "queued", waiting: { reason: "delayed" } }]);
  expect(await found({ delayed: false, client_name: "app" })).not.toContain(id);
  expect(await admin.jobs.cancelMany({ delayed: true, dry_run: true })).toEqual({ matched: 1, changed: 0 });
  await admin.jobs.runNow(`#${jobs[0].number}`);
  expect((await api.ended(id)).status).toBe("completed");
  await expect(admin.jobs.runNow(id)).rejects.toMatchObject({ status: 409, code: "job_not_delayed" });
});

test("listed jobs are cancelled and requeued, and the audit trail says by whom", async () => {
  const bo = await keyed("bo", ["jobs.operate"]);
  const ids = [await api.defer("SELECT 1", TOMORROW), await api.defer("SELECT 2", TOMORROW)];
  const done = (await api.run("SELECT 3")).request_id;
  expect(await bo.jobs.cancelMany({ ids: [...ids, done, "#99999999"] })).toMatchObject({
    changed: 2,
    skipped: [{ id: done }, { id: "#99999999" }],
  });
  await bo.jobs.requeueMany({ ids, dry_run: true });
  await api.get("/admin/backups/app/none.dump.gz/download");
  const { entries, next_cursor } = await admin.audit({ limit: 3 });
  expect(entries).toMatchObject([
    { action: "GET /admin/backups/{key}/download", target: { key: "app/none.dump.gz" } },
    { key_name: "bo", action: "POST /admin/jobs/cancel", status: 200, target: { changed: 2 } },
    {
      key_name: "admin",
      action: "POST /admin/api-keys",
      target: { name: "bo", public_id: entries[1].key_id },
    },
  ]);
  expect(JSON.stringify(entries)).not.toContain("ath_");
  expect((await admin.audit({ cursor: next_cursor })).entries[0].id).toBeLessThan(entries[2].id);
  expect((await bo.jobs.requeueMany({ ids })).changed).toBe(2);
  await expect(bo.jobs.requeueMany({ ids, status: "failed" })).rejects.toThrow(/either ids or a filter/);
});

test("a bound key sees and changes only its client, and no key sees rows or addresses", async () => {
  const bound = await keyed("twin only", ["jobs.operate"], "twin");
  const foreign = await api.defer("SELECT 1", TOMORROW);
  const own = (await api.run("SELECT 'rows'", on("twin"))).request_id;
  expect(await bound.whoami()).toEqual({
    name: "twin only",
    admin: false,
    can_operate: true,
    client_name: "twin",
  });
  expect(new Set((await bound.jobs.list()).jobs.map((job) => job.client_name))).toEqual(new Set(["twin"]));
  expect((await bound.jobs.list({ search: foreign })).jobs).toEqual([]);
  expect((await bound.jobs.failures()).total).toBe(1);
  expect(await bound.jobs.get(own)).toMatchObject({ result: null, result_withheld: true });
  expect((await bound.jobs.cancelMany({ status: "queued" })).matched).toBe(0);
  expect((await bound.jobs.cancelMany({ ids: [foreign] })).matched).toBe(0);
  await expect(bound.jobs.cancel(foreign)).rejects.toMatchObject({ status: 404 });
  await expect(bound.queues.pause("gateway_query")).rejects.toMatchObject({ status: 403 });
  await expect(bound.queues.pauseClient("app")).rejects.toMatchObject({ status: 403 });
  const { queues, backlogs } = await bound.queues.list();
  expect([backlogs, queues.filter(({ depth, delayed }) => depth + delayed > 0)]).toEqual([[], []]);
  expect((await bound.queues.history({ range: "7d", group_by: "client" })).series).toMatchObject([
    { name: "twin" },
  ]);
  expect((await bound.clients.list()).runtime).toMatchObject([{ client_name: "twin", pg_uri: null }]);

  const viewer = await keyed("viewer", ["jobs.view"]);
  expect(JSON.stringify(await viewer.clients.list())).not.toMatch(/postgres|athena_logging/);
  const logging = (await api.run("SELECT 1", on("athena_logging"))).request_id;
  await expect(viewer.jobs.get(logging)).rejects.toMatchObject({ status: 404 });
  await expect((await keyed("wild", ["jobs.*", "*"])).whoami()).rejects.toMatchObject({ status: 401 });
});

test.each(["restore", "query_optimization_apply"])("jobs.operate cannot start a %s job", async (kind) => {
  const operator = await keyed("operator", ["jobs.operate"]);
  const [{ id }] = await stack.logging.query(
    `SELECT (athena_jobs.add_jobs(json_build_array(json_build_object('id', athena_jobs.new_job_id(), 'kind', $1::text,
       'client_name', 'app', 'payload', '{}'::json, 'run_at', now() + interval '1 day'))))[1] AS id`,
    [kind],
  );
  await expect(operator.jobs.runNow(id)).rejects.toMatchObject({ status: 403 });
  await admin.jobs.cancel(id);
  for (const call of [
    () => operator.jobs.requeue(id),
    () => operator.jobs.requeueMany({ ids: [id] }),
    () => operator.jobs.requeueMany({ kind, status: "cancelled" }),
    () => operator.queues.resume(kind),
  ])
    await expect(call()).rejects.toMatchObject({ status: 403 });
  await operator.jobs.requeueMany({ status: "cancelled", client_name: "app" });
  expect((await operator.jobs.get(id)).status).toBe("cancelled");
});
