import { afterAll, beforeAll, expect, test } from "vitest";
import { ADMIN_KEY, type Api } from "../support/api.ts";
import { createStack, type Stack } from "../support/stack.ts";

const CALLERS = [
  "none",
  "wrong",
  "expired",
  "otherClient",
  "missingRight",
  "rightKey",
  "admin",
  "view",
  "operate",
] as const;
const DEFER = { "x-athena-client": "app", "x-athena-defer": "true" };
/** Past the checks of who is calling. What the route then makes of a made-up id or an empty body is tested elsewhere. */
const IN = "in";

const open = { statuses: [IN, IN, IN, IN, IN, IN, IN, IN, IN] };
// The keys "otherClient" and "rightKey" hold the wildcard here, which opens no admin route.
const admin = { statuses: [401, 401, 401, 401, 401, 401, IN, 403, 403] };
const view = { statuses: [401, 401, 401, 401, 401, 401, IN, IN, IN] };
const operate = { statuses: [401, 401, 401, 401, 401, 401, IN, 403, IN] };
const submit = (right: string, body: object) => ({
  statuses: [401, 401, 401, 403, 403, 202, 202, 403, 403],
  right,
  body,
});
const follow = (status: number) => ({
  statuses: [401, 401, 401, 404, 403, status, status, 403, 403],
  right: "gateway.query",
  ownJob: true,
});
const where = { table_name: "items", conditions: [{ eq_column: "id", eq_value: 1 }] };

const ROUTES = {
  "GET /": open,
  "GET /ping": open,
  "GET /ready": open,
  "GET /health": open,
  "GET /metrics": open,
  "GET /openapi.yaml": open,
  "GET /docs": open,
  "GET /console": open,
  "GET /console/{path}": open,
  "POST /gateway/query": submit("gateway.query", { query: "SELECT 1" }),
  "POST /gateway/fetch": submit("items.read", where),
  "POST /gateway/data": submit("items.read", where),
  "PUT /gateway/insert": submit("items.write", { table_name: "items", insert_body: { id: 1 } }),
  "POST /gateway/update": submit("items.write", { ...where, update_body: { id: 2 } }),
  "DELETE /gateway/delete": submit("items.delete", { table_name: "items", resource_id: "1" }),
  "POST /gateway/rpc": submit("gateway.rpc.execute", { function: "one" }),
  "GET /rpc/{function_name}": submit("gateway.rpc.execute", undefined),
  "GET /gateway/deferred/{id}": follow(200),
  "GET /gateway/deferred/{id}/result": follow(200),
  "POST /gateway/deferred/{id}/requeue": follow(200),
  "POST /gateway/deferred/{id}/cancel": follow(409),
  "GET /admin/jobs": view,
  "GET /admin/jobs/failures": view,
  "GET /admin/jobs/{id}": view,
  "POST /admin/jobs/{id}/requeue": operate,
  "POST /admin/jobs/{id}/cancel": operate,
  "POST /admin/jobs/requeue": operate,
  "POST /admin/jobs/cancel": operate,
  "GET /admin/queues": view,
  "POST /admin/jobs/{id}/run-now": operate,
  "GET /admin/queues/history": view,
  "POST /admin/clients/{client_name}/pause": operate,
  "POST /admin/clients/{client_name}/resume": operate,
  "GET /admin/clients/{client_name}/limits": view,
  "PUT /admin/clients/{client_name}/limits": operate,
  "GET /admin/whoami": view,
  "GET /admin/audit": admin,
  "GET /admin/queues/write-backlogs": admin,
  "POST /admin/queues/{kind}/pause": operate,
  "POST /admin/queues/{kind}/resume": operate,
  "GET /admin/job-webhooks": admin,
  "POST /admin/job-webhooks": admin,
  "PATCH /admin/job-webhooks/{id}": admin,
  "DELETE /admin/job-webhooks/{id}": admin,
  "POST /admin/job-webhooks/{id}/test": admin,
  "POST /admin/job-webhooks/{id}/rotate-secret": admin,
  "GET /admin/job-webhooks/{id}/deliveries": admin,
  "GET /admin/admission-events": admin,
  "GET /admin/api-keys": admin,
  "POST /admin/api-keys": admin,
  "PATCH /admin/api-keys/{id}": admin,
  "DELETE /admin/api-keys/{id}": admin,
  "GET /admin/clients": view,
  "POST /admin/clients": admin,
  "PATCH /admin/clients/{client_name}": admin,
  "DELETE /admin/clients/{client_name}": admin,
  "PUT /admin/clients/{client_name}/freeze": admin,
  "GET /admin/backups": admin,
  "POST /admin/backups": admin,
  "GET /admin/backups/config": admin,
  "GET /admin/backups/status": admin,
  "POST /admin/backups/{key}/verify": admin,
  "POST /admin/backups/schedules/{id}/run": admin,
  "POST /admin/backups/{key}/restore": admin,
  "GET /admin/backups/{key}/download": admin,
  "GET /admin/backups/{key}/contents": admin,
  "DELETE /admin/backups/{key}": admin,
  "GET /admin/backups/jobs": admin,
  "GET /admin/backups/jobs/{id}": admin,
  "DELETE /admin/backups/jobs/{id}": admin,
  "POST /admin/backups/jobs/{id}/cancel": admin,
  "GET /admin/backups/jobs/{id}/s3-open": admin,
  "GET /admin/backups/schedules": admin,
  "POST /admin/backups/schedules": admin,
  "POST /admin/backups/schedules/preview": admin,
  "PATCH /admin/backups/schedules/{id}": admin,
  "DELETE /admin/backups/schedules/{id}": admin,
  "GET /admin/vacuum-health": view,
  "GET /admin/vacuum-health/{client_name}": view,
  "GET /admin/vacuum-health/{client_name}/history": view,
  "POST /admin/vacuum-health/refresh": admin,
  "GET /admin/clients/statistics": admin,
  "POST /admin/clients/statistics/refresh": admin,
  "GET /admin/clients/{client_name}/statistics": admin,
  "GET /admin/clients/{client_name}/statistics/drilldown": admin,
  "GET /admin/clients/{client_name}/query-optimizations": admin,
  "POST /admin/clients/{client_name}/query-optimizations/refresh": admin,
  "GET /admin/clients/{client_name}/query-optimizations/runs": admin,
  "POST /admin/clients/{client_name}/query-optimizations/{recommendation_id}/apply": admin,
  "POST /admin/clients/{client_name}/query-optimizations/{recommendation_id}/dismiss": admin,
  "POST /admin/clients/{client_name}/query-optimizations/{recommendation_id}/reopen": admin,
};

