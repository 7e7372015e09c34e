import pg from "pg";
import { beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import type { Api } from "../support/api.ts";
import { seedJobs } from "../support/seed-jobs.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";
import { times } from "./backlog-scene.ts";

const SCHEMA = `CREATE TABLE trail (n int, seq serial, tx bigint DEFAULT txid_current());
  CREATE TABLE notes (id int PRIMARY KEY, body text); CREATE SEQUENCE tries`;
const add = (n: number) => ({ query: "INSERT INTO trail VALUES ($1)", params: [n] });
const key = (name: string) => ({ "x-athena-order-key": name });
const TOMORROW = { "x-athena-run-at": new Date(Date.now() + 86_400_000).toISOString() };

let stack: Stack;
let api: Api;
beforeAll(async () => {
  stack = await createStack();
  await stack.app.query(SCHEMA);
  ({ api } = await stack.start());
  await stack.start("worker");
  return () => stack.close();
});
beforeEach(async () => void (await stack.app.query("TRUNCATE trail, notes")));

const trail = async ({ app } = stack) =>
  (await app.query("SELECT n FROM trail ORDER BY seq")).map(({ n }) => n);
const drained = ({ logging } = stack) =>
  until(
    async () =>
      (await logging.query("SELECT FROM athena_jobs.jobs WHERE outcome = 'live' AND kind LIKE 'gateway%'"))
        .length === 0,
    { timeoutMs: 60_000 },
  );

/** Defers a write that runs until the answer is called. */
async function holdUp(headers = {}) {
  const holder = new pg.Client(stack.app.uri);
  await holder.connect();
  await holder.query("SELECT pg_advisory_lock(1)");
  const id = await api.defer("INSERT INTO trail SELECT 0 FROM pg_advisory_xact_lock(1)", headers);
  await stack.running("pg_advisory_xact_lock(1)");
  onTestFinished(() => holder.end());
  return { id, release: () => holder.query("SELECT pg_advisory_unlock(1)") };
}

test("an update follows its insert, across kinds and workers", async () => {
  const deferred = { "x-athena-client": "app", "x-athena-defer": "true" };
  for (let id = 1; id <= 80; id++) {
    await api.call("PUT", "/gateway/insert", { table_name: "notes", insert_body: { id } }, deferred);
    await api.defer(`WITH done AS (UPDATE notes SET body = 'new' WHERE id = ${id} RETURNING 1) TABLE done`);
  }
  await drained();
  expect(await stack.app.query("SELECT body, count(*)::int FROM notes GROUP BY 1")).toEqual([
    { body: "new", count: 80 },
  ]);
});

test("a slow write holds up its own stream only, and those behind name it", async () => {
  const head = await holdUp();
  const behind = await api.defer(add(1));
  const free = [
    await api.run("SELECT 1"),
    await api.run(add(2), { "x-athena-ordered": "false" }),
    await api.run(add(3), { "x-athena-priority": "1" }),
    await api.run(add(4), key("another")),
  ];
  expect(free.map(({ status }) => status)).toEqual(times(4, () => "completed"));
  expect((await api.job(behind)).waiting).toMatchObject({ reason: "order", job_id: head.id });
  await head.release();
  await api.ended(behind);
  expect(await trail()).toEqual([2, 3, 4, 0, 1]);
});

test("inside a key, reads wait, priority does not overtake, and a run-at time holds up the rest", async () => {
  const head = await api.defer(add(0), { ...key("k"), ...TOMORROW });
  await api.defer(add(1), key("k"));
  await api.defer(add(2), { ...key("k"), "x-athena-priority": "9" });
  const read = await api.defer("SELECT count(*)::int AS n FROM trail", key("k"));
  const [stuck] = await until(async () => {
    const { stuck_streams } = (await api.get("/admin/queues")).data;
    return stuck_streams.length > 0 && stuck_streams;
  });
  expect(stuck).toMatchObject({ job_id: head, order_key: "k", why: "delayed", waiting: 3 });
  await api.post(`/gateway/deferred/${head}/cancel`);
  expect((await api.ended(read)).result.rows).toEqual([{ n: 2 }]);
  expect(await trail()).toEqual([1, 2]);
});

test("a retry keeps its place, a failure holds up nothing, and a requeued job goes to the end", async () => {
  const failed = await api.defer("INSERT INTO trail SELECT 9 / count(*) FROM notes");
  await api.defer(`DO $$ BEGIN
    IF nextval('tries') = 1 THEN RAISE deadlock_detected; END IF; INSERT INTO trail VALUES (1); END $$`);
  await api.defer("INSERT INTO notes VALUES (1); INSERT INTO trail VALUES (2)");
  expect((await api.ended(failed)).status).toBe("failed");
  await api.post(`/gateway/deferred/${failed}/requeue`);
  await drained();
  expect(await trail()).toEqual([1, 2, 9]);
});

test("enqueue_query keeps the order of its calls, and takes the same choices", async () => {
  await stack.logging.query(
    "SELECT athena_jobs.enqueue_query('app', 'INSERT INTO trail VALUES ($1)', jsonb_build_array(n)) FROM generate_series(1, 200) n",
  );
  await drained();
  expect(await trail()).toEqual(times(200, (n) => n));
  const [ids] = await stack.logging.query(
    `SELECT athena_jobs.enqueue_query('app', 'SELECT 1') AS read, athena_jobs.enqueue_query('app', 'TABLE trail', order_key => 'k') AS keyed,
            athena_jobs.enqueue_query('app', 'DELETE FROM notes', ordered => false) AS free,
            athena_jobs.enqueue_query('app', 'WITH gone AS (DELETE FROM notes) SELECT 1') AS write`,
  );
  const jobs = await Promise.all(Object.values<string>(ids).map(api.job));
  expect(jobs.map(({ ordered }) => ordered)).toEqual([false, true, false, true]);
});

test.each([
  [{ ...key("k"), "x-athena-ordered": "false" }, "contradicts"],
  [key("k".repeat(201)), "200"],
  [{ "x-athena-ordered": "perhaps" }, "ordered"],
])("%j is refused", async (headers, words) => {
  const { status, text } = await api.query(add(1), { "x-athena-defer": "true", ...headers });
  expect([status, text.toLowerCase().includes(words)]).toEqual([400, true]);
});

test("a client that is not listed keeps no order", async () => {
  const other = await testStack({ jobs: { ordered_writes: ["another"] } });
  const { api } = await other.start("api");
  expect((await api.job(await api.defer(add(1)))).ordered).toBe(false);
});

test("with group commit a stream shares transactions in order, through failures and a killed worker", async () => {
  const other = await testStack({ jobs: { group_commit: true, worker_timeout_ms: 3000 } });
  await other.app.query(SCHEMA);
  await other.start("api");
  await other.logging.query(
    `SELECT athena_jobs.enqueue_query('app', 'INSERT INTO trail VALUES ($1 / $2::int)', jsonb_build_array(n, least(n % 97, 1)))
     FROM generate_series(1, 3000) n`,
  );
  const doomed = await other.start("worker");
  await until(async () => (await trail(other)).length > 300);
  await doomed.stop("SIGKILL");
  await Promise.all([other.start("worker"), other.start("worker")]);
  await drained(other);
  expect(await trail(other)).toEqual(times(3000, (n) => n).filter((n) => n % 97 !== 0));
  const [{ commits }] = await other.app.query("SELECT count(DISTINCT tx)::int AS commits FROM trail");
  expect(commits).toBeLessThan(1000);
});

test("a claim does not read through a stuck stream", async () => {
  const other = await testStack();
  const { api } = await other.start("api");
  await api.defer(add(0), { ...key("0"), ...TOMORROW });
  await seedJobs(other.logging, "SELECT $1", 5000, ["app"], 1, "'order:0'");
  await api.defer(add(1), key("short"));
  const claim = `SELECT claimed FROM athena_jobs.lanes,
    athena_jobs.claim_jobs(name, 50, NULL, NULL, 0, 50, ARRAY[kind]) WHERE kind = 'gateway_query' AND client_name = 'app'`;
  const session = new pg.Client(other.logging.uri);
  await session.connect();
  try {
    await session.query("BEGIN");
    expect((await session.query(claim)).rows[0].claimed).toHaveLength(1);
    const { rows } = await session.query(
      "SELECT (seq_tup_read + idx_tup_fetch)::int AS read FROM pg_stat_xact_user_tables WHERE relname = 'job_common'",
    );
    expect(rows[0].read).toBeLessThan(50);
  } finally {
    await session.end();
  }
});

test("a lock timeout is tried again", async () => {
  await stack.app.query("ALTER SEQUENCE tries RESTART");
  const job = await api.run(
    "DO $$ BEGIN IF nextval('tries') = 1 THEN RAISE lock_not_available; END IF; END $$",
  );
  expect([job.status, job.attempts]).toEqual(["completed", 2]);
});
