import { execa } from "execa";
import pg from "pg";
import { afterAll, beforeAll, describe, expect, onTestFinished, type TestContext, test } from "vitest";
import {
  optimizationRefresh,
  type Recommendation,
  recommendationOutcome,
} from "../../src/api/query-optimization.ts";
import { Connection } from "../../src/postgres/connection.ts";
import { GenericPlanner, readServer } from "../../workers/query-optimization/planning/generic-planner.ts";
import type { Api } from "../support/api.ts";
import { createDatabase, freePort, type TestDatabase } from "../support/postgres.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { testServer, testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

const NAMES = ["bench", "bench_hypo", "shop", "shop_hypo", "upkeep", "parts"] as const;
const databases = {} as Record<(typeof NAMES)[number], TestDatabase>;
const ASYNC = { prefer: "respond-async" };
let stack: Stack;
let api: Api;

beforeAll(async () => {
  for (const name of NAMES) databases[name] = await createDatabase();
  const clients = Object.fromEntries(NAMES.map((name) => [name, databases[name].uri]));
  stack = await createStack({
    clients: { ...clients, down: `postgres://u:hunter2@127.0.0.1:${await freePort()}/d` },
  });
  ({ api } = await stack.start());
});

afterAll(async () => {
  await stack.close();
  await Promise.all(Object.values(databases).map((database) => database.drop()));
});

const base = (client: string) => `/admin/clients/${client}/query-optimizations`;
const describeAdvice = (list: Recommendation[]) =>
  list.map((each) => `${each.table_name}(${each.columns})`).sort();
const indexesOn = async (db: TestDatabase, pattern: string) =>
  (await db.query("SELECT indisvalid FROM pg_index WHERE indrelid::regclass::text LIKE $1", [pattern])).map(
    (row) => row.indisvalid,
  );

async function refresh(client: string, through = api) {
  const answer = await through.post(`${base(client)}/refresh`);
  expect(answer.status, answer.text).toBe(200);
  const data = optimizationRefresh.parse(answer.data);
  return { ...data, indexes: data.recommendations.filter(({ kind }) => kind === "create_index") };
}

async function apply(client: string, advice: Recommendation | undefined, through = api) {
  const answer = await through.post(`${base(client)}/${advice?.id}/apply`, { actor: "dana" });
  expect(answer.status, answer.text).toBe(200);
  return recommendationOutcome.parse(answer.data).result;
}

async function serve(client: string, query: string, through = api) {
  const answer = await through.query(query, { "x-athena-client": client });
  expect(answer.status, answer.text).toBe(200);
}

async function installHypopg(db: TestDatabase, { skip }: TestContext) {
  if ((await db.query("SELECT FROM pg_available_extensions WHERE name = 'hypopg'")).length === 0) {
    const reason = "HypoPG is not installed (Debian: postgresql-<version>-hypopg)";
    if (process.env.CI === "true") throw new Error(reason);
    process.stderr.write(`Skipped a query optimization test: ${reason}\n`);
    skip(reason);
  }
  await db.query("CREATE SCHEMA tools; CREATE EXTENSION hypopg SCHEMA tools");
}

/** An open transaction, which a concurrent build or drop must wait for. */
async function hold(db: TestDatabase, sql: string) {
  const client = new pg.Client(db.uri);
  await client.on("error", () => {}).connect();
  onTestFinished(() => client.end());
  await client.query(`BEGIN; ${sql}`);
  return () => client.query("COMMIT");
}

const waiting = (db: TestDatabase, statement: string) =>
  until(
    async () =>
      (
        await db.query(
          "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock' AND starts_with(query, $1)",
          [statement],
        )
      ).length > 0,
    { what: `${statement} to wait` },
  );

async function adviseOnNewTable(db: TestDatabase, table: string, through = api) {
  await db.query(`CREATE TABLE ${table} AS SELECT n FROM generate_series(1, 20000) n; ANALYZE ${table}`);
  await serve("app", `SELECT * FROM ${table} WHERE n = 5`, through);
  return (await refresh("app", through)).indexes.find(({ table_name }) => table_name === table);
}

