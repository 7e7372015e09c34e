import pg from "pg";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { vacuumHealthDetail, vacuumHistory } from "../../src/api/vacuum-health.ts";
import { readDatabase } from "../../src/postgres/health/read-database.ts";
import type { Api } from "../support/api.ts";
import { startServer, type TestDatabase, type TestServer } from "../support/postgres.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { until } from "../support/until.ts";

let server: TestServer;
let db: TestDatabase;
let stack: Stack;
let api: Api;

beforeAll(async () => {
  server = await startServer({ settings: { autovacuum: "off" } });
  db = await server.createDatabase();
  await db.query(`CREATE ROLE plain LOGIN PASSWORD 'plain';
    ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO plain; ALTER DEFAULT PRIVILEGES GRANT SELECT ON SEQUENCES TO plain`);
  const shop = Object.assign(new URL(db.uri), { username: "plain", password: "plain" }).href;
  stack = await createStack({ clients: { shop } });
  ({ api } = await stack.start());
});
afterAll(async () => {
  await stack?.close();
  await server?.remove();
});

async function collect() {
  const answer = await api.post("/admin/vacuum-health/refresh", { client_name: "shop" });
  expect(answer.status, answer.text).toBe(200);
  const { snapshot, tables } = vacuumHealthDetail.parse((await api.get("/admin/vacuum-health/shop")).data);
  return { snapshot, table: (name: string) => tables.find(({ relname }) => relname === name) };
}

/** A session's counts arrive only after it has ended. */
const counted = (name: string, condition: string) =>
  until(
    async () =>
      (await db.query(`SELECT FROM pg_stat_all_tables WHERE relname = '${name}' AND ${condition}`))[0],
  );

async function session() {
  const connection = new pg.Client(db.uri);
  await connection.connect();
  onTestFinished(() => connection.end());
  return connection;
}

test("after a statistics reset, dead rows are weighed against the rows that the catalog knows of", async () => {
  for (const name of ["updated", "deleted", "emptied", "unknown"]) {
    await db.query(`CREATE TABLE ${name} AS SELECT generate_series(1, 100000) AS id`);
    await counted(name, "n_tup_ins = 100000");
  }
  await db.query("ANALYZE updated, deleted, emptied");
  await counted("emptied", "analyze_count = 1");
  await db.query("SELECT pg_stat_reset()");
  await counted("emptied", "n_tup_ins = 0");
  await db.query(`
    UPDATE updated SET id = id WHERE id <= 1000; UPDATE unknown SET id = id WHERE id <= 1000;
    DELETE FROM deleted WHERE id <= 1000; DELETE FROM emptied WHERE id <= 90000;
    CREATE TABLE indexed AS SELECT generate_series(1, 10000) AS id; CREATE INDEX ON indexed (id);
    DELETE FROM indexed WHERE id <= 9000`);
  for (const name of ["updated", "deleted", "emptied", "unknown", "indexed"])
    await counted(name, "n_dead_tup > 0");
  const { table } = await collect();
  expect(table("updated")).toMatchObject({ n_live_tup: 100_000, dead_pct: 0.99, bloated: false });
  expect(table("deleted")).toMatchObject({ n_live_tup: 99_000, dead_pct: 1, bloated: false });
  expect(table("emptied")).toMatchObject({ dead_pct: 90, bloated: true });
  expect(table("unknown")).toMatchObject({ dead_pct: null, bloated: false });
  expect(table("indexed")).toMatchObject({ dead_pct: 90, bloated: true });
});

test("a vacuumed table that is mostly empty shows its bloat, and its history", async () => {
  await db.query(`CREATE TABLE "Thin.ned" AS SELECT n AS id, md5(n::text) FROM generate_series(1, 18000) n;
    CREATE INDEX thin_id ON "Thin.ned" (id)`);
  await collect();
  // As release 0.1.0 stored it.
  await stack.logging.query(
    `UPDATE athena_jobs.vacuum_health_verdicts SET size_bytes = NULL, indexes = NULL`,
  );
  await db.query(`DELETE FROM "Thin.ned" WHERE id % 9 > 0`);
  await db.query(`VACUUM ANALYZE "Thin.ned"`);
  const { size_bytes, bloat_bytes, indexes } = (await collect()).table("Thin.ned");
  expect(bloat_bytes / size_bytes).toBeCloseTo(0.89, 1);
  expect(indexes[0].bloat_bytes / indexes[0].size_bytes).toBeGreaterThan(0.8);

  const history = (query: string) => api.get(`/admin/vacuum-health/shop/history?${query}`);
  expect(
    vacuumHistory.parse((await history("schemaname=public&relname=Thin.ned")).data).points,
  ).toMatchObject([{ size_bytes: null }, { size_bytes, bloat_bytes }]);
  expect((await history("schemaname=public&relname=none")).status).toBe(404);
  expect((await history("schemaname=public&relname=%00")).status).toBe(400);
  expect((await history("relname=Thin.ned")).status).toBe(400);
});

