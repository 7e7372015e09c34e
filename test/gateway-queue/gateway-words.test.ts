import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { loadConfig } from "../../cli/settings.ts";
import { ADMIN_KEY, type Api } from "../support/api.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { createStack, type Stack } from "../support/stack.ts";

let stack: Stack;
let api: Api;
beforeAll(async () => {
  stack = await createStack();
  await stack.app.query(`
    CREATE TABLE items AS SELECT g AS id, 'c' || g AS code, 0 AS n FROM generate_series(1, 20) g;
    CREATE SCHEMA other; CREATE TABLE other.items AS SELECT 'other' AS code`);
  const env = { ATHENA_KEY_12: undefined, ATHENA_P12_KEY: ADMIN_KEY };
  ({ api } = await stack.start("start", { env, clients: { Twin: stack.app.uri, twin: stack.logging.uri } }));
});
afterAll(() => stack.close());

const send = (method: string, path: string, body: object) =>
  api.call(method, `/gateway/${path}`, { table_name: "items", ...body }, { "x-athena-client": "app" });
const where = (id: number) => ({ conditions: [{ eq_column: "id", eq_value: id }] });

test.each([
  [1, { data: { n: 7 } }],
  [2, { set: { n: 7 } }],
  [3, { columns: [{ code: "x" }, { n: 7 }] }],
  [4, { data: { n: 7 }, update_body: { n: 7 }, columns: ["n"] }],
])("an update takes the gateway's spelling %#", async (id, values) => {
  expect((await send("POST", "update", { ...where(id), ...values })).data.affected_rows).toBe(1);
  expect(await stack.app.query("SELECT n FROM items WHERE id = $1", [id])).toEqual([{ n: 7 }]);
});

test("so do the other requests, and two names for one field must agree", async () => {
  expect(
    (await send("DELETE", "delete", { resource_id: "c9", column_name: "code" })).data.affected_rows,
  ).toBe(1);
  expect((await send("PUT", "insert", { data: { id: 21 } })).data.affected_rows).toBe(1);
  for (const name of ["schemaName", "schema"]) {
    expect((await send("POST", "data", { [name]: "other" })).data.rows).toEqual([{ code: "other" }]);
    expect((await api.run({ query: "TABLE items", [name]: "other" })).result.rows).toEqual([
      { code: "other" },
    ]);
  }
  const refused = await send("POST", "update", { ...where(5), data: { n: 1 }, set: { n: 2 } });
  expect([refused.status, refused.body.message]).toEqual([400, expect.stringContaining("values differ")]);
  expect((await send("DELETE", "delete", { ...where(5), column_name: "code" })).status).toBe(400);
});

test.each([
  ["per_statement", 30, 1],
  ["single_transaction", 31, 0],
])("with execution_mode %s, a later error leaves row %i: %i", async (execution_mode, id, kept) => {
  const { status, attempts } = await api.run({
    query: `INSERT INTO items VALUES (${id}); SELECT 1 / 0`,
    execution_mode,
  });
  expect([status, attempts]).toEqual(["failed", 1]);
  expect(await stack.app.query("SELECT FROM items WHERE id = $1", [id])).toHaveLength(kept);
});

test("a client's name may come in any letter case, and an exact match wins", async () => {
  const database = async (name) =>
    (await api.query("SELECT current_database() AS name", { "x-athena-client": name })).data?.rows[0].name;
  expect([
    await database("APP"),
    await database("Twin"),
    await database("twin"),
    await database("TWIN"),
  ]).toEqual([stack.app.name, stack.app.name, stack.logging.name, undefined]);
  expect((await api.run("SELECT 1", { "x-athena-client": "App" })).client_name).toBe("app");
});

test("a key may come as ?apikey=", async () => {
  expect((await api.get(`/admin/queues?apikey=${ADMIN_KEY}`, { "x-api-key": undefined })).status).toBe(200);
});

async function configOf(file: object, env: object) {
  const config = join(await scratchDirectory(), "config.yaml");
  await writeFile(config, JSON.stringify(file));
  return loadConfig({ config }, env);
}

test("the backup section fills in what the environment leaves out, and never moves its store", async () => {
  const backup = [
    { s3_bucket: "$".concat("{BUCKET}") },
    { s3_prefix: "theirs" },
    { s3_region: "eu-west-1" },
    { worker_enabled: true },
  ];
  const store = async (env) => (await configOf({ backup }, env)).backup.stores.default;
  expect(await store({})).toBeUndefined();
  expect(await store({ BUCKET: "b", ATHENA_BACKUP_S3_REGION: "ours" })).toMatchObject({
    bucket: "b",
    prefix: "theirs",
    region: "ours",
  });
  expect(await store({ BUCKET: "b", ATHENA_BACKUP_S3_BUCKET: "b" })).toMatchObject({
    prefix: "backups",
    region: "eu-west-1",
  });
  expect(await store({ BUCKET: "b", ATHENA_BACKUP_S3_BUCKET: "c" })).toMatchObject({
    bucket: "c",
    region: "us-east-1",
  });
  expect(await store({ BUCKET: "b", ATHENA_BACKUP_DIR: "/backups" })).toMatchObject({
    type: "directory",
    prefix: "backups",
  });
});

test("with the gateway's own file, we find its logging database and leave it its port", async () => {
  const file = {
    authenticator: [],
    api: [{ port: 4052 }],
    gateway: [{ logging_pg_uri_env_var: "LOGS" }],
    jobs: [{ gateway_queue: true }],
  };
  const env = { LOGS: "postgres://127.0.0.1/logs", ATHENA_KEY_12: "ours", ATHENA_P12_KEY: "theirs" };
  expect(await configOf(file, env)).toMatchObject({ port: 4053, loggingUri: env.LOGS, adminKey: "ours" });
  await expect(configOf(file, {})).rejects.toThrow(/needs the gateway's logging database/);
});
