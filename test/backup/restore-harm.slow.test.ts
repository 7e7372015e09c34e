import { describe, expect, test } from "vitest";
import { restoreScenes } from "./restore-scene.ts";

const scene = restoreScenes();
const rowsOf = async (db, table) =>
  (await db.query(`SELECT x::text FROM ${table} x ORDER BY 1`)).map(({ x }) => x);

test("a grant on something built in or in an extension's schema leaves that schema's rights alone", async () => {
  const db = await scene(
    "superuser",
    `GRANT EXECUTE ON FUNCTION pg_ls_waldir() TO pg_signal_backend; GRANT SELECT (rolname) ON pg_authid TO pg_signal_backend;
     GRANT SELECT ON information_schema.sql_parts TO pg_signal_backend; CREATE EXTENSION pg_stat_statements;
     CREATE SCHEMA theirs; GRANT USAGE ON SCHEMA theirs TO PUBLIC; CREATE TABLE theirs.t (); ALTER EXTENSION pg_stat_statements ADD SCHEMA theirs`,
  );
  const [key, before] = [await db.backUp(), await db.dump()];
  await db.query(
    "REVOKE ALL ON FUNCTION pg_ls_waldir() FROM pg_signal_backend; REVOKE ALL ON pg_authid FROM pg_signal_backend",
  );
  await db.restore(key);
  expect(await db.dump()).toBe(before);
  const usable =
    "SELECT nspname FROM pg_namespace WHERE has_schema_privilege('public', oid, 'USAGE') ORDER BY 1";
  expect((await db.query(usable)).map(({ nspname }) => nspname)).toEqual([
    "information_schema",
    "pg_catalog",
    "public",
    "theirs",
  ]);

  await db.query("DROP TABLE theirs.t; DROP EXTENSION pg_stat_statements");
  await db.restore(await db.backUp({ verify: true }), { new_database: `${db.client}_new` });
  expect(await db.sibling(`${db.client}_new`).query("SET ROLE pg_monitor; SELECT 1::integer AS n")).toEqual([
    { n: 1 },
  ]);
});

