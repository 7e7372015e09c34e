import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { ADMIN_KEY, type Api } from "../support/api.ts";
import { startNginx } from "../support/nginx.ts";
import { scratchDirectory } from "../support/postgres.ts";
import type { ServiceProcess } from "../support/service.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { until } from "../support/until.ts";

const MEGABYTE = 1024 * 1024;

let stack: Stack;
let service: ServiceProcess;
let nginx: Awaited<ReturnType<typeof startNginx>>;
let front: Api;
let directory: string;
let endStream: () => void;

const gateway = createServer(async (request, response) => {
  if (request.url.startsWith("/broken")) return void request.socket.destroy();
  let bytes = 0;
  for await (const chunk of request) bytes += chunk.length;
  response.writeHead(200, { "content-type": "application/json", "x-stand-in": "gateway" });
  if (request.url !== "/stream")
    return void response.end(JSON.stringify({ url: request.url, bytes, headers: request.headers }));
  response.write("first");
  endStream = () => response.end();
});
const reachedGateway = (answer) => answer.headers.has("x-stand-in");

beforeAll(async () => {
  directory = await scratchDirectory();
  stack = await createStack({ env: { ATHENA_BACKUP_DIR: join(directory, "backups") } });
  service = await stack.start();
  await once(gateway.listen(0, "127.0.0.1"), "listening");
  nginx = await startNginx(directory, `127.0.0.1:${gateway.address().port}`, new URL(service.url).host);
  front = nginx.api;
});

afterAll(async () => {
  await nginx?.stop();
  gateway.close();
  await stack.close();
});

test("only a true X-Athena-Defer, on a route that we serve, comes here", async () => {
  for (const value of ["true", "TRUE", "1", "Yes"])
    expect((await front.query("SELECT 1", { "x-athena-defer": value })).status).toBe(202);
  for (const value of [undefined, "false", "0", "10", "untrue"])
    expect(reachedGateway(await front.query("SELECT 1", { "x-athena-defer": value }))).toBe(true);
  for (const path of [
    "/gateway/sql",
    "/gateway/query/x",
    "/rpc/f",
    "/admin/webhooks",
    "/admin/jobsx",
    "/health/cluster",
  ])
    expect(reachedGateway(await front.post(path, {}, { "x-athena-defer": "true" })), path).toBe(true);
});

test("every route of ours comes here, but for those that each service has for itself", async () => {
  const { routes } = (await service.api.get("/")).body;
  expect(routes.length).toBeGreaterThan(40);
  const ownedByBoth = ["/", "/ping", "/ready", "/metrics", "/openapi.yaml", "/docs"];
  for (const { methods, path } of routes) {
    const headers = { "x-athena-defer": "true", "x-api-key": undefined };
    const answer = await front.call(methods[0], path.replace(/\{\w+\}/g, "x"), undefined, headers);
    expect(answer.status, path).toBeLessThan(500);
    const changesClient = methods[0] !== "GET" && /^\/admin\/clients(\/\{\w+\}(\/freeze)?)?$/.test(path);
    expect(reachedGateway(answer), path).toBe(
      changesClient || ownedByBoth.includes(path) || path.startsWith("/admin/api-keys"),
    );
  }
});

test.each([
  "POST /gateway/deferred/flush",
  "GET /admin/clients/pressure",
  "POST /admin/clients/pressure/backfill",
  "GET /admin/clients/app/pressure",
  "GET /admin/clients/app/table-row-estimates",
  "GET /admin/api-keys/1/ip-policy",
  "POST /storage/files/list",
])("%s stays with the gateway", async (route) => {
  const [method, path] = route.split(" ");
  expect(reachedGateway(await front.call(method, path, undefined, { "x-athena-defer": "true" }))).toBe(true);
});

test("the client's prefixes come here, and a request with its own database does not", async () => {
  const headers = { "x-athena-client": "app", "x-athena-defer": "true" };
  const { data } = await front.post("/db/gateway/query", { query: "SELECT 1" }, headers);
  expect((await front.get(`/db${data.status_url}?wait=20`)).data.status).toBe("completed");
  expect((await front.get("/storage/admin/backups/jobs")).data).toEqual({ jobs: [] });
  const direct = { ...headers, "x-pg-uri": "postgres://127.0.0.1/x" };
  expect(reachedGateway(await front.query("SELECT 1", direct))).toBe(true);
});

test("a caller cannot choose the address that it is judged by", async () => {
  const { body } = await front.get("/x", { "x-real-ip": "192.0.2.1", "x-forwarded-for": "192.0.2.1" });
  expect(body.headers).toMatchObject({ "x-real-ip": "127.0.0.1", "x-forwarded-for": "127.0.0.1" });
});

test("a long poll is held until the job ends, and a large result comes whole", async () => {
  const id = await front.defer(
    "SELECT n, repeat('x', 100) AS t FROM pg_sleep(0.5), generate_series(1, 50000) n",
  );
  expect((await front.ended(id)).status).toBe("completed");
  const { text } = await front.get(`/gateway/deferred/${id}/result?format=ndjson`);
  expect(text.trimEnd().split("\n")).toHaveLength(50_000);
});

test("an answer streams before its upstream has finished", async () => {
  const reader = (await fetch(`${front.url}/stream`, { signal: AbortSignal.timeout(5000) })).body.getReader();
  expect(Buffer.from((await reader.read()).value).toString()).toBe("first");
  endStream();
  expect((await reader.read()).done).toBe(true);
});

test("large bodies pass, and one over our limit is refused in our envelope", async () => {
  const body = (bytes: number) => ({ query: "SELECT length($1::text) AS n", params: ["x".repeat(bytes)] });
  expect((await front.run(body(4 * MEGABYTE))).result.rows).toEqual([{ n: 4 * MEGABYTE }]);
  expect((await front.query(body(9 * MEGABYTE))).body.bytes).toBeGreaterThan(9 * MEGABYTE);
  const refused = await front.query(body(9 * MEGABYTE), { "x-athena-defer": "true" });
  expect([refused.status, refused.body?.code]).toEqual([413, "body_too_large"]);
});

test("encoded slashes arrive as they were sent", async () => {
  expect((await front.get("/storage/a%2Fb//c?x=%2F")).body.url).toBe("/storage/a%2Fb//c?x=%2F");
  const { key } = (await front.post("/admin/backups", { client_name: "app" })).data;
  const path = `/admin/backups/${encodeURIComponent(key)}/download`;
  const [proxied, direct] = await Promise.all([front.get(path), service.api.get(path)]);
  expect([proxied.status, proxied.text]).toEqual([200, direct.text]);
});

test("a key in the query string works and stays out of the logs, also when an upstream fails", async () => {
  expect((await front.get(`/admin/queues?api_key=${ADMIN_KEY}`, { "x-api-key": undefined })).status).toBe(
    200,
  );
  expect((await front.get(`/broken?api_key=${ADMIN_KEY}`)).status).toBe(502);
  const read = (name: string) => readFile(join(directory, `athena-${name}.log`), "utf8");
  await until(async () => (await read("access")).includes('"GET /broken" 502'));
  expect((await read("access")) + (await read("error"))).not.toContain(ADMIN_KEY);
});
