import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { backupCalls, lockTable, wrapProgram } from "../support/backups.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";
import { restoreScenes } from "./restore-scene.ts";

const scene = restoreScenes();

async function service(env) {
  const stack = await testStack({ env: { ATHENA_BACKUP_DIR: await scratchDirectory(), ...env } });
  await stack.app.query("CREATE TABLE t AS SELECT 1 AS n; SELECT lo_from_bytea(0, 'x')");
  const { api } = await stack.start();
  return { stack, api, calls: backupCalls(api) };
}

// An event trigger stands in for a fault of the restore's own: it does the harm inside the restore's transaction.
test.each([
  ["DROP TABLE public.child", "table public.child would be lost"],
  ["ALTER TABLE public.other DROP note", "column public.other.note would be lost"],
  ["ALTER TABLE public.other ALTER note TYPE varchar", "definition of table column public.other.note"],
  ["TRUNCATE public.other", "stored rows of table public.other"],
  ["ALTER TABLE public.other DROP CONSTRAINT positive", "positive on public.other would be lost"],
  ["DROP INDEX public.by_note", "index public.by_note would be lost"],
  ["CREATE INDEX extra ON public.other (n)", "index public.extra would be added"],
  ["GRANT SELECT (note) ON public.other TO PUBLIC", "rights of table column public.other.note"],
  ["REVOKE USAGE ON SCHEMA pg_catalog FROM PUBLIC", "rights of schema pg_catalog"],
  ["REVOKE ALL ON FUNCTION pg_catalog.pi() FROM PUBLIC", "rights of function pg_catalog.pi()"],
  ["ALTER TABLE public.child NO INHERIT public.other", "parents of table public.child"],
  ["ALTER PUBLICATION feed DROP TABLE ONLY public.other", "public.other in publication feed would be lost"],
  ["CREATE OR REPLACE VIEW public.v AS SELECT NULL::int AS n", "use of tables of rule"],
])("a restore that would also %s is rolled back", async (harm, named) => {
  const db = await scene(
    "superuser",
    `CREATE TABLE t AS SELECT 1 AS n; CREATE TABLE other (n int CONSTRAINT positive CHECK (n > 0), note text); CREATE INDEX by_note ON other (note);
     CREATE PUBLICATION feed FOR TABLE ONLY other; CREATE TABLE child () INHERITS (other); CREATE VIEW v AS SELECT n FROM other`,
  );
  const key = await db.backUp();
  await db.query(`CREATE FUNCTION harm() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN ${harm}; END'; INSERT INTO t VALUES (2);
    CREATE EVENT TRIGGER harm ON ddl_command_end WHEN TAG IN ('CREATE TABLE') EXECUTE FUNCTION harm()`);
  const before = await db.dump();
  const { status, body } = await db.tryRestore(key, { tables: ["t"] });
  expect([status, body.message, await db.dump()]).toEqual([409, expect.stringContaining(named), before]);
});

test("what another session changes meanwhile is not held against the restore", async () => {
  const db = await scene(
    "superuser",
    "CREATE TABLE t (n int); CREATE TABLE other (n int); CREATE TABLE gone ()",
  );
  const key = await db.backUp();
  const unlock = await lockTable(db.admin, "t");
  const restoring = db.restore(key, { tables: ["t"] });
  await until(
    async () =>
      (await db.query("SELECT FROM pg_locks WHERE NOT granted AND relation = 't'::regclass")).length > 0,
  );
  await db.query(
    "TRUNCATE other; CREATE INDEX ON other (n); GRANT SELECT ON other TO PUBLIC; DROP TABLE gone",
  );
  await unlock();
  expect((await restoring).left_out).toEqual([]);
});

