import { rm } from "node:fs/promises";
import SwaggerParser from "@apidevtools/swagger-parser";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { z } from "zod";
import type { Api } from "../support/api.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { createStack, type Stack } from "../support/stack.ts";

const NO_KEY = { "x-api-key": undefined };
const APP = { "x-athena-client": "app" };

let stack: Stack;
let api: Api;
let directory: string;
let document: ReturnType<typeof parse>;

beforeAll(async () => {
  directory = await scratchDirectory();
  stack = await createStack({ env: { ATHENA_BACKUP_DIR: directory } });
  await stack.app.query(`CREATE TABLE notes (id int PRIMARY KEY, body text);
    CREATE FUNCTION all_notes() RETURNS SETOF notes LANGUAGE sql AS 'SELECT * FROM notes'`);
  ({ api } = await stack.start());
  const { text } = await api.get("/openapi.yaml", NO_KEY);
  document = await SwaggerParser.dereference(parse(text));
});

afterAll(async () => {
  await stack.close();
  await rm(directory, { recursive: true, force: true });
});

const operations = () =>
  Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
  );

/** The document lets answers gain fields. Here a field that it does not name is a fault. */
const closed = (schema) =>
  JSON.parse(JSON.stringify(schema), (_key, value) =>
    value?.type === "object" && value.properties ? { additionalProperties: false, ...value } : value,
  );

/** Calls a route such as "GET /admin/jobs/{id}", and holds the answer against the served document. */
async function conforms(route: string, { at = "", body = undefined, headers = {}, status = 200 } = {}) {
  const [method, template] = route.split(" ");
  const answer = await api.call(method, template.replace(/\{\w+\}/, encodeURIComponent(at)), body, headers);
  expect(answer.status, `${route}: ${answer.text}`).toBe(status);
  const { responses } = document.paths[template.split("?")[0]][method.toLowerCase()];
  const declared = responses[status < 400 ? status : "default"]?.content;
  const type = answer.headers.get("content-type").split(";")[0];
  expect.soft(Object.keys(declared ?? {}), `${route} ${status}`).toContain(type);
  const schema = declared?.[type]?.schema;
  if (schema)
    expect.soft(z.fromJSONSchema(closed(schema)).safeParse(answer.body).error?.issues, route).toBeUndefined();
  return answer.data;
}