for (const verified of [false, true])
  describe(`with HypoPG: ${verified}`, { tags: verified ? ["host-programs"] : [] }, () => {
    test("pgbench needs no index with its keys, and one on aid without them", async (context) => {
      const client = verified ? "bench_hypo" : "bench";
      const db = databases[client];
      if (verified) await installHypopg(db, context);
      await db.query("CREATE EXTENSION pg_stat_statements");
      await execa("pgbench", ["-i", "-q", db.uri]);
      await execa("pgbench", ["-t", "20", db.uri]);
      const keyed = await refresh(client);
      expect(keyed.run).toMatchObject({
        used_hypopg: verified,
        used_pg_stat_statements: true,
        statements_skipped: 0,
      });
      expect(keyed.run.statements_analyzed).toBeGreaterThanOrEqual(4);
      expect(keyed.indexes).toEqual([]);

      for (const table of ["accounts", "tellers", "branches"])
        await db.query(`ALTER TABLE pgbench_${table} DROP CONSTRAINT pgbench_${table}_pkey`);
      await execa("pgbench", ["-t", "5", db.uri]);
      const plan = async () =>
        JSON.stringify(await db.query("EXPLAIN SELECT * FROM pgbench_accounts WHERE aid = 1"));
      const { indexes } = await refresh(client);
      expect(describeAdvice(indexes)).toEqual(["pgbench_accounts(aid)"]);
      expect(indexes[0]).toMatchObject({ verified, cost_after: verified ? expect.any(Number) : null });
      expect(indexes[0]?.statements).toHaveLength(2);
      expect(await plan()).toContain("Seq Scan");

      const applied = await apply(client, indexes[0]);
      expect(applied).toMatchObject({ status: "applied", actor: "dana", cost_after: expect.any(Number) });
      expect(applied.cost_after).toBeLessThan(Number(applied.cost_before) / 2);
      expect(await plan()).toContain(applied.index_name);
      expect((await refresh(client)).recommendations.filter(({ kind }) => kind !== "analyze")).toEqual([]);
    });

    test("advises from the queries that we ran, without running them or keeping their values", async (context) => {
      const client = verified ? "shop_hypo" : "shop";
      const db = databases[client];
      if (verified) await installHypopg(db, context);
      await db.query(`
      CREATE TABLE orders AS SELECT n AS id, n % 40 AS region, n % 37 AS clerk, n % 2 = 0 AS paid, n % 5000 AS buyer,
        now() - n * interval '1 min' AS placed, point(n, n) AS spot, '1'::xid AS tx FROM generate_series(1, 40000) n;
      CREATE TABLE buyers AS SELECT n AS id, 'b' || n AS email FROM generate_series(1, 5000) n;
      CREATE UNIQUE INDEX ON buyers (email); CREATE TABLE gone (a int); CREATE SEQUENCE runs;
      CREATE TABLE visits (page int) PARTITION BY RANGE (page); CREATE TABLE visits1 PARTITION OF visits DEFAULT;
      INSERT INTO visits SELECT generate_series(1, 20000); ANALYZE`);
      for (const query of [
        "SELECT nextval('runs') FROM orders WHERE region = 3 AND clerk = 4 LIMIT 1",
        "SELECT o.id FROM buyers b JOIN orders o ON o.buyer = b.id WHERE b.email = 'secret@example.com'",
        "SELECT * FROM orders WHERE placed < now() - interval '1 day' ORDER BY placed DESC LIMIT 5",
        "SELECT sum(id) FROM orders WHERE paid = true",
        "SELECT id FROM orders WHERE tx = '2'",
        "DELETE FROM visits WHERE page = 9",
        "SELECT * FROM gone WHERE a = 1",
      ])
        await serve(client, query);
      await db.query("DROP TABLE gone");

      const { run, indexes } = await refresh(client);
      expect(describeAdvice(indexes)).toEqual([
        "orders(buyer)",
        "orders(placed)",
        "orders(region,clerk)",
        "visits(page)",
      ]);
      expect(run).toMatchObject({
        used_pg_stat_statements: false,
        statements_analyzed: 6,
        statements_skipped: 1,
      });
      expect(await db.query("SELECT last_value FROM runs")).toEqual([{ last_value: "1" }]);
      const stored = JSON.stringify(
        await stack.logging.query("SELECT query FROM athena_jobs.workload_statements"),
      );
      expect(stored).toContain("b.email = $1");
      expect(stored).not.toContain("secret");

      const [dismissed, ...rest] = indexes;
      const answer = await api.post(`${base(client)}/${dismissed?.id}/dismiss`, { actor: "lee" });
      expect(answer.data.result).toMatchObject({ status: "dismissed", actor: "lee" });
      expect((await refresh(client)).indexes.map(({ id }) => id)).toEqual(rest.map(({ id }) => id));
      expect((await api.get(`${base(client)}?status=dismissed`)).data.recommendations).toEqual([
        answer.data.result,
      ]);
      expect((await api.post(`${base(client)}/${dismissed?.id}/apply`)).status).toBe(409);
      expect((await api.post(`${base("app")}/${rest[0]?.id}/apply`)).status).toBe(404);

      await stack.logging.query(
        "UPDATE athena_jobs.workload_statements SET last_seen_at = now() - interval '8 days'",
      );
      expect((await refresh(client)).indexes).toEqual([]);
    });
  });