// The function runs while the rows are loaded, and does its harm only in the scratch database.
test.each([
  [
    "REVOKE USAGE ON SCHEMA information_schema FROM PUBLIC; GRANT EXECUTE ON FUNCTION pg_ls_waldir() TO PUBLIC",
    /pg_ls_waldir.* is not in the archive/,
  ],
  ["DROP VIEW public.v", /view public.v is missing/],
  ["CREATE TABLE public.extra ()", /table public.extra is not in the archive/],
  ["GRANT DELETE ON public.granted TO PUBLIC", /TABLE granted gives other rights/],
])("a verification whose scratch database has had %s fails", async (harm, named) => {
  const db = await scene(
    "superuser",
    `CREATE FUNCTION harm() RETURNS boolean LANGUAGE plpgsql AS
       $$ BEGIN IF current_database() LIKE 'athena_verify%' THEN ${harm}; END IF; RETURN true; END $$;
     CREATE TABLE t (n int CHECK (harm())); INSERT INTO t VALUES (1); CREATE VIEW v AS SELECT 1;
     CREATE TABLE granted (); GRANT SELECT ON granted TO pg_monitor`,
  );
  expect((await db.tryBackUp({ verify: true })).body).toMatchObject({
    code: "verification_failed",
    message: expect.stringMatching(named),
  });
});

test.each(["superuser", "owner"] as const)(
  "a monitor that connects to every database does not cost a %s its new one",
  async (actor) => {
    const db = await scene(actor, "CREATE TABLE t AS SELECT generate_series(1, 200000) AS n");
    const key = await db.backUp();
    const visited = new Map<string, pg.Client>();
    onTestFinished(async () => void (await Promise.all([...visited.values()].map((client) => client.end()))));
    let done = false;
    const restoring = db.restore(key, { new_database: `${db.client}_new` }).finally(() => {
      done = true;
    });
    await until(async () => {
      const ours =
        "SELECT datname FROM pg_database WHERE datname LIKE 'athena_restore%' AND pg_get_userbyid(datdba) = $1";
      for (const { datname } of await db.admin.query(ours, [new URL(db.uri).username])) {
        if (visited.has(datname)) continue;
        const client = new pg.Client(db.sibling(datname).uri).on("error", () => {});
        // Like any monitor, it lets go of an idle connection in the end.
        await client.connect().then(
          () => visited.set(datname, client),
          () => {},
        );
      }
      const jobs = (await db.api.get(`/admin/backups/jobs?client_name=${db.client}`)).data.jobs;
      if ((await backupCalls(db.api).log(jobs[0].id)).includes("to disconnect"))
        for (const client of visited.values()) await client.end();
      return done;
    });
    await restoring;
    expect(await db.sibling(`${db.client}_new`).query("SELECT count(*)::int FROM t")).toEqual([
      { count: 200000 },
    ]);
  },
);

test("our own archives are verified, listed and restored without a temporary folder", async () => {
  const file = join(await scratchDirectory(), "file");
  await writeFile(file, "");
  const { stack, api, calls } = await service({});
  const usual = process.env.TMPDIR;
  process.env.TMPDIR = join(file, "nothing");
  onTestFinished(
    () =>
      void (usual === undefined ? delete process.env.TMPDIR : Object.assign(process.env, { TMPDIR: usual })),
  );
  const key = await calls.stored("app", { verify: true });
  expect((await api.get(`/admin/backups/${encodeURIComponent(key)}/contents`)).status).toBe(200);
  for (const more of [{}, { new_database: `${stack.app.name}_new` }])
    expect((await calls.restore(key, "app", more)).data).toMatchObject({ status: "completed" });
});

test.each(["gzip", "zstd"])(
  "a %s backup in a format that is too new says so, and how to restore it",
  async (compression) => {
    const ATHENA_PG_DUMP_PATH = await wrapProgram(
      "pg_dump",
      `[ "$1" = --version ] && exec "$real" "$1"\nprintf 'PGDMP\\001\\021'; "$real" "$@" | tail -c +8`,
    );
    const { calls } = await service({ ATHENA_PG_DUMP_PATH });
    const { data } = await calls.backUp("app", { compression });
    const advice = /version 1\.17 .* \| (gunzip|zstd --decompress) \| pg_restore --dbname/;
    expect([
      data.warning,
      await calls.log(data.job_id),
      (await calls.restore(data.key, "app")).body.message,
    ]).toEqual(Array(3).fill(expect.stringMatching(advice)));
  },
);
