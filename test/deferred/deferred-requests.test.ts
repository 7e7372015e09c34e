import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ADMIN_KEY, type Api } from "../support/api.ts";
import { createStack, type Stack } from "../support/stack.ts";

let stack: Stack;
let api: Api;

beforeAll(async () => {
  stack = await createStack({
    env: { TZ: "Pacific/Chatham" },
    jobs: { max_body_bytes: 1_000_000, max_result_bytes: 2_000_000 },
    clients: { unset: "$".concat("{NO_SUCH_VARIABLE}") },
  });
  await stack.app.query(
    `ALTER DATABASE ${stack.app.name} SET TimeZone = 'UTC'; ALTER DATABASE ${stack.app.name} SET DateStyle = 'SQL, DMY'`,
  );
  ({ api } = await stack.start());
});
afterAll(() => stack.close());

const countJobs = async () =>
  (
    await stack.logging.query("SELECT count(*)::int AS n FROM athena_jobs.jobs WHERE kind = 'gateway_query'")
  )[0].n;

describe("a request", () => {
  test.each(["true", "1", "YES"])(
    "with X-Athena-Defer: %s is queued, and its rows are read later",
    async (flag) => {
      const accepted = await api.query(
        { query: "SELECT $1::int + 1 AS n", params: [41] },
        { "x-athena-defer": flag },
      );
      const id = accepted.data.request_id;
      expect(accepted.status).toBe(202);
      expect(accepted.headers.get("location")).toBe(`/gateway/deferred/${id}`);
      expect(accepted.data).toEqual({
        request_id: id,
        status: "queued",
        kind: "gateway_query",
        client_name: "app",
        status_url: `/gateway/deferred/${id}`,
        client: "app",
        route: "/gateway/query",
      });
      expect(await api.ended(id)).toMatchObject({
        status: "completed",
        attempts: 1,
        error: null,
        result: {
          command: "SELECT",
          row_count: 1,
          columns: [{ name: "n", type: "integer" }],
          rows: [{ n: 42 }],
          next_cursor: null,
        },
      });
    },
  );

  test("without it runs at once and queues nothing", async () => {
    const before = await countJobs();
    const answer = await api.query("SELECT g FROM generate_series(1, 2500) g");
    expect([answer.status, answer.body.status, answer.data.rows.length]).toEqual([200, "success", 2500]);
    expect((await api.query("SELEC 1")).body).toMatchObject({
      code: "sql_error",
      details: { sqlstate: "42601" },
    });
    expect((await api.query("SELECT pg_sleep(60)", { "x-athena-timeout-ms": "100" })).status).toBe(504);
    expect((await api.query("SELECT repeat('x', 3000000)")).status).toBe(413);
    expect(await countJobs()).toBe(before);
  });

  test("with the same idempotency key is the same job, and with another body is refused", async () => {
    const key = { "idempotency-key": randomUUID() };
    const ids = await Promise.all(Array.from({ length: 10 }, () => api.defer("SELECT 1", key)));
    expect(new Set(ids).size).toBe(1);
    const conflict = await api.query("SELECT 2", { ...key, "x-athena-defer": "true" });
    expect([conflict.status, conflict.body.code]).toEqual([409, "idempotency_conflict"]);
    expect(await api.defer("SELECT 2", { ...key, "x-athena-client": "athena_logging" })).not.toBe(ids[0]);
  });

  test("waits for its run_at, and is no backlog until then", async () => {
    const far = await api.defer("SELECT 1", { "x-athena-run-at": "2999-01-01T00:00:00+02:00" });
    const soon = new Date(Date.now() + 700).toISOString();
    const job = await api.run("SELECT 1", { "x-athena-run-at": soon });
    expect(job.started_at >= soon).toBe(true);
    expect(await api.job(far)).toMatchObject({ status: "queued", run_at: "2998-12-31T22:00:00.000Z" });
    expect(await api.metric('athena_gateway_deferred_queue_requests{status="queued"}')).toBe(0);
    expect(await api.metric("athena_gateway_deferred_queue_oldest_age_seconds")).toBe(0);
  });
});

