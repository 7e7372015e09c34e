import { afterAll, beforeAll, expect, test } from "vitest";
import type { Api } from "../support/api.ts";
import { createDatabase, type TestDatabase } from "../support/postgres.ts";
import { createStack, type Stack } from "../support/stack.ts";

let stack: Stack;
let api: Api;
let old: TestDatabase;
beforeAll(async () => {
  old = await createDatabase();
  stack = await createStack({ clients: { old: old.uri } });
  await stack.app.query(`CREATE TABLE offices (local boolean, note text); CREATE PROCEDURE note(text) LANGUAGE sql AS 'SELECT 1';
    CREATE FUNCTION mark() RETURNS void LANGUAGE sql AS 'UPDATE offices SET local = true'`);
  ({ api } = await stack.start());
});
afterAll(() => stack.close());

test.each([
  "UPDATE offices SET local = true",
  "SET transactions.batch = '7'",
  "UPDATE offices SET note = 'set local x; lock table y; set_config(a, b, true)'",
  "SELECT 1 AS my_xact_lock /* SET LOCAL a = 1 */",
  "SELECT set_config('a.b', lower('X'), false)",
  "SELECT mark()",
  "CALL note('set local a')",
])("%s sets nothing local, so VACUUM may follow", async (sql) => {
  const { status, text } = await api.query(`${sql}; VACUUM offices`);
  expect(status, text).toBe(200);
});

test.each([
  "SET LOCAL a.b = 1",
  "SET TRANSACTION READ ONLY",
  "SET transaction_read_only = on",
  "SELECT set_config('a.b', 'c', true)",
  "SELECT pg_advisory_xact_lock(1)",
  "DO $$ BEGIN SET LOCAL a.b = 1; END $$",
])("%s would be lost by a VACUUM after it", async (sql) => {
  expect((await api.query(`${sql}; VACUUM offices`)).body.code).toBe("unsupported_statement");
});

test.each([
  ["old", String.raw`SELECT 1; SELECT 'it\'s' AS a`, "it's"],
  ["old", String.raw`SELECT 'a\'; b', $$'$$ /* ' /* */ */; SELECT '\\' || 'é\'' AS a -- '`, "\\é'"],
  ["old", String.raw`SELECT 'x\'; SELECT \'y' AS a`, "x'; SELECT 'y"],
  ["app", String.raw`SELECT 'x\'; SELECT '\' AS a`, "\\"],
])("on %s, %s is split where the server splits it", { tags: ["old-strings"] }, async (client, query, a) => {
  await old.query(`ALTER DATABASE ${old.name} SET standard_conforming_strings = off`);
  const { data, text } = await api.post("/gateway/query", { query }, { "x-athena-client": client });
  expect(data?.rows ?? data, text).toEqual([{ a }]);
});
