import { expect, test } from "vitest";
import { queryOnce } from "../support/postgres.ts";
import { testServer } from "../support/test-stack.ts";
import { restoreScenes } from "./restore-scene.ts";

const scene = restoreScenes();

test.each([
  ["superuser", 1],
  ["owner", 0],
] as const)("a %s restores over PostGIS", async (actor, customRows) => {
  const db = await scene(
    actor,
    "CREATE TABLE spots AS SELECT ST_Point(1, 2) AS at; CREATE INDEX ON spots USING gist (at)",
    "CREATE EXTENSION postgis",
  );
  await db.admin.query("INSERT INTO spatial_ref_sys (srid) VALUES (990000), (990001)");
  const key = await db.backUp();
  await db.admin.query("DELETE FROM spots; DELETE FROM spatial_ref_sys WHERE srid = 990000");
  expect((await db.restore(key)).not_applied > 0).toBe(actor === "owner");
  expect(
    await db.query(
      "SELECT ST_X(at) AS x, (SELECT count(*)::int FROM spatial_ref_sys WHERE srid = 990000) AS custom FROM spots",
    ),
  ).toEqual([{ x: 1, custom: customRows }]);
});

test("a database with pg_cron is verified without it, and restored over itself with its jobs", async () => {
  const server = await testServer({
    settings: { shared_preload_libraries: "pg_cron", "cron.database_name": "postgres" },
  });
  const postgres = {
    name: "postgres",
    uri: server.uri,
    query: (sql, values) => queryOnce(server.uri, sql, values),
    drop: async () => {},
  };
  const db = await scene(
    "superuser",
    "CREATE EXTENSION pg_cron; SELECT cron.schedule('0 0 29 2 *', 'SELECT 1'); CREATE TABLE t AS SELECT 1",
    "",
    postgres,
  );
  const { data, text } = await db.tryBackUp({ verify: true });
  expect(data?.verified_at, text).toEqual(expect.any(String));
  await db.restore(data.key);
  expect(await db.query("SELECT command FROM cron.job")).toEqual([{ command: "SELECT 1" }]);
});

test("a PostGIS topology with a layer is verified, and restored over itself", async () => {
  const db = await scene(
    "superuser",
    `CREATE EXTENSION postgis; CREATE EXTENSION postgis_topology; SELECT topology.CreateTopology('city', 4326);
     CREATE TABLE parcels (id int); SELECT topology.AddTopoGeometryColumn('city', 'public', 'parcels', 'shape', 'POINT');
     INSERT INTO parcels VALUES (1, topology.toTopoGeom(ST_Point(1, 2, 4326), 'city', 1))`,
  );
  const [key, before] = [await db.backUp({ verify: true }), await db.dump()];
  await db.query("DELETE FROM parcels");
  expect((await db.restore(key)).left_out).toEqual([]);
  expect(await db.dump()).toBe(before);
});

test.each([
  ["", true, false],
  ["REVOKE USAGE ON SCHEMA topology FROM PUBLIC", false, false],
  ["GRANT CREATE ON SCHEMA topology TO PUBLIC", true, true],
])("a schema has the rights from its extension's script, and then %j", async (change, uses, creates) => {
  const db = await scene("superuser", `CREATE EXTENSION postgis_topology CASCADE; ${change}`);
  const key = await db.backUp({ verify: true });
  await db.query("GRANT ALL ON SCHEMA topology TO PUBLIC");
  await db.restore(key);
  await db.restore(key, { new_database: `${db.client}_new` });
  for (const restored of [db, db.sibling(`${db.client}_new`)])
    expect(
      await restored.query(`SELECT has_schema_privilege('public', 'topology', 'USAGE') AS uses,
                                   has_schema_privilege('public', 'topology', 'CREATE') AS creates`),
    ).toEqual([{ uses, creates }]);
});
