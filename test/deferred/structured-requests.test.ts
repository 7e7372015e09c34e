import fc from "fast-check";
import pg from "pg";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { structuredKinds } from "../../workers/deferred/structured/index.ts";
import type { Api } from "../support/api.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { structuredCalls } from "../support/structured.ts";
import { until } from "../support/until.ts";

let stack: Stack;
let api: Api;

beforeAll(async () => {
  stack = await createStack();
  await stack.app.query(`
    CREATE TABLE events (id int PRIMARY KEY, who text, value numeric, at timestamptz, ok boolean);
    INSERT INTO events VALUES
      (1, 'ann', 0.1, '2030-01-01 10:05Z', true), (2, 'bob', 0.2, '2030-01-01 10:55Z', false),
      (3, 'ann', 0.1, '2030-01-01 11:00Z', true), (4, NULL, 5, '2030-01-02 00:00Z', NULL),
      (5, 'Abe', NULL, '2030-01-02 00:01Z', true);
    CREATE SCHEMA other;
    CREATE VIEW other."a.b" AS SELECT 1 AS "x,y", 2 AS count, 3 AS _placeholder, '{"a":null}'::json AS doc, NULL AS none;
    CREATE FUNCTION since(first int DEFAULT 1) RETURNS SETOF events LANGUAGE sql AS 'SELECT * FROM events WHERE id >= first';
    CREATE FUNCTION other.total(terms bigint[]) RETURNS numeric LANGUAGE sql AS 'SELECT sum(t) FROM unnest(terms) t';
    CREATE TABLE calls (tag text);
    CREATE FUNCTION note(tag text) RETURNS TABLE (count int) LANGUAGE sql AS 'INSERT INTO calls VALUES (tag) RETURNING 7'`);
  api = (await stack.start()).api;
});
afterAll(() => stack.close());

const { send, atOnce, deferred } = structuredCalls(() => api);
const eq = (eq_column, eq_value) => [{ eq_column, eq_value }];
const ids = ({ rows }) => rows.map(({ id }) => id);

let tables = 0;
async function newTable(columns) {
  const name = `t${++tables}`;
  await stack.app.query(`CREATE TABLE ${name} (${columns})`);
  return name;
}