describe("values", () => {
  test("keep every digit, whatever the time zone and date style", async () => {
    const id = await api.defer(
      Buffer.from(
        `{"query": "SELECT 9007199254740993::bigint AS big, $1::numeric AS n, '2024-02-29'::date AS d, '2024-01-02 03:04:05.123456'::timestamp AS t, '2024-01-02 03:04:05.000001+00'::timestamptz AS z, 1 AS a, 2 AS a", "params": [0.10000000000000000000001]}`,
      ),
    );
    await api.ended(id);
    expect((await api.get(`/gateway/deferred/${id}/result?format=ndjson`)).text).toBe(
      '{"big":9007199254740993,"n":0.10000000000000000000001,"d":"2024-02-29","t":"2024-01-02T03:04:05.123456","z":"2024-01-02T03:04:05.000001+00:00","a":1,"a_2":2}\n',
    );
  });

  test("of types made by the request itself are encoded by their base type", async () => {
    const { result } = await api.run(`
      CREATE TYPE mood AS ENUM ('ok', 'a,b'); CREATE DOMAIN amount AS numeric;
      SELECT '{ok,"a,b"}'::mood[] AS moods, '{1.5,NULL}'::amount[] AS amounts, 'x'::name AS name, point(1, 2)`);
    expect(result.rows).toEqual([{ moods: ["ok", "a,b"], amounts: [1.5, null], name: "x", point: "(1,2)" }]);
    expect(result.columns.map(({ type }) => type)).toEqual(["mood[]", "amount[]", "name", "point"]);
  });

  test("in params are arrays or JSON, as the statement expects", async () => {
    const list = ['a"b', null, "c\\,"];
    const { result } = await api.run({
      query:
        "SELECT $1::text[] AS t, $2::jsonb AS j, $3::int[] AS m, $4::json AS o, $5::bool AS b, $6::text AS nothing",
      params: [list, list, [[1], [2]], { k: [1] }, true, null],
    });
    expect(result.rows).toEqual([{ t: list, j: list, m: [[1], [2]], o: { k: [1] }, b: true, nothing: null }]);
  });
});

describe("a long result", () => {
  test("is read in pages, or whole as NDJSON or CSV", async () => {
    const job = await api.run("SELECT g, '=1+' || g AS formula FROM generate_series(1, 3500) g");
    const rows = [...job.result.rows];
    for (let cursor = job.result.next_cursor; cursor; ) {
      const { data } = await api.get(`/gateway/deferred/${job.request_id}/result?cursor=${cursor}`);
      rows.push(...data.rows);
      cursor = data.next_cursor;
    }
    expect(rows.map(({ g }) => g)).toEqual(Array.from({ length: 3500 }, (_, index) => index + 1));
    const ndjson = await api.get(`/gateway/deferred/${job.request_id}/result?format=ndjson`);
    expect(
      ndjson.text
        .trimEnd()
        .split("\n")
        .map((line) => JSON.parse(line)),
    ).toEqual(rows);
    const csv = (await api.get(`/gateway/deferred/${job.request_id}/result?format=csv`)).text
      .trimEnd()
      .split("\r\n");
    expect([csv.length, csv[0], csv[3500].replaceAll('"', "")]).toEqual([3501, "g,formula", "3500,'=1+3500"]);

    await api.post(`/gateway/deferred/${job.request_id}/requeue`);
    await api.ended(job.request_id);
    expect(
      (await api.get(`/gateway/deferred/${job.request_id}/result?cursor=${job.result.next_cursor}`)).status,
    ).toBe(400);
    const pages = await stack.logging.query("SELECT FROM athena_jobs.result_pages WHERE job_id = $1", [
      job.request_id,
    ]);
    expect(pages).toHaveLength(3);
  });

  test("past the limit fails, and its write is rolled back", async () => {
    await stack.app.query("CREATE TABLE wide (text text)");
    const job = await api.run(
      "INSERT INTO wide SELECT repeat('x', 1000) FROM generate_series(1, 3000) RETURNING text",
    );
    expect(job).toMatchObject({ status: "failed", error: { code: "result_too_large" }, result: null });
    expect(await stack.app.query("SELECT FROM wide")).toEqual([]);
    expect((await api.get(`/gateway/deferred/${job.request_id}/result`)).status).toBe(409);
  });
});