test("finds sequences and integer keys that are running out", async () => {
  await db.query(`
    CREATE TABLE serials (id serial); SELECT setval('serials_id_seq', 2040109465);
    CREATE TABLE identities (id smallint GENERATED ALWAYS AS IDENTITY (START 30000));
    CREATE DOMAIN key AS integer; CREATE SEQUENCE wide START 1900000000; CREATE TABLE narrow (id key DEFAULT nextval('wide'));
    CREATE TABLE parents (id bigserial PRIMARY KEY); CREATE TABLE children (parent integer REFERENCES parents);
    SELECT setval('parents_id_seq', 1800000000);
    CREATE SEQUENCE falling INCREMENT -1 MINVALUE -101; SELECT setval('falling', -81);
    CREATE SEQUENCE huge START 7000000000000000001;
    CREATE SEQUENCE usable MAXVALUE 101; SELECT setval('usable', 61);
    REVOKE SELECT ON usable FROM plain; GRANT USAGE ON usable TO plain;
    CREATE SEQUENCE cycling MAXVALUE 10 START 9 CYCLE;
    CREATE SEQUENCE dealt START 3000000000; CREATE TABLE shards (n integer DEFAULT nextval('dealt') % 16);
    CREATE TABLE roomy (id bigserial); SELECT setval('roomy_id_seq', 3000000000);
    CREATE SEQUENCE hidden; REVOKE SELECT ON hidden FROM plain; CREATE SEQUENCE busy`);
  await (await session()).query("BEGIN; DROP SEQUENCE busy");
  const { snapshot } = await collect();
  expect(
    snapshot.sequences.map(({ name, column, used_pct }) => [name, column, Math.round(used_pct)]),
  ).toEqual([
    ["public.serials_id_seq", "public.serials.id", 95],
    ["public.identities_id_seq", "public.identities.id", 92],
    ["public.wide", "public.narrow.id", 88],
    ["public.parents_id_seq", "public.children.parent", 84],
    ["public.falling", null, 80],
    ["public.huge", null, 76],
    ["public.usable", null, 60],
  ]);
  expect(snapshot.sequences[5]).toMatchObject({
    last_value: "7000000000000000001",
    limit: "9223372036854775807",
  });
  expect(snapshot.sequences_unread).toBe(2);
  expect(await api.metric('athena_jobs_vacuum_sequence_used_ratio{client="shop"}')).toBeCloseTo(0.95);
});

test("shows a vacuum in progress, as far as the role may see it", async () => {
  await db.query("CREATE TABLE slow AS SELECT generate_series(1, 100000) AS id");
  const [{ pages }] = await db.query("SELECT pg_relation_size('slow')::int / 8192 AS pages");
  const vacuum = await session();
  await vacuum.query("SET vacuum_cost_delay = 100; SET vacuum_cost_limit = 1");
  const ended = vacuum.query("VACUUM slow").catch((error) => error);
  await until(
    async () => (await db.query("SELECT FROM pg_stat_progress_vacuum WHERE heap_blks_total > 0"))[0],
  );
  expect((await collect()).snapshot.vacuums_in_progress).toMatchObject([
    { pid: vacuum.processID, table: null },
  ]);
  await db.query("GRANT pg_read_all_stats TO plain");
  expect((await collect()).snapshot.vacuums_in_progress).toMatchObject([
    { table: "public.slow", phase: "scanning heap", automatic: false, heap_blks_total: pages },
  ]);
  await db.query(`SELECT pg_cancel_backend(${vacuum.processID})`);
  await ended;
});

test("reads 10,000 tables with a sequence each in the same statements, and within the server's locks", async () => {
  const connection = await session();
  async function statementsSent() {
    const sent = [];
    await readDatabase({
      async queryWithin(_ms, sql) {
        sent.push(sql);
        return (await connection.query(sql)).rows;
      },
    });
    return sent;
  }
  const few = await statementsSent();
  await db.query(`DO $$ BEGIN FOR i IN 1..10000 LOOP
    EXECUTE format('CREATE TABLE t%s (id serial)', i);
    IF i % 250 = 0 THEN COMMIT; END IF; END LOOP; END $$`);
  await db.query("SELECT setval('t10000_id_seq', 2147483647)");
  expect(await statementsSent()).toEqual(few);
  const { snapshot } = await collect();
  expect(snapshot.sequences[0]).toMatchObject({ column: "public.t10000.id", used_pct: 100 });
}, 180_000);
