import { describe, expect, test } from "vitest";
import { contents } from "../support/backups.ts";
import { VERSIONS } from "../support/gateway.ts";
import { CREATE_QUEUE, QUEUE } from "../support/gateway-queue.ts";
import { createDatabase } from "../support/postgres.ts";
import { gatewayScene, WORKER_OFF } from "./scene.ts";

const DATA = `
  CREATE TABLE people (id int PRIMARY KEY, first_name text, age int, tags jsonb, born timestamptz DEFAULT '2020-01-02 03:04Z');
  INSERT INTO people SELECT g, 'p' || g, g % 50, jsonb_build_array(g) FROM generate_series(1, 250) g;
  CREATE TABLE codes (id text PRIMARY KEY, code text);
  INSERT INTO codes VALUES ('a', 'x'), ('b', 'y'), ('c', 'y');
  CREATE SCHEMA shop; CREATE TABLE shop.people AS SELECT 1 AS id, 'shop' AS first_name`;

const eq = (eq_column: string, eq_value: unknown) => [{ eq_column, eq_value }];
const people = (body: object) => ({ table_name: "people", ...body });
const byId = { sort_by: { field: "id", direction: "desc" } };
const sql = (query: string, more = {}) => ["POST /gateway/query", { query, ...more }];

const ON_BOTH = [
  sql("SELECT * FROM people ORDER BY id"),
  sql("SELECT 1 WHERE false;"),
  sql("UPDATE people SET age = age + 1 WHERE id < 4"),
  sql("DELETE FROM people WHERE id > 247 RETURNING id"),
  sql("CREATE TABLE copied AS SELECT id FROM people"),
  sql("SELECT * FROM missing"),
  ["POST /gateway/fetch", people(byId)],
  ["POST /gateway/fetch", people({ conditions: eq("age", 7), columns: ["id", "first_name"], ...byId })],
  ["POST /gateway/fetch", people({ conditions: [], page_size: 10, current_page: 3, offset: 1, ...byId })],
  ["POST /gateway/fetch", people({ limit: 5, current_page: 2, sortBy: { column: "id", direction: "ASC" } })],
  ["POST /gateway/data", people({ conditions: eq("id", 9) })],
  ["PUT /gateway/insert", people({ insert_body: { id: 300, first_name: "Zoë", tags: { a: [1] } } })],
  ["PUT /gateway/insert", people({ insert_body: { id: 1 } })],
  ["POST /gateway/update", people({ conditions: eq("id", 10), data: { first_name: "data" } })],
  ["POST /gateway/update", people({ conditions: eq("id", 11), set: { age: 99 } })],
  [
    "POST /gateway/update",
    people({ conditions: eq("id", 12), columns: [{ age: 1 }, { first_name: "columns" }] }),
  ],
  ["POST /gateway/update", people({ conditions: eq("id", -1), set: { age: 0 } })],
  ["DELETE /gateway/delete", { table_name: "codes", resource_id: "a" }],
];
const ON_NEWER = [
  sql(
    "\nUPDATE people SET age = 0 WHERE id = 20;\nSELECT id\n  FROM people WHERE id < 3 ORDER BY 1;\nDELETE FROM people WHERE id IN (21, 22)",
  ),
  sql("SELECT 1 AS a; SELECT 2 AS b; SELECT 3 WHERE false"),
  sql("SELECT * FROM people", { schema_name: "shop" }),
  sql("INSERT INTO codes VALUES ('k', 'kept'); SELECT 1 / 0", { execution_mode: "per_statement" }),
  sql("INSERT INTO codes VALUES ('u', 'undone'); SELECT 1 / 0", { execution_mode: "single_transaction" }),
  ["POST /gateway/fetch", people({ schema: "shop" })],
  ["POST /gateway/fetch", people({ select: "id,age", where: { age: { gt: 3 } }, orderBy: { id: "asc" } })],
  ["DELETE /gateway/delete", { table_name: "codes", resource_id: "y", column_name: "code" }],
];
const IN_CAMEL_CASE = [
  ["POST /gateway/fetch", people({ conditions: eq("firstName", "p5"), columns: ["firstName"] })],
  ["POST /gateway/update", people({ conditions: eq("firstName", "p6"), data: { firstName: "six" } })],
];

// With its key store out of reach, the gateway queues requests of every kind.
const QUEUES_ALL = { auth_client: "nowhere", api_key_fail_mode: "fail_open" };
const untimed = (summary) =>
  JSON.parse(JSON.stringify(summary, (key, value) => (key === "duration_ms" ? undefined : value)));

describe.each(VERSIONS)("the worker of the gateway %s", (version) => {
  async function outcomes(worker: "theirs" | "ours", requests, settings: object) {
    const scene = await gatewayScene(version);
    await scene.provision();
    await scene.stack.app.query(DATA);
    const gateway = await scene.gateway({
      config: { gateway: { ...QUEUES_ALL, ...settings, ...(worker === "ours" && WORKER_OFF) } },
    });
    if (worker === "ours")
      await scene.ours("worker", { config: { gateway: settings, jobs: { gateway_queue: true } } });
    const ids = [];
    for (const [route, body] of requests) {
      const answer = await gateway.api.call(...route.split(" "), body, {
        "x-athena-client": "app",
        "x-athena-key": undefined,
      });
      expect(answer.status, `${route} ${answer.text}`).toBe(202);
      ids.push(answer.data.request_id);
      // The gateway's worker keeps the order of its rows until it retries one.
      if (worker === "ours") await gateway.ended(answer.data.request_id);
    }
    const ends = [];
    for (const id of ids) ends.push(await gateway.ended(id));
    const data = (await contents(scene.stack.app, "--table=*.(people|codes|copied)")).split("\n").sort();
    return { ends, data };
  }

  test.each([
    ["as they come", version === "3.4.7" ? ON_BOTH : [...ON_BOTH, ...ON_NEWER], {}],
    ["in camel case", IN_CAMEL_CASE, { force_camel_case_to_snake_case: "true" }],
  ])("and ours leave the same data and summaries, for requests %s", async (_name, requests, settings) => {
    const [theirs, ours] = await Promise.all([
      outcomes("theirs", requests, settings),
      outcomes("ours", requests, settings),
    ]);
    for (const [index, request] of requests.entries()) {
      const [expected, actual] = [theirs.ends[index], ours.ends[index]];
      const which = `${JSON.stringify(request)}: ${expected.error_message}; ${actual.error_message}`;
      expect.soft(actual.status, which).toBe(expected.status);
      expect
        .soft({ summary: untimed(actual.result_summary) }, which)
        .toMatchObject({ summary: untimed(expected.result_summary) });
    }
    expect(ours.data).toEqual(theirs.data);
  });

  test("has the table that our other tests stand in for it", async () => {
    const scene = await gatewayScene(version);
    await scene.provision();
    await (await scene.gateway()).api.defer("SELECT 1");
    const standIn = await createDatabase();
    await standIn.query(CREATE_QUEUE);
    const columns = `SELECT attname, atttypid, attnotnull FROM pg_attribute WHERE attrelid = '${QUEUE}'::regclass ORDER BY 1`;
    expect(await standIn.query(columns)).toEqual(await scene.stack.logging.query(columns));
  });
});
