import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { type AthenaJobsClient, AthenaJobsError, createClient, decimal, RawJson } from "../../sdk/index.ts";
import { retryDelayMs } from "../../sdk/retry.ts";
import { ADMIN_KEY } from "../support/api.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { createStack, type Stack } from "../support/stack.ts";

let stack: Stack;
let url: string;
let api: AthenaJobsClient;
const clientWith = (options = {}) => createClient({ url, key: ADMIN_KEY, client: "app", ...options });

beforeAll(async () => {
  stack = await createStack({ env: { ATHENA_BACKUP_DIR: await scratchDirectory() } });
  await stack.app.query(
    "CREATE TABLE items (id bigint PRIMARY KEY, price numeric); CREATE TABLE hits (n int)",
  );
  ({ url } = await stack.start());
  api = clientWith();
});
afterAll(() => stack.close());

async function serve(handler: Parameters<typeof createServer>[1]) {
  const server = createServer(handler);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

test("keeps every digit, in params and over every page", async () => {
  const { request_id } = await api.defer.query({
    query:
      "SELECT n, $1::bigint AS big, $2::numeric AS price, repeat('x', 400) AS pad FROM generate_series(1, 5000) n",
    params: [9007199254740993n, decimal("19.90")],
  });
  expect((await api.wait(request_id)).result.next_cursor).not.toBeNull();
  let count = 0;
  for await (const { n, big, price } of api.rows(request_id)) {
    if (++count % 500 === 0)
      expect([n, big, price]).toEqual([count, new RawJson("9007199254740993"), new RawJson("19.90")]);
  }
  expect(count).toBe(5000);
  expect((await clientWith({ inexact: String }).query("SELECT 1.10 AS x")).rows).toEqual([{ x: "1.10" }]);
  expect(() => decimal("1,2")).toThrow("not a number");
});

test("bytes, numbers that JSON lacks and sets are stored as their values", async () => {
  await stack.app.query("CREATE TABLE odd (b bytea, bs bytea[], f float8, n numeric, s int[], j jsonb)");
  const row = {
    b: Buffer.from(Array.from({ length: 20_000 }, (_, index) => index % 256)),
    bs: [new Uint8Array([104, 105])],
    f: Number.NEGATIVE_INFINITY,
    n: Number.NaN,
    s: new Set([1, 2]),
    j: new Map([["k", new Set([Number.POSITIVE_INFINITY])]]),
  };
  const query = "INSERT INTO odd VALUES ($1, $2, $3, $4, $5, $6)";
  await api.wait((await api.defer.query({ query, params: Object.values(row) })).request_id);
  await api.insert({ table_name: "odd", insert_body: row });
  const stored = { ...row, bs: [Buffer.from("hi")], n: "NaN", s: [1, 2], j: { k: ["Infinity"] } };
  expect(await stack.app.query("SELECT * FROM odd")).toEqual([stored, stored]);
  const conditions = [{ eq_column: "b", eq_value: row.b }];
  expect((await api.delete({ table_name: "odd", conditions })).affected_rows).toBe(2);
  await expect(api.defer.query("SELECT 1", { runAt: new Date("never") })).rejects.toThrow(
    "runAt is an invalid",
  );
});

test("runs structured requests at once and deferred", async () => {
  const table_name = "items";
  const conditions = [{ eq_column: "id", eq_value: 1 }];
  await api.insert({ table_name, insert_body: { id: 1, price: 2 } });
  await api.wait((await api.defer.update({ table_name, conditions, update_body: { price: 3 } })).request_id);
  expect((await api.fetch({ table_name })).rows).toEqual([{ id: 1, price: 3 }]);
  expect((await api.delete({ table_name, conditions })).affected_rows).toBe(1);
  await stack.app.query("CREATE FUNCTION one() RETURNS TABLE (n int) LANGUAGE sql AS 'SELECT 1'");
  expect((await api.rpc({ function: "one" })).data).toEqual([{ n: 1 }]);
});

test("rejects with the cause of a refusal or of a failed job", async () => {
  await expect(clientWith({ key: "wrong" }).jobs.list()).rejects.toMatchObject({ status: 401 });
  const { request_id } = await api.defer.query("SELECT 1/0");
  const error = await api.wait(request_id).catch((failure) => failure);
  expect(error).toBeInstanceOf(AthenaJobsError);
  expect(error).toMatchObject({ code: "sql_error", details: { sqlstate: "22012", request_id } });
  await expect(api.jobs.get("..")).rejects.toMatchObject({ status: 0, code: "invalid_request" });
});

test("an abort ends the wait, and the request can still be cancelled and requeued", async () => {
  const { request_id } = await api.defer.query("SELECT 1", { runAt: new Date(Date.now() + 3_600_000) });
  await expect(api.wait(request_id, { signal: AbortSignal.timeout(30) })).rejects.toMatchObject({
    name: "TimeoutError",
  });
  await api.cancel(request_id);
  await expect(api.wait(request_id)).rejects.toMatchObject({ code: "cancelled" });
  expect((await api.requeue(request_id)).status).not.toBe("cancelled");
});

test("a deferred write whose answer is lost is sent again and runs once; one run at once is not sent again", async () => {
  let sent = 0;
  const lossy = () => {
    sent = 0;
    return clientWith({
      async fetch(...args: Parameters<typeof fetch>) {
        const response = await fetch(...args);
        if (++sent === 1) throw new TypeError("connection reset");
        return response;
      },
    });
  };
  await api.wait((await lossy().defer.query("INSERT INTO hits VALUES (1)")).request_id);
  expect(sent).toBe(2);
  await expect(lossy().query("INSERT INTO hits VALUES (2)")).rejects.toMatchObject({ code: "network_error" });
  expect(await stack.app.query("SELECT n FROM hits ORDER BY n")).toEqual([{ n: 1 }, { n: 2 }]);
});

test("retries reads on 503 and nothing unsafe, and follows no redirect", async () => {
  const seen: string[] = [];
  const front = await serve((request, response) => {
    seen.push(`${request.method} ${request.url}`);
    response
      .writeHead(request.url === "/admin/api-keys" ? 307 : 503, { location: "/elsewhere" })
      .end("<html>");
  });
  const client = clientWith({ url: front, retries: 1 });
  await expect(client.queues.list()).rejects.toMatchObject({ status: 503, code: "unexpected_response" });
  await expect(client.backups.create({ client_name: "app" })).rejects.toMatchObject({ status: 503 });
  await expect(client.keys.list()).rejects.toMatchObject({ status: 307 });
  expect(seen).toEqual([
    "GET /admin/queues",
    "GET /admin/queues",
    "POST /admin/backups",
    "GET /admin/api-keys",
  ]);
});

test("waits as long as Retry-After asks, unless that is over a minute", () => {
  expect(retryDelayMs({ status: 429, retryAfter: "5" }, 0)).toBeGreaterThan(5000);
  expect(retryDelayMs({ status: 503, retryAfter: null }, 0)).toBeLessThanOrEqual(250);
  expect(retryDelayMs({ status: 429, retryAfter: "3600" }, 0)).toBeUndefined();
  expect(retryDelayMs({ status: 400, retryAfter: "1" }, 0)).toBeUndefined();
});

test("a route that runs a job gives its result, or the job to wait for", async () => {
  expect(await api.stats.refresh()).toMatchObject({ done: true, data: { statistics: expect.any(Array) } });
  const outcome = await api.backups.create({ client_name: "app" }, { wait: 0 });
  if (outcome.done) throw new Error("It should only have been queued.");
  await api.jobs.wait(outcome.jobId);
  const { job_id } = outcome.data;
  expect((await api.backups.jobs.get(job_id)).status).toBe("completed");
  await expect(api.backups.jobs.presign(job_id)).rejects.toMatchObject({ code: "not_s3" });
  await expect(api.backups.jobs.cancel(job_id)).rejects.toMatchObject({ code: "job_ended" });
  expect(await api.backups.jobs.delete(job_id)).toMatchObject({ id: job_id });
  expect((await api.admission.events({ limit: 1 })).limit).toBe(1);
  expect((await api.health()).storage).toBe("up");
});

test("imports nothing at run time but the exact JSON codec", () => {
  const imported = readdirSync("sdk").flatMap((file) =>
    [...readFileSync(`sdk/${file}`, "utf8").matchAll(/^(?:import|export) (?!type)[^;]*?from "(.*)";/gm)].map(
      (match) => match[1],
    ),
  );
  expect(new Set(imported.filter((path) => !path.startsWith("./")))).toEqual(
    new Set(["../src/api/exact-json.ts"]),
  );
});