describe.each([
  ["at once", atOnce],
  ["deferred", deferred],
])("%s", (_way, run) => {
  const events = (fields, headers?) =>
    run("fetch", { table_name: "events", sortBy: { field: "id" }, ...fields }, headers);

  test.each([
    [{}, [1, 2, 3, 4, 5]],
    [{ conditions: [...eq("who", "ann"), ...eq("id", "3")] }, [3]],
    [{ conditions: eq("who", null) }, [4]],
    [{ limit: 2, offset: 1 }, [2, 3]],
    [{ limit: 0 }, []],
    [{ limit: 2, current_page: 3 }, [5]],
    [{ page_size: 2, current_page: 2, offset: 1 }, [4, 5]],
    [{ page_size: 1, current_page: 2, total_pages: 3 }, [2, 3, 4]],
    [{ sortBy: null, sort_by: { field: "id", direction: "descending" }, offset: 3 }, [2, 1]],
  ])("fetch %j", async (fields, expected) => {
    expect(ids(await events(fields))).toEqual(expected);
  });

  test("quoted names, and nulls stripped from columns but not from json", async () => {
    const view_name = 'other."a.b"';
    const picked = await run("fetch", { view_name, columns: ' "x,y" , none' }, { "x-strip-nulls": "true" });
    expect(picked.rows).toEqual([{ "x,y": 1 }]);
    const rows = [{ "x,y": 1, count: 2, _placeholder: 3, doc: { a: null } }];
    const grouped = await run("fetch", { view_name, strip_nulls: true, group_by: "count" });
    expect([grouped.rows, grouped.post_processing]).toEqual([rows, { grouped: [{ label: "2", rows }] }]);
  });

  test("groups carry exact running sums", async () => {
    const sums = async (fields) => {
      const result = await events({
        aggregation_column: "value",
        aggregation_strategy: "cumulative_sum",
        ...fields,
      });
      expect(result.row_count).toBe(result.rows.length);
      return result.post_processing.grouped.map((group) => [
        group.label,
        ids(group),
        group.sum,
        group.aggregation,
      ]);
    };
    expect(
      await sums({ group_by: "who", limit: 4, aggregation_dedup: true, time_granularity: "hour" }),
    ).toEqual([
      ["ann", [1, 3], 0.1, 0.1],
      ["bob", [2], 0.2, 0.3],
      [null, [4], 5, 5.3],
    ]);
    const hours = await sums({ group_by: "at", time_granularity: "hour" });
    expect(hours.map(([label, ...rest]) => [new Date(label).toISOString(), ...rest])).toEqual([
      ["2030-01-01T10:00:00.000Z", [1, 2], 0.3, 0.3],
      ["2030-01-01T11:00:00.000Z", [3], 0.1, 0.4],
      ["2030-01-02T00:00:00.000Z", [4, 5], 5, 5.4],
    ]);
    expect(await sums({ group_by: "who", offset: 9 })).toEqual([]);
  });

  test("insert keeps digits, defaults, arrays and json", async () => {
    const table_name = await newTable(
      `id serial, big bigint DEFAULT 1, tags text[], doc jsonb, "__proto__" int`,
    );
    const list = `[{"big":9007199254740993,"tags":["a,b"],"doc":[0.10000000000000000001],"__proto__":4},{}]`;
    const inserted = await run("insert", `{"table_name":"${table_name}","insert_body":${list}}`);
    expect(inserted).toMatchObject({ row_count: 2, rows: [] });
    expect(
      await stack.app.query(
        `SELECT big::text, tags, doc::text, "__proto__" AS p FROM ${table_name} ORDER BY id`,
      ),
    ).toEqual([
      { big: "9007199254740993", tags: ["a,b"], doc: "[0.10000000000000000001]", p: 4 },
      { big: "1", tags: null, doc: null, p: null },
    ]);
    expect(ids(await run("insert", { table_name, insert_body: [{}, {}], columns: "id" }))).toEqual([3, 4]);
  });

  test("an upsert finds whichever key conflicts", async () => {
    const table_name = await newTable(
      "id serial PRIMARY KEY, email varchar(9) UNIQUE, a int, b int, doc json, n int, UNIQUE (a, b) INCLUDE (n)",
    );
    const upsert = async (insert_body, n, more?) =>
      (await run("insert", { table_name, insert_body, update_body: { n }, columns: "email,n", ...more }))
        .rows;
    expect(await upsert({ email: "x", a: 1, b: 1, doc: [] }, 1)).toEqual([{ email: "x", n: null }]);
    expect(await upsert({ email: "y", a: 1, b: 2 }, 2, { columns: null })).toEqual([{ outcome: "inserted" }]);
    expect(await upsert({ email: "x", a: 1, doc: {} }, 3)).toEqual([{ email: "x", n: 3 }]);
    expect(await upsert({ email: "z", a: "01", b: 2 }, 4)).toEqual([{ email: "y", n: 4 }]);
    expect(await upsert([{ email: "x" }, { email: "w" }], 5, { on_conflict: "email" })).toEqual([
      { email: "x", n: 5 },
      { email: "w", n: null },
    ]);
  });

  test("update and delete touch only the rows that match", async () => {
    const table_name = await newTable("LIKE events");
    await stack.app.query(`INSERT INTO ${table_name} TABLE events`);
    const change = { table_name, conditions: eq("who", "ann"), update_body: { value: 9 } };
    expect(await run("update", change)).toMatchObject({ row_count: 2, rows: [] });
    const grouped = await run("update", { ...change, columns: ["value"], group_by: "value" });
    expect(grouped.row_count).toBe(2);
    expect(grouped.post_processing.grouped).toEqual([{ label: "9", rows: [{ value: 9 }, { value: 9 }] }]);
    expect(await run("delete", { table_name, resource_id: "1" })).toMatchObject({ row_count: 1, rows: [] });
    expect(ids(await run("delete", { table_name, conditions: eq("who", null), columns: "*" }))).toEqual([4]);
    expect(await stack.app.query(`SELECT id, value FROM ${table_name} ORDER BY id`)).toEqual([
      { id: 2, value: "0.2" },
      { id: 3, value: "9" },
      { id: 5, value: null },
    ]);
  });

  test.each([
    ["who", "eq", "ann", [1, 3]],
    ["who", "eq", null, [4]],
    ["who", "neq", "ann", [2, 5]],
    ["who", "neq", null, [1, 2, 3, 5]],
    ["id", "gt", 4, [5]],
    ["id", "gte", 4, [4, 5]],
    ["id", "lt", 2, [1]],
    ["id", "lte", 2, [1, 2]],
    ["who", "in", ["bob", null], [2, 4]],
    ["id", "in", [], []],
    ["who", "like", "a%", [1, 3]],
    ["who", "ilike", "a%", [1, 3, 5]],
    ["who", "i_like", "B__", [2]],
    ["ok", "is", false, [2]],
    ["ok", "is", undefined, [4]],
  ])("rpc filter %s %s %j", async (column, operator, value, expected) => {
    const body = { function: "since", filters: [{ column, operator, value }], order: { column: "id" } };
    expect(ids(await run("rpc", body))).toEqual(expected);
  });

  test("rpc counts before paging, even past the end, and calls once", async () => {
    const order = { column: "at", ascending: false };
    const body = {
      function_name: "since",
      args: { first: 2 },
      select: "id",
      order,
      count: "exact",
      limit: 2,
    };
    expect(await run("rpc", { ...body, offset: 1 })).toMatchObject({
      rows: [{ id: 4 }, { id: 3 }],
      count: 4,
    });
    expect(await run("rpc", { ...body, offset: 9 })).toMatchObject({ rows: [], count: 4 });
    const noted = await run("rpc", { function: "note", args: { tag: run.name }, count: "exact" });
    expect(noted).toMatchObject({ rows: [{ count: 7 }], count: 1 });
    expect(await stack.app.query("SELECT FROM calls WHERE tag = $1", [run.name])).toHaveLength(1);
    const scalar = await run("rpc", { function: "other.total", schema: "public", args: { terms: [1, 2] } });
    expect(scalar.rows).toEqual([{ total: 3 }]);
  });
});