describe("bad input", () => {
  const defer = { "x-athena-defer": "true", "x-athena-client": "app" };
  const good = { query: "SELECT 1" };

  test.each([
    ["malformed JSON", '{"query": ', {}, 400, /not valid JSON/],
    ["no body", undefined, {}, 400, /query/],
    ["an empty query", { query: " \n" }, {}, 400, /empty/],
    ["only a comment", { query: "-- nothing\n;" }, {}, 400, /empty/],
    ["an unknown field", { ...good, parms: [] }, {}, 400, /parms/],
    ["NUL", { query: "SELECT '\u0000'" }, {}, 400, /NUL/],
    ["half a surrogate pair", '{"query": "SELECT $1", "params": ["\\ud800"]}', {}, 400, /surrogate/],
    ["bytes that are not UTF-8", Buffer.from('{"query": "SELECT \'\xe9\'"}', "latin1"), {}, 400, /UTF-8/],
    [
      "deep nesting",
      `{"query": "SELECT $1", "params": ${"[".repeat(9999)}${"]".repeat(9999)}}`,
      {},
      400,
      /nested/,
    ],
    ["an oversized body", { query: "x".repeat(1_000_001) }, {}, 413, /max_body_bytes/],
    ["no client", good, { "x-athena-client": undefined }, 400, /x-athena-client/],
    ["an unknown client", good, { "x-athena-client": "nope" }, 400, /"nope"/],
    ["a client whose variable is unset", good, { "x-athena-client": "unset" }, 503, /NO_SUCH_VARIABLE/],
    ["a bad defer header", good, { "x-athena-defer": "maybe" }, 400, /x-athena-defer/],
    ["a bad priority", good, { "x-athena-priority": "99999999999" }, 400, /x-athena-priority/],
    ["a bad time", good, { "x-athena-run-at": "2030-02-30T00:00:00Z" }, 400, /x-athena-run-at/],
    ["a bad timeout", good, { "x-athena-timeout-ms": "0" }, 400, /x-athena-timeout-ms/],
    [
      "a run_at without defer",
      good,
      { "x-athena-defer": "no", "x-athena-run-at": "2030-01-01T00:00:00Z" },
      400,
      /X-Athena-Defer/,
    ],
    ["no key", good, { "x-api-key": undefined }, 401, /needs a key/],
    ["a wrong key", good, { "x-api-key": "wrong" }, 401, /not valid/],
  ])("%s is refused with its cause, and nothing is queued", async (_name, body, headers, status, cause) => {
    const before = await countJobs();
    const answer = await api.post("/gateway/query", body, { ...defer, ...headers });
    expect(answer.status).toBe(status);
    expect(answer.body).toMatchObject({
      status: "error",
      error: expect.stringMatching(cause),
      code: expect.stringMatching(/^[a-z_]+$/),
    });
    expect(await countJobs()).toBe(before);
  });

  test.each([
    ["/gateway/deferred/12", 404],
    [`/gateway/deferred/${randomUUID()}`, 404],
    [`/gateway/deferred/${randomUUID()}?wait=soon`, 400],
    [`/gateway/deferred/${randomUUID()}?wiat=1`, 400],
    ["/gateway/deferred/%zz", 400],
    ["/admin/jobs?client_name=%00", 400],
    ["/admin/jobs?kind=nope", 400],
    ["/nowhere", 404],
  ])("GET %s is %i", async (path, status) => {
    const answer = await api.get(path);
    expect([answer.status, answer.body.status]).toEqual([status, "error"]);
  });
});

test("the key is taken from each documented place, and the open routes need none", async () => {
  const none = { "x-api-key": undefined };
  for (const header of [
    { apikey: ADMIN_KEY },
    { "x-athena-key": ADMIN_KEY },
    { authorization: `Bearer ${ADMIN_KEY}` },
  ]) {
    expect((await api.get("/admin/queues", { ...none, ...header })).status).toBe(200);
  }
  expect((await api.get(`/admin/queues?api_key=${ADMIN_KEY}`, none)).status).toBe(200);
  for (const path of ["/", "/ping", "/health", "/metrics"])
    expect((await api.get(path, none)).status).toBe(200);
});
