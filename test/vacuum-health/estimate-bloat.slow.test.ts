import pg from "pg";
import { afterAll, beforeAll, expect, test } from "vitest";
import { estimateBloat } from "../../src/postgres/health/estimate-bloat.ts";
import { startServer, type TestDatabase, type TestServer } from "../support/postgres.ts";

let server: TestServer;
let db: TestDatabase;

const SHAPES = {
  narrow: "n AS id",
  padded: "n AS id, true AS a, n::bigint AS b, 1::smallint AS c, now() AS d",
  texts: "n AS id, repeat('x', n % 301) AS body, md5(n::text) AS constructor",
  sparse: `n AS id, ${[2, 3, 7, 11, 13, 17, 19, 23, 29].map((k) => `nullif(n % ${k}, 0)::bigint AS c${k}`)}`,
};

beforeAll(async () => {
  server = await startServer({ programs: "host", settings: { autovacuum: "off" } });
  db = await server.createDatabase();
  await db.query("CREATE EXTENSION pgstattuple");
  for (const [name, columns] of Object.entries(SHAPES))
    for (const table of [name, `${name}_thinned`])
      await db.query(`CREATE TABLE ${table} AS SELECT ${columns} FROM generate_series(1, 20000) n;
                      ALTER TABLE ${table} ADD PRIMARY KEY (id)`);
  await db.query(`
    CREATE INDEX by_expression ON texts_thinned (upper(constructor));
    CREATE INDEX partial ON texts_thinned (constructor) INCLUDE (id) WHERE constructor IS NOT NULL;
    CREATE INDEX of_unknown_width ON texts_thinned (body) WHERE id > 10000;
    CREATE INDEX hashed ON narrow USING hash (id);
    CREATE TABLE roomy WITH (fillfactor = 50) AS TABLE padded; CREATE INDEX roomy_id ON roomy (id) WITH (fillfactor = 50);
    CREATE TABLE docs (id int, body text); ALTER TABLE docs ALTER body SET STORAGE EXTERNAL;
    INSERT INTO docs SELECT n, repeat('x', 30000) FROM generate_series(1, 200) n; DELETE FROM docs WHERE id % 5 > 0;
    ${Object.keys(SHAPES)
      .map((name) => `DELETE FROM ${name}_thinned WHERE id % 9 > 0`)
      .join(";")}`);
  await db.query("VACUUM ANALYZE");
  await db.query(`
    CREATE TABLE unseen AS TABLE texts; CREATE TABLE unanalyzed AS TABLE texts; CREATE INDEX ON unanalyzed (constructor);
    CREATE ROLE plain`);
});
afterAll(() => server?.remove());

const estimateOf = async (name: string, connection = db) =>
  (await estimateBloat(connection)).find((each) => each.name === name);

async function expectClose({ oid, name, kind, size_bytes, bloat_bytes }) {
  // A rewrite also frees the 4-byte pointers of deleted rows, which pgstattuple does not count as free.
  const stubs = name.endsWith("_thinned") ? "4 * (20000 - tuple_count)" : "0";
  const [{ size, free }] = await db.query(
    kind === "index"
      ? `SELECT index_size::int AS size, (leaf_pages * (1 - avg_leaf_density / 90) + empty_pages + deleted_pages) * 8192 AS free
         FROM pgstatindex(${oid}::regclass)`
      : `SELECT table_len::int AS size, (free_space + dead_tuple_len + ${stubs})::int AS free
         FROM pgstattuple(${oid}::regclass)`,
  );
  expect(size_bytes, name).toBe(size);
  expect(bloat_bytes, name).toBeTypeOf("number");
  expect(Math.abs(bloat_bytes - free) / size, name).toBeLessThan(0.08);
}

test("is within 8% of the size of what pgstattuple finds", async () => {
  const all = await estimateBloat(db);
  const named = (name: string) => all.find((each) => each.name === name);
  const tables = Object.keys(SHAPES).flatMap((name) => [name, `${name}_thinned`]);
  for (const name of [...tables, ...tables.map((table) => `${table}_pkey`), "by_expression", "partial"])
    await expectClose(named(name));
  await expectClose(all.find(({ kind, table_oid }) => kind === "toast" && table_oid === named("docs").oid));
  expect(named("padded_thinned").bloat_bytes / named("padded_thinned").size_bytes).toBeCloseTo(0.89, 1);
  expect(named("of_unknown_width").bloat_bytes).toBeNull();
  expect(named("hashed")).toBeUndefined();
});

test.each(["roomy", "roomy_id"])("room that the fillfactor of %s asks for is not bloat", async (name) => {
  const { bloat_bytes, size_bytes } = await estimateOf(name);
  expect(bloat_bytes / size_bytes).toBeLessThan(0.03);
});

test("is null where statistics are missing", async () => {
  expect(await estimateOf("unseen")).toMatchObject({ size_bytes: null, bloat_bytes: null });
  for (const name of ["unanalyzed", "unanalyzed_constructor_idx"])
    expect(await estimateOf(name)).toMatchObject({ size_bytes: expect.any(Number), bloat_bytes: null });
});

test("waits for no lock, and gives a role without rights the sizes", async () => {
  const [holder, reader] = [new pg.Client(db.uri), new pg.Client(db.uri)];
  await Promise.all([holder.connect(), reader.connect()]);
  try {
    await holder.query("BEGIN; LOCK texts_thinned; REINDEX TABLE texts_thinned");
    await reader.query("SET lock_timeout = '1s'; SET ROLE plain");
    const connection = { query: async (sql) => (await reader.query(sql)).rows };
    expect(await estimateOf("texts_thinned", connection)).toMatchObject({
      size_bytes: expect.any(Number),
      bloat_bytes: null,
    });
    expect((await estimateOf("texts_thinned_pkey", connection)).bloat_bytes).toBeGreaterThan(0);
  } finally {
    await Promise.all([holder.end(), reader.end()]);
  }
});