describe.each(["superuser", "owner"] as const)("as %s", (actor) => {
  test.each([
    [
      "an enum column",
      "CREATE TYPE mood AS ENUM ('ok'); CREATE TABLE big (n int, m mood DEFAULT 'ok', ms mood[])",
    ],
    ["a domain column", "CREATE DOMAIN d AS int CHECK (VALUE > 0); CREATE TABLE big (n d)"],
    [
      "an index and a generated column on a function",
      `CREATE FUNCTION f(int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT $1';
       CREATE TABLE big (n int, g int GENERATED ALWAYS AS (f(n)) STORED); CREATE INDEX ON big (f(n))`,
    ],
    [
      "partitions",
      `CREATE TABLE big (n int PRIMARY KEY) PARTITION BY RANGE (n); CREATE TABLE part PARTITION OF big DEFAULT PARTITION BY HASH (n);
       CREATE TABLE leaf PARTITION OF part FOR VALUES WITH (MODULUS 1, REMAINDER 0)`,
    ],
  ])("a table with %s, whose rows the backup leaves out, is untouched", async (_, sql) => {
    const db = await scene(
      actor,
      `${sql}; INSERT INTO big (n) VALUES (1); CREATE TABLE small AS SELECT 1 AS n`,
    );
    const key = await db.backUp({ exclude_table_data: ["big"] });
    await db.query("INSERT INTO big (n) VALUES (2)");
    const before = await db.dump();
    for (const drop_newer_objects of [false, true]) {
      await db.query("DELETE FROM small");
      expect((await db.restore(key, { drop_newer_objects })).dropped).toEqual([]);
      expect(await db.dump()).toBe(before);
    }
  });

  test("an excluded partition keeps its rows while the others are restored", async () => {
    const db = await scene(
      actor,
      `CREATE TABLE logs (n int PRIMARY KEY) PARTITION BY LIST (n); CREATE TABLE old PARTITION OF logs FOR VALUES IN (1, 2);
       CREATE TABLE recent PARTITION OF logs DEFAULT; INSERT INTO logs VALUES (1), (10)`,
    );
    const key = await db.backUp();
    await db.query("INSERT INTO logs VALUES (2), (20)");
    await db.restore(key, { exclude: ["old"], drop_newer_objects: true });
    expect(await rowsOf(db, "logs")).toEqual(["(1)", "(10)", "(2)"]);
  });

  test("a restored parent's children stay, attached", async () => {
    const db = await scene(
      actor,
      `CREATE TABLE parent (n serial CHECK (n > 0)); CREATE TABLE child () INHERITS (parent); CREATE TABLE grandchild () INHERITS (child);
       INSERT INTO parent DEFAULT VALUES; INSERT INTO child DEFAULT VALUES`,
    );
    const key = await db.backUp();
    await db.query("INSERT INTO grandchild DEFAULT VALUES");
    const before = await db.dump();
    await db.query("DELETE FROM ONLY parent");
    const { left_out } = await db.restore(key, { tables: ["parent"] });
    expect(await rowsOf(db, "parent")).toEqual(["(1)", "(2)", "(3)"]);
    // On 18 the children hold the usual name of the parent's NOT NULL, so the server picks another.
    const after = (await db.dump()).replace("CONSTRAINT parent_n_not_null1 ", "");
    if (actor === "superuser") expect([left_out, after]).toEqual([[], before]);
    else expect(left_out).toEqual([expect.stringMatching(/^table public.child \(it stays attached/)]);
  });

  test("a restored child's rows get the defaults of its parent's newer columns, and the answer says so", async () => {
    const db = await scene(
      actor,
      `CREATE TABLE parent ("a, ""é""" int, twice int GENERATED ALWAYS AS (2) STORED); CREATE TABLE child (own int) INHERITS (parent);
       INSERT INTO child (own) VALUES (1)`,
    );
    const key = await db.backUp();
    expect((await db.restore(key, { tables: ["child"] })).left_out).toEqual([]);
    await db.query(`ALTER TABLE parent ADD "New" int DEFAULT 7; UPDATE child SET "New" = 8, own = 2`);
    expect((await db.restore(key, { tables: ["child"] })).left_out).toEqual([
      expect.stringMatching(/^the values of column "New" of table public.child \(.*default\)$/),
    ]);
    expect(await db.query(`SELECT own, "New" FROM child`)).toEqual([{ own: 1, New: 7 }]);
  });

  test("settings apply before anything is loaded", async () => {
    const db = await scene(actor, "CREATE TABLE events AS SELECT '2024-03-01 20:00+00'::timestamptz AS at");
    await db.admin.query(
      `ALTER DATABASE ${db.client} SET timezone = 'Asia/Tokyo'; ALTER DATABASE ${db.client} SET statement_timeout = '10min'`,
    );
    await db.query("CREATE MATERIALIZED VIEW daily AS SELECT to_char(at, 'DD') FROM events");
    const key = await db.backUp();
    await db.restore(key, { new_database: `${db.client}_new` });
    expect(await rowsOf(db.sibling(`${db.client}_new`), "daily")).toEqual(["(02)"]);
    await db.query(`ALTER DATABASE ${db.client} RESET timezone`);
    await db.restore(key);
    expect(await rowsOf(db, "daily")).toEqual(["(02)"]);
  });

  test.each([
    ["serial", "", 1],
    ["int GENERATED BY DEFAULT AS IDENTITY", "", 1],
    ["serial", "ALTER SEQUENCE one_id_seq INCREMENT -1 MINVALUE -99;", -1],
  ])("a sequence of %s %s never goes back under a table that stays", async (type, alter, step) => {
    const db = await scene(
      actor,
      `CREATE TABLE one (id ${type}); ${alter} CREATE TABLE other (id int PRIMARY KEY DEFAULT nextval('one_id_seq')); INSERT INTO one DEFAULT VALUES`,
    );
    const key = await db.backUp();
    await db.query("INSERT INTO other DEFAULT VALUES");
    for (const [round, options] of [{ tables: ["one"] }, { exclude: ["other"] }].entries()) {
      await db.restore(key, options);
      expect(await db.query("INSERT INTO other DEFAULT VALUES RETURNING id")).toEqual([
        { id: 1 + step * (2 + round) },
      ]);
    }
  });

  test("a table that has joined a publication since stays in it", async () => {
    const db = await scene(
      actor,
      "CREATE TABLE a (n int); CREATE TABLE b (n int); CREATE PUBLICATION feed FOR TABLE a",
    );
    const key = await db.backUp();
    await db.query("CREATE TABLE c (n int); ALTER PUBLICATION feed ADD TABLE b, c");
    const before = await db.dump();
    expect((await db.restore(key)).left_out).toEqual([]);
    expect(await db.dump()).toBe(before);
  });

  test.each([
    [
      "a materialized view with column grants, comments and statistics",
      `CREATE MATERIALIZED VIEW m WITH (fillfactor = 50) AS SELECT id, note FROM t; GRANT SELECT (id) ON m TO pg_monitor; COMMENT ON COLUMN m.id IS 'c';
       ALTER TABLE m ALTER id SET STATISTICS 7, ALTER note SET STORAGE MAIN, ALTER id SET (n_distinct = 3); CREATE STATISTICS st ON id, note FROM m;
       ALTER STATISTICS st SET STATISTICS 9; CREATE INDEX mi ON m ((id + 1)); COMMENT ON INDEX mi IS 'i'; ALTER TABLE m CLUSTER ON mi`,
    ],
    [
      "another table's rule",
      "CREATE TABLE o (n int); CREATE RULE r AS ON INSERT TO o DO ALSO DELETE FROM t; ALTER TABLE o DISABLE RULE r",
    ],
    [
      "a view column of its row type",
      "CREATE VIEW v AS SELECT t, id FROM t; GRANT SELECT (id) ON v TO pg_monitor; COMMENT ON VIEW v IS 'v'; CREATE VIEW over AS SELECT id FROM v",
    ],
    [
      "a constraint trigger that names it",
      "CREATE TABLE o (n int); CREATE CONSTRAINT TRIGGER c AFTER UPDATE ON o FROM t FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()",
    ],
    [
      "a policy that calls a BEGIN ATOMIC function which reads it",
      "CREATE FUNCTION f() RETURNS bigint BEGIN ATOMIC SELECT count(id) FROM t; END; CREATE POLICY p ON t AS RESTRICTIVE USING (f() > 0)",
    ],
    [
      "a policy that calls a function of its row type",
      "CREATE FUNCTION f(t) RETURNS boolean LANGUAGE sql AS 'SELECT true'; CREATE POLICY p ON t AS RESTRICTIVE USING (f(t)); ALTER TABLE t ADD CHECK (f(t))",
    ],
  ])("one table is restored under %s", async (_, sql) => {
    const db = await scene(
      actor,
      `CREATE TABLE t (id int, note text); INSERT INTO t VALUES (1, 'a'); ${sql}`,
    );
    const [key, before] = [await db.backUp(), await db.dump()];
    await db.query("DELETE FROM t");
    expect((await db.restore(key, { tables: ["t"] })).left_out).toEqual([]);
    expect(await db.dump()).toBe(before);
  });

  test.each([
    [
      "is itself partitioned",
      `CREATE TABLE t (n int PRIMARY KEY) PARTITION BY RANGE (n); CREATE INDEX ON t ((n + 1)); CREATE TABLE part PARTITION OF t DEFAULT PARTITION BY HASH (n);
       CREATE TABLE leaf PARTITION OF part FOR VALUES WITH (MODULUS 1, REMAINDER 0); INSERT INTO t VALUES (1)`,
    ],
    [
      "is hashed on an enum",
      `CREATE TYPE e AS ENUM ('a'); CREATE TABLE t (n e) PARTITION BY HASH (n);
       CREATE TABLE part PARTITION OF t FOR VALUES WITH (MODULUS 1, REMAINDER 0); INSERT INTO t VALUES ('a')`,
    ],
  ])("one partition that %s is restored, in place and by itself", async (_, sql) => {
    const db = await scene(actor, sql);
    const [key, before] = [await db.backUp(), await db.dump()];
    await db.query("DELETE FROM t");
    expect((await db.restore(key, { tables: ["part"] })).left_out).toEqual([]);
    expect(await db.dump()).toBe(before);
    const { left_out } = await db.restore(key, { tables: ["part"], new_database: `${db.client}_new` });
    expect(left_out).toEqual(["table attach public.part (it needs table public.t, which is not restored)"]);
    expect(await rowsOf(db.sibling(`${db.client}_new`), "part")).toHaveLength(1);
  });

  test("a table goes to a new database without the tables that it is linked to", async () => {
    const db = await scene(
      actor,
      `CREATE TABLE users (id serial PRIMARY KEY); CREATE TABLE base (at int);
       CREATE TABLE orders (who int REFERENCES users, n int DEFAULT nextval('users_id_seq')) INHERITS (base);
       COMMENT ON CONSTRAINT orders_who_fkey ON orders IS 'c'; INSERT INTO users DEFAULT VALUES; INSERT INTO orders (who) VALUES (1)`,
    );
    const { left_out } = await db.restore(await db.backUp(), {
      tables: ["orders"],
      new_database: `${db.client}_new`,
    });
    expect(left_out).toEqual([
      "fk constraint orders_who_fkey on public.orders (it needs table public.users, which is not restored)",
      "the rows and parts of table public.base (only its definition is needed)",
    ]);
    const copy = db.sibling(`${db.client}_new`);
    await copy.query("INSERT INTO orders DEFAULT VALUES");
    expect(await rowsOf(copy, "orders")).toEqual(["(,,3)", "(,1,2)"]);
  });

  test("a restore that would cost a column is refused, whatever the option, and does not advise it", async () => {
    const db = await scene(actor, "CREATE TABLE t (n int); CREATE TABLE history AS SELECT ROW(1)::t AS was");
    const [key, before] = [await db.backUp(), await db.dump()];
    for (const options of [{ tables: ["t"] }, { exclude: ["history"] }]) {
      for (const drop_newer_objects of [false, true]) {
        const { status, body } = await db.tryRestore(key, { ...options, drop_newer_objects });
        expect([status, body.message]).toEqual([
          409,
          expect.stringContaining("column was of table public.history"),
        ]);
        expect(body.message).not.toContain("drop_newer_objects");
      }
      expect(
        (await db.restore(key, { ...options, dry_run: true, drop_newer_objects: true })).plan.refused_by,
      ).toHaveLength(1);
    }
    expect(await db.dump()).toBe(before);
  });

  test("what drop_newer_objects gives up was named first, and is never the archive's", async () => {
    const db = await scene(actor, "CREATE TABLE t (n int); CREATE VIEW old AS SELECT n FROM t");
    const key = await db.backUp();
    await db.query(`ALTER TABLE t ADD extra int; CREATE VIEW newer AS SELECT extra FROM t; CREATE VIEW newest AS TABLE newer;
      CREATE OR REPLACE VIEW old AS SELECT extra AS n FROM t`);
    const options = { tables: ["t"], drop_newer_objects: true };
    expect((await db.tryRestore(key, options)).body.message).toMatch(
      /has to stay: view public.old does not fit/,
    );
    await db.query("CREATE OR REPLACE VIEW old AS SELECT n FROM t");
    expect((await db.tryRestore(key, { tables: ["t"] })).body.message).toMatch(
      /public.newer does not fit.*public.newest depends/,
    );
    expect((await db.restore(key, options)).dropped).toHaveLength(2);
  });
});

test("a table with a CLUSTER index and another as replica identity loads beside its helpers", async () => {
  const db = await scene(
    "superuser",
    `CREATE TABLE t (a int NOT NULL, b int NOT NULL); INSERT INTO t SELECT g, -g FROM generate_series(1, 100000) g;
     CREATE INDEX one ON t (a); CREATE UNIQUE INDEX other ON t (b); ALTER TABLE t CLUSTER ON one, REPLICA IDENTITY USING INDEX other`,
  );
  const { left_out } = await db.restore(await db.backUp({ verify: true }), {
    new_database: `${db.client}_new`,
  });
  expect(left_out).toEqual([]);
});

test.each(["before", "after"])(
  "an owner restores under an event trigger that an administrator put on its function %s the backup",
  async (when) => {
    const db = await scene(
      "owner",
      "CREATE TABLE t AS SELECT 1 AS n; CREATE FUNCTION watch() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN END'",
    );
    const early = when === "after" && (await db.backUp());
    await db.admin.query("CREATE EVENT TRIGGER watch ON ddl_command_end EXECUTE FUNCTION watch()");
    const [key, before] = [early || (await db.backUp()), await db.dump()];
    await db.query("DELETE FROM t");
    expect((await db.restore(key)).left_out.join()).toContain(
      "function public.watch() (event trigger watch stays and needs it",
    );
    expect(await db.dump()).toBe(before);
  },
);