const EVERY_RIGHT = ["gateway.query", "gateway.rpc.execute", "items.read", "items.write", "items.delete"];

let stack: Stack;
let api: Api;
let fixedKeys: Record<string, string>;

async function newKey(fields: object): Promise<string> {
  const { data, text } = await api.post("/admin/api-keys", { name: "test", ...fields });
  if (!data) throw new Error(text);
  return data.api_key;
}

beforeAll(async () => {
  stack = await createStack();
  await stack.app.query(
    "CREATE TABLE items (id int); CREATE FUNCTION one() RETURNS int LANGUAGE sql AS 'SELECT 1'",
  );
  ({ api } = await stack.start("start", { clients: { twin: stack.app.uri } }));
  const expired = await newKey({ name: "expired", rights: ["*"] });
  await stack.logging.query("UPDATE api_keys SET expires_at = now() WHERE name = 'expired'");
  const good = await newKey({ rights: ["*"] });
  fixedKeys = {
    expired,
    wrong: `${good}x`,
    otherClient: await newKey({ client_name: "twin", rights: ["*"] }),
    admin: ADMIN_KEY,
    view: await newKey({ rights: ["jobs.view"] }),
    operate: await newKey({ rights: ["jobs.operate"] }),
  };
});
afterAll(() => stack.close());

test("every route has a row in the table", async () => {
  const served = (await api.get("/")).body.routes.map(({ methods, path }) => `${methods[0]} ${path}`);
  expect(served.sort()).toEqual(Object.keys(ROUTES).sort());
});

test.each(Object.entries(ROUTES))("%s", async (route, { statuses, right = "*", body, ownJob }) => {
  const [method, template] = route.split(" ");
  const keys = {
    ...fixedKeys,
    rightKey: await newKey({ client_name: "app", rights: [right] }),
    missingRight: await newKey({
      client_name: "app",
      rights: [...EVERY_RIGHT.filter((other) => other !== right), "others.*"],
    }),
  };
  const seen = [];
  for (const [index, caller] of CALLERS.entries()) {
    const path = template.replace(/\{\w+\}/g, ownJob ? (await api.run("SELECT 1")).request_id : "999999");
    const { status } = await api.call(method, path, body, {
      ...DEFER,
      prefer: "respond-async",
      "x-api-key": keys[caller],
    });
    seen.push(statuses[index] === IN && ![401, 403, 500].includes(status) ? IN : status);
  }
  expect(seen).toEqual(statuses);
});

test("only the admin key, or a key bound to it, reaches the logging database and its jobs", async () => {
  const logging = { "x-athena-client": "athena_logging" };
  const { request_id } = await api.run("SELECT 1", logging);
  for (const [client_name, statuses] of [
    [null, [403, 404]],
    ["app", [403, 404]],
    ["athena_logging", [200, 200]],
  ]) {
    const key = { "x-api-key": await newKey({ client_name, rights: ["*"] }) };
    expect([
      (await api.query("SELECT 1", { ...logging, ...key })).status,
      (await api.get(`/gateway/deferred/${request_id}`, key)).status,
    ]).toEqual(statuses);
  }
});

test.each([
  ["gateway.read", 200],
  ["gateway.*", 200],
  ["items.*", 200],
  ["*.read", 200],
  ["gateway.write", 403],
  ["item.read", 403],
  ["gateway.query", 403],
])("with the right %s, reading a fetch job is %i", async (right, status) => {
  const { request_id } = (await api.post("/gateway/fetch", where, DEFER)).data;
  expect(
    (
      await api.get(`/gateway/deferred/${request_id}?wait=5`, {
        "x-api-key": await newKey({ rights: [right] }),
      })
    ).status,
  ).toBe(status);
});

test.each([
  [{ "x-jdbc-url": "jdbc:postgresql://127.0.0.1/x" }, {}, /x-jdbc-url.*direct/],
  [{ "x-pg-uri": "postgres://127.0.0.1/x" }, {}, /x-pg-uri/],
  [{ "x-supabase-url": "http://127.0.0.1" }, {}, /Supabase/],
  [{ "x-athena-client": "custom_supabase" }, {}, /Supabase/],
  [{}, { driver: "athena" }, /Scylla/],
])("what is not served here is refused by name: %j %j", async (headers, fields, name) => {
  const { status, body } = await api.query({ query: "SELECT 1", ...fields }, headers);
  expect([status, body.error]).toEqual([400, expect.stringMatching(name)]);
});
