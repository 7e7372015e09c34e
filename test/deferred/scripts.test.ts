import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import type { Api } from "../support/api.ts";
import { createStack, type Stack } from "../support/stack.ts";

let stack: Stack;
let api: Api;

beforeAll(async () => {
  stack = await createStack();
  await stack.app.query(`
    CREATE TABLE docs (org text);
    ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
    CREATE POLICY own ON docs USING (org = current_setting('app.org'));
    GRANT SELECT, INSERT, DELETE ON docs TO pg_monitor;
    CREATE PROCEDURE purge() LANGUAGE plpgsql AS 'BEGIN DELETE FROM docs; COMMIT; END';
    CREATE PROCEDURE add(org text) LANGUAGE plpgsql AS 'BEGIN INSERT INTO docs VALUES (org); COMMIT; END';
    CREATE PROCEDURE definer() LANGUAGE plpgsql SECURITY DEFINER AS 'BEGIN COMMIT; END';
    CREATE PROCEDURE configured() LANGUAGE plpgsql SET search_path = public AS 'BEGIN CALL purge(); END';
    CREATE FUNCTION commits() RETURNS void LANGUAGE plpgsql AS 'BEGIN COMMIT; END';
    CREATE FUNCTION tenant() RETURNS text LANGUAGE sql
      AS $$SELECT set_config('role', 'pg_monitor', true) || set_config('app.org', 'a', true)$$;
    CREATE PROCEDURE enter() LANGUAGE plpgsql AS 'BEGIN PERFORM tenant(); END'`);
  ({ api } = await stack.start());
});
afterAll(() => stack.close());
beforeEach(() => stack.app.query("TRUNCATE docs; INSERT INTO docs VALUES ('a'), ('b')"));

const AS_TENANT = "SET LOCAL ROLE pg_monitor; SET LOCAL app.org = 'a'";

test.each([
  [`${AS_TENANT}; DELETE FROM docs; COMMIT`, undefined, "b"],
  [`${AS_TENANT}; BEGIN; DELETE FROM docs; COMMIT; INSERT INTO docs VALUES ('c')`, undefined, "bc"],
  ["CALL enter(); DELETE FROM docs; COMMIT", undefined, "b"],
  ["VACUUM docs; SELECT tenant(); DELETE FROM docs", undefined, "b"],
  ["SET ROLE pg_monitor; SET app.org = 'a'; CALL purge()", undefined, "b"],
  [`${AS_TENANT}; CALL purge()`, "unsupported_statement", "ab"],
  [`${AS_TENANT}; VACUUM docs; DELETE FROM docs`, "unsupported_statement", "ab"],
  ["SELECT tenant(); CALL purge()", "unsupported_statement", "ab"],
  ["CALL enter(); CALL purge()", "unsupported_statement", "ab"],
  ["CALL add('c'); CALL enter(); CALL purge()", "sql_error", "abc"],
  ["SELECT lower('X'); CALL add('c'); CALL add('d'); CALL add('e')", undefined, "abcde"],
  ["DELETE FROM docs; VACUUM docs; REINDEX TABLE CONCURRENTLY docs; CALL add('c')", undefined, "c"],
  ["DELETE FROM docs; DO $$ BEGIN CREATE INDEX CONCURRENTLY ON docs (org); END $$", "sql_error", "ab"],
  ["DELETE FROM docs; SELECT commits()", "sql_error", "ab"],
  ["DELETE FROM docs; DO $$ BEGIN PERFORM commits(); END $$", "sql_error", "ab"],
  ["DELETE FROM docs; CALL definer()", "sql_error", "ab"],
  ["DELETE FROM docs; CALL configured()", "sql_error", "ab"],
  ["DELETE FROM docs; DO $$ BEGIN CALL definer(); END $$", "sql_error", "ab"],
  ["DELETE FROM docs; BEGIN; VACUUM docs; COMMIT", "sql_error", "ab"],
  ["DELETE FROM docs; ROLLBACK", undefined, "ab"],
])("%s ends as %s and leaves %s", async (sql, code, left) => {
  const job = await api.run(sql);
  const [{ orgs }] = await stack.app.query("SELECT string_agg(org, '' ORDER BY org) AS orgs FROM docs");
  expect([job.error?.code, orgs], job.error?.message).toEqual([code, left]);
});

test("notices are in the result and the log, within bounds, also outside a transaction", async () => {
  const vacuum = await api.run("SET ROLE pg_monitor; VACUUM docs");
  expect(vacuum.result.notices).toEqual([
    { severity: "WARNING", sqlstate: "01000", message: expect.stringContaining("skipping") },
  ]);
  const noisy = await api.run("DO $$ BEGIN FOR n IN 1..5000 LOOP RAISE WARNING 'w%', n; END LOOP; END $$");
  expect(noisy.result.notices.slice(-2).map(({ message }) => message)).toEqual([
    "w100",
    "4900 more notices were left out.",
  ]);
  const failed = await api.run("DO $$ BEGIN RAISE NOTICE 'so far'; RAISE 'no'; END $$");
  expect((await api.job(failed.request_id)).logs).toMatchObject([{ message: "NOTICE: so far" }]);
});

test.each(
  ["German", "SQL, DMY", "SQL, MDY", "Postgres, DMY", "Postgres, MDY"].flatMap((style) =>
    ["Europe/Moscow", "Europe/Dublin", "Asia/Kathmandu", "<-0330>3:30"].map((zone) => [style, zone]),
  ),
)("under DateStyle %s in %s, results are as to_json writes them", async (style, zone) => {
  const moments =
    "{2024-04-03 10:00:00.5Z,2012-06-01 00:00Z,2024-10-27 00:30Z,2024-10-27 01:30Z,1800-01-02 00:00Z,0044-03-15 12:00Z BC,infinity}";
  const { data } = await api.query(`SET DateStyle = '${style}'; SET TimeZone = '${zone}';
    SELECT t.*, to_json(t) AS expected FROM (
      SELECT at, at::timestamp AS local, at::date AS day, ARRAY[at] AS list FROM unnest('${moments}'::timestamptz[]) at) t`);
  expect(data.rows).toHaveLength(7);
  for (const { expected, ...row } of data.rows) expect(row).toEqual(expected);
});