test("answers given at once have the gateway's fields", async () => {
  const rpc = await send(
    "rpc",
    `{"function":"total","schema":"other","args":{"terms":[9007199254740993]},"count":"exact"}`,
  );
  expect(rpc.text).toBe(`{"data":[{"total":9007199254740993}],"count":1}`);
  const table_name = await newTable("id int");
  expect(await atOnce("insert", { table_name, insert_body: { id: 1 } })).toMatchObject({ table_name });
  const update = { table_name, conditions: eq("id", 1), update_body: { id: 2 } };
  expect(await atOnce("update", update)).toMatchObject({ affected_rows: 1 });
  expect(await atOnce("delete", { table_name, resource_id: "2" })).toMatchObject({
    table_name,
    resource_id: "2",
  });
});

test("an upsert that finds no single row fails and changes nothing", async () => {
  const table_name = await newTable("id int PRIMARY KEY, email text UNIQUE, n int");
  await stack.app.query(`CREATE UNIQUE INDEX ON ${table_name} (lower(email));
    INSERT INTO ${table_name} VALUES (1, 'a'), (2, 'b')`);
  const upsert = (insert_body) => send("insert", { table_name, insert_body, update_body: { n: 1 } });
  expect((await upsert({ id: 1, email: "b" })).status).toBe(409);
  expect((await upsert({ id: 3, email: "A" })).status).toBe(409);
  await stack.app.query(`
    CREATE FUNCTION divert() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN INSERT INTO calls VALUES ('diverted'); RETURN NULL; END$$;
    CREATE TRIGGER divert BEFORE INSERT ON ${table_name} FOR EACH ROW EXECUTE FUNCTION divert()`);
  expect((await upsert({ id: 4 })).body.message).toContain("on_conflict");
  expect(await stack.app.query("SELECT FROM calls WHERE tag = 'diverted'")).toEqual([]);
  expect(await stack.app.query(`SELECT n FROM ${table_name}`)).toEqual([{ n: null }, { n: null }]);
});