test("finds and mends duplicate, invalid and unused indexes and stale statistics, and spares required indexes", async () => {
  const db = databases.upkeep;
  await db.query(`
    CREATE TABLE t (id int PRIMARY KEY, a int, b int, c int NOT NULL, d int UNIQUE, e int, parent int REFERENCES t,
      EXCLUDE (e WITH =)) WITH (autovacuum_enabled = false);
    CREATE INDEX twin ON t (id); CREATE INDEX "un""used" ON t (a); CREATE INDEX ON t (parent);
    CREATE UNIQUE INDEX identity ON t (c); ALTER TABLE t REPLICA IDENTITY USING INDEX identity;
    INSERT INTO t SELECT n, n, least(n, 1999), n, n, n FROM generate_series(1, 2000) n`);
  await expect(db.query("CREATE UNIQUE INDEX CONCURRENTLY broken ON t (b)")).rejects.toThrow(
    "could not create",
  );
  await until(
    async () => (await db.query("SELECT FROM pg_stat_user_tables WHERE n_mod_since_analyze >= 2000")).length,
  );
  expect((await refresh("upkeep")).recommendations.map(({ kind }) => kind)).not.toContain(
    "drop_unused_index",
  );
  await stack.logging.query(
    "UPDATE athena_jobs.index_sightings SET unchanged_since = now() - interval '36 days'",
  );
  const { recommendations } = await refresh("upkeep");
  expect(recommendations.map(({ kind, index_name }) => `${kind} ${index_name}`).sort()).toEqual([
    "analyze null",
    "drop_duplicate_index twin",
    'drop_unused_index un"used',
    "rebuild_invalid_index broken",
  ]);

  const rebuild = recommendations.find(({ kind }) => kind === "rebuild_invalid_index");
  const failed = await api.post(`${base("upkeep")}/${rebuild?.id}/apply`);
  expect(failed.body).toMatchObject({ code: "sql_error", details: { sqlstate: "23505" } });
  expect((await indexesOn(db, "t")).filter((valid) => !valid)).toHaveLength(1);
  await db.query("DELETE FROM t WHERE id = 2000");

  // A drop that is cancelled after it has made the index invalid is finished.
  const twin = recommendations.find(({ index_name }) => index_name === "twin");
  const release = await hold(db, "LOCK t IN ROW EXCLUSIVE MODE");
  const { job_id } = (await api.post(`${base("upkeep")}/${twin?.id}/apply`, {}, ASYNC)).data;
  await waiting(db, "DROP INDEX");
  await api.post(`/admin/jobs/${job_id}/cancel`);
  await until(async () => (await api.job(job_id)).progress?.stage === "clearing up");
  await release();
  await api.reaches(job_id, "completed");

  for (const advice of recommendations) if (advice !== twin) await apply("upkeep", advice);
  expect(await indexesOn(db, "t")).toEqual(Array(6).fill(true));
  expect((await refresh("upkeep")).recommendations.filter(({ kind }) => kind !== "analyze")).toEqual([]);
  // Before PostgreSQL 15, statistics arrive a moment later.
  await expect
    .poll(() => db.query("SELECT analyze_count FROM pg_stat_user_tables"), { timeout: 10_000 })
    .toEqual([{ analyze_count: "1" }]);
});

