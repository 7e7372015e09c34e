import { readFile } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { contents } from "../support/backups.ts";
import { restoreScenes } from "./restore-scene.ts";

const scene = restoreScenes();
const USERS =
  "CREATE TABLE users (id serial PRIMARY KEY, name text UNIQUE); INSERT INTO users (name) VALUES ('a');";

describe.each(["superuser", "owner"] as const)("as %s", (actor) => {
  test("rights are exactly the archive's, whatever the default privileges and later grants", async () => {
    const db = await scene(
      actor,
      `CREATE SCHEMA api; ALTER DEFAULT PRIVILEGES IN SCHEMA api GRANT SELECT ON TABLES TO pg_monitor;
       CREATE TABLE api.open (); CREATE TABLE api.secret (); REVOKE ALL ON api.secret FROM pg_monitor;
       CREATE FUNCTION api.f() RETURNS int RETURN 1; REVOKE ALL ON FUNCTION api.f FROM PUBLIC; CREATE FUNCTION api.g() RETURNS int RETURN 1`,
    );
    const [key, before] = [await db.backUp(), await db.dump()];
    await db.query("GRANT ALL ON SCHEMA api, public TO pg_monitor");
    await db.restore(key);
    expect(await db.dump()).toBe(before);

    await db.query(
      "ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO pg_signal_backend; ALTER DEFAULT PRIVILEGES REVOKE ALL ON FUNCTIONS FROM PUBLIC",
    );
    const withNewerDefaults = await db.dump();
    await db.restore(key);
    expect(await db.dump()).toBe(withNewerDefaults);
    await db.restore(key, { drop_newer_objects: true });
    expect(await db.dump()).toBe(before);
  });

  test("a view grouped by a key, outside public, restores into an empty database and over itself", async () => {
    const sql = `CREATE SCHEMA s; CREATE TABLE s.t (id int PRIMARY KEY, name text); CREATE VIEW s.v AS SELECT id, name, count(*) FROM s.t GROUP BY id`;
    const key = await (await scene(actor, sql)).backUp();
    const empty = await scene(actor);
    for (const _ of ["empty", "filled"]) await empty.restore(key);
    expect(await empty.query("TABLE s.v")).toEqual([]);
  });

  test.each([
    ["ALTER TABLE users RENAME TO people", /table public.people holds/],
    ["ALTER TABLE users RENAME TO people; CREATE VIEW users AS TABLE people", /table public.people holds/],
    ["ALTER TABLE users RENAME id TO uid", undefined],
    ["ALTER SEQUENCE users_id_seq RENAME TO other; ALTER INDEX users_pkey RENAME TO pk", undefined],
    ["CREATE FUNCTION first() RETURNS users RETURN NULL::users", /function public.first\(\) depends/],
  ])("%s is undone", async (migration, blocker) => {
    const db = await scene(actor, USERS);
    const [key, before] = [await db.backUp(), await db.dump()];
    await db.query(migration);
    if (blocker) {
      const migrated = await db.dump();
      expect((await db.restore(key, { dry_run: true })).plan.blocked_by.join()).toMatch(blocker);
      const refused = await db.tryRestore(key);
      expect([refused.status, refused.body.message, await db.dump()]).toEqual([
        409,
        expect.stringMatching(blocker),
        migrated,
      ]);
    }
    await db.restore(key, { drop_newer_objects: blocker !== undefined });
    expect(await db.dump()).toBe(before);
  });

  test("what an administrator installed stays, and a copy is verified without it", async () => {
    const db = await scene(
      actor,
      `${USERS} CREATE VIEW slow AS SELECT query FROM pg_stat_statements`,
      `CREATE EXTENSION pg_stat_statements; CREATE PUBLICATION everything FOR ALL TABLES;
       CREATE FUNCTION shout() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN END';
       CREATE EVENT TRIGGER shout ON ddl_command_end EXECUTE FUNCTION shout()`,
    );
    await db.admin.query(
      `CREATE SUBSCRIPTION feed CONNECTION 'host=127.0.0.1 port=1 password=hidden' PUBLICATION p WITH (connect = false)`,
    );
    const [backup, before] = [await db.tryBackUp({ verify: true }), await db.dump()];
    expect(backup.data?.verified_at, backup.text).toEqual(expect.any(String));
    const restored = await db.restore(backup.data.key);
    expect(await db.dump()).toBe(before);
    expect(restored.left_out.join()).toMatch(
      actor === "owner" ? /publication everything \(it belongs to/ : /^subscription feed/,
    );
    expect(JSON.stringify(restored)).not.toContain("hidden");
    await db.restore(backup.data.key, { new_database: `${db.client}_new` });
    expect(
      await db.admin.query(
        "SELECT subenabled FROM pg_subscription WHERE subname = 'feed' AND subdbid IN (SELECT oid FROM pg_database WHERE starts_with(datname, current_database()))",
      ),
    ).toEqual([{ subenabled: false }]);
  });

  test("a new database has the source's contents and settings, and the source is untouched", async () => {
    const rich = await readFile(new URL("../support/rich-schema.sql", import.meta.url), "utf8");
    const db = await scene(actor, rich, "ALTER ROLE $OWNER BYPASSRLS");
    await db.query(`ALTER DATABASE ${db.client} SET search_path = "données", public`);
    const key = await db.backUp();
    const name = `${db.client} "é`;
    expect(await db.restore(key, { new_database: name })).toMatchObject({
      new_database: name,
      not_applied: 0,
    });
    const copy = db.sibling(name);
    expect(await copy.query("SHOW search_path")).toEqual([{ search_path: '"données", public' }]);
    await db.admin.query(`ALTER DATABASE "${name.replace('"', '""')}" RENAME TO ${db.client}_2`);
    expect(await contents(db.sibling(`${db.client}_2`))).toBe(await db.dump());
    expect((await db.tryRestore(key, { new_database: db.client })).body.code).toBe("database_exists");
  });
});

test("an event trigger that logs DDL fires neither in a verification nor in a restore", async () => {
  const db = await scene(
    "superuser",
    `CREATE TABLE ddl_log (tag text);
     CREATE FUNCTION note() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO ddl_log VALUES (tg_tag); END';
     CREATE EVENT TRIGGER note ON ddl_command_end EXECUTE FUNCTION note(); ${USERS} CREATE MATERIALIZED VIEW m AS TABLE users`,
  );
  const [key, before] = [await db.backUp({ verify: true }), await db.dump()];
  await db.restore(key);
  expect(await db.dump()).toBe(before);
});

test("an owner is refused another role's table, until it is excluded", async () => {
  const db = await scene(
    "owner",
    USERS,
    "CREATE TABLE audit AS SELECT 1 AS n; GRANT SELECT ON audit TO $OWNER",
  );
  const key = await db.backUp();
  await db.admin.query("UPDATE audit SET n = 2");
  expect((await db.tryRestore(key)).body.message).toMatch(/does not own public.audit/);
  expect((await db.restore(key, { exclude: ["audit"] })).not_applied).toBe(1);
  expect(await db.admin.query("TABLE audit")).toEqual([{ n: 2 }]);
});

test("what relies on the search path is tried again; a broken plain index is left out, and a unique one only by name", async () => {
  const db = await scene(
    "superuser",
    `CREATE EXTENSION earthdistance CASCADE;
     CREATE FUNCTION one() RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 1';
     CREATE FUNCTION fine(int) RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1 >= one(); END';
     CREATE FUNCTION frail(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1; END';
     CREATE TABLE places (id int CHECK (fine(id)), lat float8, lon float8); INSERT INTO places VALUES (1, 1, 1);
     CREATE INDEX near ON places USING gist (ll_to_earth(lat, lon));
     CREATE INDEX plain ON places (frail(id)); CREATE UNIQUE INDEX sole ON places (frail(id));
     CREATE OR REPLACE FUNCTION frail(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN 1 / 0; END'`,
  );
  const key = await db.backUp();
  const scratch = () =>
    db.admin.query("SELECT datname FROM pg_database WHERE datname = $1", [`${db.client}_new`]);
  for (const more of [{}, { new_database: `${db.client}_new` }])
    expect((await db.tryRestore(key, more)).body).toMatchObject({
      code: "restore_failed",
      message: expect.stringContaining("index public.sole"),
    });
  expect(await scratch()).toEqual([]);
  expect((await db.restore(key, { exclude: ["sole"] })).left_out).toEqual([
    "index public.sole (excluded)",
    "index public.plain (division by zero)",
  ]);
  expect(await db.query("SELECT indexname, id FROM pg_indexes, places WHERE tablename = 'places'")).toEqual([
    { indexname: "near", id: 1 },
  ]);
});

test("one table is restored, and what depends on it stays as it is today", async () => {
  const db = await scene(
    "owner",
    `${USERS} CREATE TABLE orders (who int REFERENCES users, n int DEFAULT nextval('users_id_seq')); GRANT SELECT (name) ON users TO pg_monitor;
     CREATE TABLE logs (at int PRIMARY KEY) PARTITION BY RANGE (at); CREATE TABLE logs_1 PARTITION OF logs DEFAULT; INSERT INTO logs VALUES (1)`,
  );
  const key = await db.backUp();
  await db.query(`INSERT INTO orders VALUES (1, 1); CREATE VIEW named WITH (security_barrier) AS SELECT name FROM users; GRANT SELECT ON named TO pg_monitor;
    CREATE FUNCTION everyone() RETURNS SETOF users LANGUAGE sql AS 'TABLE public.users'; REVOKE ALL ON FUNCTION everyone FROM PUBLIC;
    CREATE VIEW called AS SELECT id FROM everyone(); CREATE MATERIALIZED VIEW kept AS SELECT id FROM users; CREATE UNIQUE INDEX ON kept (id);
    CREATE VIEW over_kept AS TABLE kept; COMMENT ON MATERIALIZED VIEW kept IS 'x';
    CREATE POLICY known ON orders USING (who IN (SELECT id FROM users)); CREATE PUBLICATION some_users FOR TABLE users (id) WHERE (id > 0)`);
  const before = await db.dump();
  await db.query("UPDATE users SET name = 'changed'; DELETE FROM logs; CREATE INDEX ON users (lower(name))");
  expect((await db.tryRestore(key, { tables: ["user"] })).status).toBe(400);
  expect((await db.restore(key, { tables: ["users"], dry_run: true })).plan).toMatchObject({
    drop: ["table public.users", "sequence public.users_id_seq"],
    create: expect.arrayContaining(["table public.users", "constraint users_pkey on public.users"]),
    blocked_by: [],
  });
  expect((await db.restore(key, { tables: ["public.users", "logs_1"] })).left_out).toEqual([]);
  expect(await db.dump()).toBe(before);

  await db.query("INSERT INTO users VALUES (5, 'b'); INSERT INTO orders VALUES (5, 1)");
  expect((await db.tryRestore(key, { tables: ["users"] })).body.message).toContain("orders_who_fkey");
  await db.restore(key, { tables: ["users", "logs"], drop_newer_objects: true });
  expect(await db.query("SELECT count(*)::int FROM orders")).toEqual([{ count: 2 }]);
});

test("one schema is restored with the types that it needs, and the contents say what there is", async () => {
  const db = await scene(
    "superuser",
    `CREATE TYPE mood AS ENUM ('ok'); CREATE SCHEMA "A b"; CREATE TABLE "A b".t AS SELECT 'ok'::mood AS m; ${USERS}`,
  );
  const key = await db.backUp();
  expect((await db.api.get(`/admin/backups/${encodeURIComponent(key)}/contents`)).data).toMatchObject({
    schemas: ["A b", "public"],
    tables: [{ schema: "A b", name: "t", has_rows: true }, { name: "users" }],
  });
  await db.restore(key, { schemas: ["A b"], new_database: `${db.client}_new` });
  expect(
    await db.sibling(`${db.client}_new`).query(`SELECT m, to_regclass('users') AS users FROM "A b".t`),
  ).toEqual([{ m: "ok", users: null }]);
});

test("missing roles are created only when asked, and cannot log in", async () => {
  const db = await scene("superuser", USERS);
  const role = `Gone ${db.client}`;
  await db.query(`CREATE ROLE "${role}" LOGIN; GRANT SELECT ON users TO "${role}"`);
  const key = await db.backUp();
  await db.query(`DROP OWNED BY "${role}"; DROP ROLE "${role}"`);
  expect((await db.restore(key)).not_applied).toBe(1);
  expect((await db.restore(key, { create_roles: true })).not_applied).toBe(0);
  expect(
    await db.query(
      `SELECT rolcanlogin, has_table_privilege(oid, 'users', 'SELECT') AS reads FROM pg_roles WHERE rolname = '${role}'`,
    ),
  ).toEqual([{ rolcanlogin: false, reads: true }]);
});

test("objects of the rarer kinds are replaced", async () => {
  const db = await scene(
    "superuser",
    `CREATE DOMAIN positive AS int CHECK (VALUE > 0); CREATE TYPE pair AS (a int, b positive); CREATE TYPE span AS RANGE (subtype = float8);
     CREATE FUNCTION same(pair, pair) RETURNS boolean RETURN true; CREATE OPERATOR === (function = same, leftarg = pair, rightarg = pair);
     CREATE FUNCTION label(pair) RETURNS text RETURN ''; CREATE CAST (pair AS text) WITH FUNCTION label;
     CREATE AGGREGATE many(*) (sfunc = int8inc, stype = int8, initcond = 0); CREATE PROCEDURE p(a int, OUT b int) LANGUAGE sql AS 'SELECT 1';
     CREATE COLLATION plain FROM "C"; CREATE TEXT SEARCH CONFIGURATION words (COPY = english); CREATE OPERATOR FAMILY kin USING btree;
     CREATE FOREIGN DATA WRAPPER w; CREATE SERVER s FOREIGN DATA WRAPPER w; CREATE USER MAPPING FOR PUBLIC SERVER s; CREATE FOREIGN TABLE far (n int) SERVER s;
     CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY, a int, b int); CREATE TABLE child () INHERITS (t); CREATE STATISTICS st ON a, b FROM t;
     CREATE PUBLICATION pub FOR TABLE t; CREATE TRANSFORM FOR int LANGUAGE sql (TO SQL WITH FUNCTION int4recv(internal))`,
  );
  const [key, before] = [await db.backUp(), await db.dump()];
  expect((await db.restore(key)).left_out).toEqual([]);
  expect(await db.dump()).toBe(before);
});

test("thousands of large objects restore into a new database", async () => {
  const db = await scene("superuser");
  for (let batch = 0; batch < 4; batch++)
    await db.query("SELECT count(lo_from_bytea(0, 'x')) FROM generate_series(1, 1000)");
  await db.restore(await db.backUp(), { new_database: `${db.client}_new` });
  expect(await db.sibling(`${db.client}_new`).query("SELECT count(*)::int FROM pg_largeobject")).toEqual([
    { count: 4000 },
  ]);
});