test.each([
  ["an update", "UPDATE % SET n = 0", 1, undefined, 200, 5],
  ["an insert, with on_conflict", "INSERT INTO % VALUES (2, 0)", 2, "id", 200, 5],
  ["an insert, without on_conflict", "INSERT INTO % VALUES (2, 0)", 2, undefined, 409, 0],
])("an upsert that races %s", { tags: "races" }, async (_name, rivalSql, id, on_conflict, status, n) => {
  const table_name = await newTable("id int PRIMARY KEY, n int");
  await stack.app.query(`INSERT INTO ${table_name} VALUES (1)`);
  const rival = new pg.Client(stack.app.uri);
  await rival.connect();
  try {
    await rival.query(`BEGIN; ${rivalSql.replace("%", table_name)}`);
    const answer = send("insert", { table_name, insert_body: { id }, update_body: { n: 5 }, on_conflict });
    const waiting =
      "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
    await until(async () => (await stack.app.query(waiting))[0], { what: "the upsert to wait" });
    await rival.query("COMMIT");
    expect((await answer).status).toBe(status);
  } finally {
    await rival.end();
  }
  expect(await stack.app.query(`SELECT n FROM ${table_name} WHERE id = ${id}`)).toEqual([{ n }]);
});

const table_name = "events";
const update_body = { who: "x" };

test.each(
  [
    ["fetch", {}, "name a table"],
    ["fetch", { table_name, view_name: "v" }, "differs from table_name"],
    ["fetch", { table_name: "a.b.c" }, "double quotes"],
    ["fetch", { table_name: '"a' }, "no closing quote"],
    ["fetch", { table_name: '"a"b' }, "follows the closing quote"],
    ["fetch", { table_name: "é".repeat(32) }, "64 bytes"],
    ["fetch", { table_name, columns: "id,,who" }, "empty"],
    ["fetch", { table_name, columns: ["id", "id"] }, "twice"],
    ["fetch", { table_name, conditions: [{ eq_column: "id" }] }, "eq_value"],
    ["fetch", { table_name, current_page: 2 }, "needs page_size"],
    ["fetch", { table_name, limit: 3, page_size: 2 }, "leave limit out"],
    ["fetch", { table_name, sortBy: { field: "id" }, sort_by: { field: "who" } }, "differs from sortBy"],
    ["fetch", { table_name, time_granularity: "day" }, "needs group_by"],
    [
      "fetch",
      { table_name, group_by: "who", aggregation_strategy: "cumulative_sum" },
      "needs aggregation_column",
    ],
    ["fetch", { table_name, group_by: "who", columns: "id" }, "one of columns"],
    ["fetch", { table_name, strip_nulls: false }, "contradicts"],
    ["insert", { table_name, insert_body: [] }, "empty"],
    ["insert", { table_name, insert_body: [1] }, "an object"],
    ["insert", { table_name, insert_body: [{ id: 1 }, { id: 2 }], update_body }, "unique columns"],
    ["insert", { table_name, insert_body: Array(65_536).fill({ id: 1 }) }, "65535"],
    ["update", { table_name, update_body, conditions: [] }, "at least one condition"],
    ["update", { table_name, conditions: eq("id", 1) }, "update_body"],
    ["update", { table_name, conditions: eq("id", 1), update_body: {} }, "sets no column"],
    ["update", { table_name, conditions: eq("id", 1), update_body, limit: 1 }, "limit"],
    ["delete", { table_name, resource_id: null }, "at least one condition"],
    ["rpc", { function: "a.f", schema: "b" }, "differs from the schema"],
    ["rpc", { function: "f", function_name: "g" }, "differs from function"],
    ["rpc", { function: "f", count: "roughly" }, "exact"],
    ["rpc", { function: "f", filters: [{ column: "a", operator: "is", value: "x" }] }, "null, true or false"],
    ["rpc", { function: "f", filters: [{ column: "a", operator: "gt" }] }, "other than null"],
  ].map(([route, body, cause]) => ({ route, body, cause })),
)("$route is refused: $cause", async ({ route, body, cause }) => {
  const answer = await send(route, body, { "x-athena-defer": "true", "x-strip-nulls": "true" });
  expect([answer.status, answer.body.message]).toEqual([400, expect.stringContaining(cause as string)]);
});