test("indexes a partitioned table while writes go on", async () => {
  const db = databases.parts;
  await db.query(`
    CREATE TABLE ev (k int, "Who" int) PARTITION BY LIST (k);
    CREATE TABLE ev1 PARTITION OF ev FOR VALUES IN (1);
    CREATE TABLE ev2 PARTITION OF ev DEFAULT PARTITION BY LIST (k); CREATE TABLE ev2a PARTITION OF ev2 DEFAULT;
    INSERT INTO ev SELECT n % 2, n FROM generate_series(1, 30000) n; ANALYZE ev1, ev2a`);
  await serve("parts", 'SELECT * FROM ev WHERE k > 0 AND "Who" = 7');
  const { indexes } = await refresh("parts");
  expect(describeAdvice(indexes)).toEqual(["ev(Who)"]);
  const write = () => db.query("SET lock_timeout = '2s'; INSERT INTO ev VALUES (1, 1), (2, 2)");

  const releasePartition = await hold(db, "INSERT INTO ev VALUES (2, 1)");
  const releaseParent = await hold(db, "LOCK ONLY ev IN ROW EXCLUSIVE MODE");
  const { job_id } = (await api.post(`${base("parts")}/${indexes[0]?.id}/apply`, {}, ASYNC)).data;
  await waiting(db, "CREATE INDEX CONCURRENTLY");
  await write();
  await releasePartition();
  await until(async () => (await api.job(job_id)).progress?.stage === "attaching");
  await write();
  await db.query("CREATE TABLE ev3 (LIKE ev); ALTER TABLE ev ATTACH PARTITION ev3 FOR VALUES IN (3)");
  await releaseParent();
  await api.reaches(job_id, "completed");
  expect(await indexesOn(db, "ev%")).toEqual(Array(5).fill(true));
  expect((await refresh("parts")).indexes).toEqual([]);
});

test("a cancelled build leaves nothing, and applying again gives one valid index", async () => {
  const advice = await adviseOnNewTable(stack.app, "cancelled");
  const release = await hold(stack.app, "INSERT INTO cancelled VALUES (0)");
  const start = async () => (await api.post(`${base("app")}/${advice?.id}/apply`, {}, ASYNC)).data.job_id;
  const id = await start();
  await waiting(stack.app, "CREATE INDEX CONCURRENTLY");
  expect(await indexesOn(stack.app, "cancelled")).toEqual([false]);
  expect(await start()).toBe(id);
  expect((await api.post(`${base("app")}/${advice?.id}/dismiss`)).status).toBe(409);
  await api.post(`/admin/jobs/${id}/cancel`);
  await waiting(stack.app, "DROP INDEX CONCURRENTLY");
  // Makes the first try at clearing up fail, as a long wait would.
  await stack.app.query(
    "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND starts_with(query, 'DROP INDEX')",
  );
  await release();
  await api.reaches(id, "cancelled");
  expect(await indexesOn(stack.app, "cancelled")).toEqual([]);
  await apply("app", advice);
  expect(await indexesOn(stack.app, "cancelled")).toEqual([true]);
});

test("advice that no longer holds is refused, and changes nothing", async () => {
  const advice = await adviseOnNewTable(stack.app, "outdated");
  await stack.app.query("CREATE INDEX ON outdated (n)");
  const answer = await api.post(`${base("app")}/${advice?.id}/apply`);
  expect([answer.status, answer.body.code]).toEqual([409, "advice_outdated"]);
  expect(await indexesOn(stack.app, "outdated")).toEqual([true]);
  await stack.app.query("DROP TABLE outdated");
  expect((await api.post(`${base("app")}/${advice?.id}/apply`)).body.message).toContain("no longer exists");
});