test("the document is valid OpenAPI, and holds every route with its path parameters", async () => {
  await SwaggerParser.validate(parse((await api.get("/openapi.yaml")).text));
  const served = (await api.get("/")).body.routes.map(({ path, methods }) => `${methods[0]} ${path}`);
  const all = operations();
  expect(all.map(({ method, path }) => `${method.toUpperCase()} ${path}`).sort()).toEqual(served.sort());
  expect(new Set(all.map(({ operationId }) => operationId)).size).toBe(all.length);
  for (const { path, parameters, security } of all) {
    const declared = parameters.filter((parameter) => parameter.in === "path").map(({ name }) => `{${name}}`);
    expect.soft(declared, path).toEqual(path.match(/\{\w+\}/g) ?? []);
    expect(security.length > 0, path).toBe(/^\/(admin|gateway|rpc)\//.test(path));
  }
});

test("values that arrive as text are described as what they stand for", () => {
  const parameter = (path, method, name) =>
    document.paths[path][method].parameters.find((found) => found.name === name);
  const header = (name) => parameter("/gateway/query", "post", name);
  expect(parameter("/admin/jobs", "get", "limit")).toEqual({
    name: "limit",
    in: "query",
    required: false,
    schema: { type: "integer", minimum: 1, maximum: 500, default: 50 },
  });
  expect(parameter("/admin/backups/jobs/{id}", "get", "id").schema).toEqual({ type: "integer", minimum: 1 });
  expect(parameter("/gateway/deferred/{id}", "get", "wait").schema.type).toBe("number");
  expect(header("x-athena-defer").schema).toEqual({ type: "boolean", default: false });
  expect(header("x-athena-run-at").schema.format).toBe("date-time");
  expect(header("x-athena-client").required).toBe(true);
  expect(header("x-pg-uri")).toBeUndefined();
});

test("gateway and job answers match the document", async () => {
  const run = (route, body) => conforms(route, { body, headers: APP });
  const row = { table_name: "notes", conditions: [{ eq_column: "id", eq_value: 1 }] };
  await run("POST /gateway/query", { query: "SELECT 1 AS one" });
  await run("PUT /gateway/insert", { table_name: "notes", insert_body: { id: 1, body: "a" } });
  await run("POST /gateway/fetch", row);
  await run("POST /gateway/update", { ...row, update_body: { body: "b" } });
  await run("POST /gateway/rpc", { function: "all_notes", count: "exact" });
  await run("DELETE /gateway/delete", row);

  const headers = { ...APP, "x-athena-defer": "true" };
  const { request_id } = await conforms("POST /gateway/query", {
    body: { query: "SELECT 1" },
    headers,
    status: 202,
  });
  await conforms("GET /gateway/deferred/{id}?wait=20", { at: request_id });
  await conforms("GET /gateway/deferred/{id}/result", { at: request_id });
  await conforms("GET /admin/jobs/{id}", { at: request_id });
  await api.run("SELECT * FROM missing");
  await conforms("POST /admin/queues/{kind}/pause", { at: "gateway_query" });
  for (const base of ["/gateway/deferred", "/admin/jobs"]) {
    await conforms(`POST ${base}/{id}/requeue`, { at: request_id });
    await conforms(`POST ${base}/{id}/cancel`, { at: request_id });
  }
  await conforms("POST /admin/jobs/requeue", { body: { status: "failed", dry_run: true } });
  for (const path of ["/admin/jobs", "/admin/jobs/failures", "/admin/queues", "/admin/admission-events"])
    await conforms(`GET ${path}`);
});

test("backup answers match the document", { tags: "host-programs" }, async () => {
  const body = { client_name: "app" };
  const later = { body, headers: { prefer: "respond-async" }, status: 202 };
  const { job_id, job_uuid } = await conforms("POST /admin/backups", later);
  const { key } = (await api.reaches(job_uuid, "completed")).result;
  const { id } = await conforms("POST /admin/backups/schedules", {
    body: { ...body, cron_expression: "0 3 1 1 *" },
  });
  for (const path of ["", "/config", "/jobs", "/schedules"]) await conforms(`GET /admin/backups${path}`);
  await conforms("GET /admin/backups/jobs/{id}", { at: job_id });
  await conforms("GET /admin/backups/{key}/download", { at: key });
  await conforms("DELETE /admin/backups/schedules/{id}", { at: id });
  await conforms("DELETE /admin/backups/{key}", { at: key });
});

test("a finished backup's receipt matches the document", { tags: "host-programs" }, async () => {
  await conforms("POST /admin/backups", { body: { client_name: "app" } });
});

test("a finished restore's receipt matches the document", { tags: "host-programs" }, async () => {
  const [{ key }] = (await api.get("/admin/backups")).data.backups;
  await conforms("POST /admin/backups/{key}/restore", { at: key, body: { client_name: "app" } });
});

test("maintenance, client and key answers match the document", async () => {
  const app = { at: "app" };
  await conforms("POST /admin/vacuum-health/refresh", { body: { client_name: "app" } });
  await conforms("GET /admin/vacuum-health/{client_name}", app);
  await conforms("POST /admin/clients/statistics/refresh");
  await conforms("POST /admin/clients/{client_name}/query-optimizations/refresh", app);
  await conforms("GET /admin/clients/{client_name}/query-optimizations", app);
  await conforms("GET /admin/clients/{client_name}/query-optimizations/runs", app);
  await conforms("PUT /admin/clients/{client_name}/freeze", { ...app, body: { is_frozen: false } });
  const { record } = await conforms("POST /admin/api-keys", { body: { name: "reader" }, status: 201 });
  for (const path of ["api-keys", "clients", "clients/statistics", "vacuum-health"])
    await conforms(`GET /admin/${path}`);
  await conforms("DELETE /admin/api-keys/{id}", { at: record.id });
  const later = { headers: { prefer: "respond-async" }, status: 202 };
  await conforms("POST /admin/vacuum-health/refresh", later);
  await conforms("POST /admin/clients/statistics/refresh", later);
  await conforms("POST /admin/clients/{client_name}/query-optimizations/refresh", { ...app, ...later });
});

test("open routes and errors match the document", async () => {
  for (const path of ["/", "/ping", "/health", "/metrics", "/openapi.yaml", "/docs"])
    await conforms(`GET ${path}`, { headers: NO_KEY });
  await conforms("GET /admin/jobs", { headers: NO_KEY, status: 401 });
  await conforms("GET /admin/jobs?limit=0", { status: 400 });
  await conforms("POST /gateway/query", { body: { query: "SELECT 1/0" }, headers: APP, status: 400 });
});