test.each([
  ["fetch", { table_name: '"s"."a.b"' }, ['read s."a.b"']],
  ["insert", { table_name, insert_body: {} }, ["write events"]],
  ["insert", { table_name, insert_body: {}, columns: "*" }, ["write events", "read events"]],
  [
    "update",
    { table_name, update_body, conditions: eq("id", 1), columns: "id" },
    ["write events", "read events"],
  ],
  ["delete", { table_name, resource_id: 1, columns: "id" }, ["delete events", "read events"]],
  ["rpc", { function: "f" }, ["rpc.execute"]],
  ["rpc", { function: "pg_catalog.now" }, ["rpc.execute", "query"]],
])("%s %j needs %j", (route, body, expected) => {
  const kind = structuredKinds.find(({ path }) => path === `/gateway/${route}`);
  expect(kind?.needs(kind.request.parse(body)).map((need) => Object.values(need).join(" "))).toEqual(
    expected,
  );
});

test("names and values stay data", async () => {
  const syntax = fc.constantFrom(
    ..."\"';\\.,* %\n",
    "--",
    "/*",
    "$1",
    "$$",
    '""',
    "page",
    "keys",
    "__proto__",
  );
  const character = fc.string({ unit: "binary", minLength: 1, maxLength: 1 }).filter((text) => text !== "\0");
  const text = (maxLength) => fc.string({ unit: fc.oneof(syntax, character), minLength: 1, maxLength });
  const name = fc.oneof(syntax, text(6));
  const value = fc.oneof(text(30), fc.constant("'); DROP TABLE events; --"));
  const quote = pg.escapeIdentifier;
  let round = 0;

  await fc.assert(
    fc.asyncProperty(
      name,
      fc.uniqueArray(name, { minLength: 2, maxLength: 2 }),
      fc.uniqueArray(value, { minLength: 3, maxLength: 3 }),
      async (table, [key, other], [a, b, c]) => {
        const run = round++ % 3 === 0 ? deferred : atOnce;
        const table_name = quote(table);
        await stack.app.query(`CREATE TABLE ${table_name} (${quote(key)} text PRIMARY KEY, ${quote(other)} text);
          CREATE FUNCTION other.${table_name}(${quote(key)} text) RETURNS SETOF ${table_name} LANGUAGE sql
          AS ${pg.escapeLiteral(`SELECT * FROM ${table_name} WHERE ${quote(other)} = $1`)}`);
        try {
          const row = (first, second) => ({ [key]: first, [other]: second });
          const columns = [key, other];
          await run("insert", { table_name, insert_body: [row(a, a), row(b, a), row(c, a)] });
          await run("insert", { table_name, insert_body: row(a, a), update_body: { [other]: b }, columns });
          await run("update", { table_name, conditions: eq(key, b), update_body: { [other]: c } });
          await run("delete", { table_name, conditions: eq(other, a) });

          const stored = await stack.app.query(
            `SELECT ${quote(key)} AS k, ${quote(other)} AS o FROM ${table_name}`,
          );
          expect(new Map(stored.map(({ k, o }) => [k, o]))).toEqual(
            new Map([
              [a, b],
              [b, c],
            ]),
          );
          const fetched = await run("fetch", {
            table_name,
            columns,
            conditions: eq(key, a),
            sortBy: { field: other },
            group_by: other,
          });
          expect(fetched.rows).toEqual([row(a, b)]);
          expect(fetched.post_processing.grouped).toEqual([{ label: b, rows: [row(a, b)] }]);
          const called = await run("rpc", {
            function: `other.${table_name}`,
            args: { [key]: c },
            select: columns.map(quote).join(),
            filters: [{ column: key, operator: "in", value: [a, b] }],
            order: { column: key },
            count: "exact",
          });
          expect([called.rows, called.count]).toEqual([[row(b, c)], 1]);
        } finally {
          await stack.app.query(`DROP TABLE ${table_name} CASCADE`);
        }
      },
    ),
    { seed: 5, numRuns: 30, endOnFailure: true, examples: [["keys", ["page", "stored"], ["a", "b", "c"]]] },
  );
  expect(await stack.app.query("SELECT FROM events")).toHaveLength(5);
});