test("gives no advice on our own schemas", async () => {
  await stack.app.query(
    "CREATE SCHEMA athena_jobs_x; CREATE TABLE athena_jobs_x.own AS SELECT n FROM generate_series(1, 20000) n; ANALYZE",
  );
  await serve("app", "SELECT * FROM athena_jobs_x.own, pg_attribute WHERE n = 1 AND attname = 'a'");
  expect(
    (await refresh("app")).recommendations.filter(({ schema_name }) => schema_name !== "public"),
  ).toEqual([]);
});

test("the planner refuses a text that holds a second statement", async () => {
  const connection = await Connection.open(stack.app.uri, { timeoutMs: 4000 });
  onTestFinished(() => connection.destroy());
  const planner = new GenericPlanner(connection, await readServer(connection));
  await expect(planner.plan("SELECT 1; SELECT 2")).rejects.toThrow("multiple commands");
});

test("records a failed run, and refuses bad requests", async () => {
  expect((await api.post(`${base("down")}/refresh`)).status).toBe(503);
  const runs = await api.get(`${base("down")}/runs?limit=1`);
  expect(runs.data).toMatchObject({
    limit: 1,
    offset: 0,
    runs: [{ status: "failed", error: expect.stringContaining("unavailable") }],
  });
  expect(runs.text).not.toContain("hunter2");
  for (const path of ["?status=new", "?limit=501", "/runs?offset=-1"])
    expect((await api.get(base("app") + path)).status).toBe(400);
  expect((await api.post(`${base("app")}/1/apply`, { actor: "a\u0000" })).status).toBe(400);
  expect((await api.get(base("nobody"))).status).toBe(404);
  expect((await api.post(`${base("app")}/999999/dismiss`)).status).toBe(404);
});

test("a client's run is not queued twice", async () => {
  await api.post("/admin/queues/query_optimization/pause");
  const start = async () => (await api.post(`${base("app")}/refresh`, undefined, ASYNC)).data.job_id;
  const id = await start();
  expect(await start()).toBe(id);
  await api.post("/admin/queues/query_optimization/resume");
  await api.reaches(id, "completed");
});

test("on PostgreSQL 18: advises, outlives a worker killed during the build, and runs on its schedule", async () => {
  const server = await testServer({ programs: "packaged" });
  expect(server.major).toBe(18);
  const app = await server.createDatabase();
  await app.query("CREATE EXTENSION pg_stat_statements");
  const own = await testStack({ app, jobs: { worker_timeout_ms: 2000 } });
  const first = await own.start();
  const advice = await adviseOnNewTable(app, "killed", first.api);
  await app.query("SELECT n FROM killed WHERE n IN (1, 2, 3) AND now() > now() - interval '1 day'");
  const { run, indexes } = await refresh("app", first.api);
  expect(run).toMatchObject({ used_pg_stat_statements: true, statements_analyzed: 2, statements_skipped: 0 });
  expect(describeAdvice(indexes)).toEqual(["killed(n)"]);

  const release = await hold(app, "INSERT INTO killed VALUES (0)");
  const { job_id } = (await first.api.post(`${base("app")}/${advice?.id}/apply`, {}, ASYNC)).data;
  await waiting(app, "CREATE INDEX CONCURRENTLY");
  await first.stop();
  const second = await own.start("start", { maintenance: { query_optimization: "* * * * * *" } });
  await waiting(app, "DROP INDEX CONCURRENTLY");
  await release();
  const { result } = await second.api.reaches(job_id, "completed");
  expect(result.cost_after).toBeLessThan(result.cost_before / 2);
  expect(await indexesOn(app, "killed")).toEqual([true]);
  await until(async () => (await second.api.get(`${base("app")}/runs`)).data.runs[0].id > run.id);
});
