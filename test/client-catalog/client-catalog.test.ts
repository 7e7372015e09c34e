import { afterAll, beforeAll, expect, test } from "vitest";
import { clientAnswer, clientList } from "../../src/api/clients.ts";
import { maskTemplate } from "../../workers/client-catalog/mask.ts";
import { clientsTable } from "../../workers/client-catalog/records.ts";
import type { Api } from "../support/api.ts";
import type { ServiceProcess } from "../support/service.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { until } from "../support/until.ts";

const variable = (name: string) => `\${${name}}`;
const PATH = "/admin/clients";
const WHERE = "SELECT current_database() AS name";
const on = (name: string) => ({ "x-athena-client": name });

let stack: Stack;
let api: Api;
let worker: ServiceProcess;
let password: string;

beforeAll(async () => {
  stack = await createStack({ env: { OTHER_SECRET: "user=x hunter2=y" } });
  password = new URL(stack.app.uri).password;
  // The gateway's own table: no unique constraint, a column more, and rows.
  await stack.logging.query(`${clientsTable.create.replace(" UNIQUE", "")};
    ALTER TABLE athena_clients ADD region text;
    INSERT INTO athena_clients (client_name, pg_uri_env_var, config_uri_template, source, metadata) VALUES
      ('elsewhere', 'ONLY_ON_THE_GATEWAY', NULL, 'database', '{"url": "postgres://u:hunter2@127.0.0.1/d"}'),
      ('probe', NULL, 'postgres://${variable("OTHER_SECRET")}@127.0.0.1/d', 'config', '{}'),
      ('shared', NULL, 'postgres://u:hunter2@127.0.0.1/d', 'config', '{}')`);
  [{ api }, worker] = await Promise.all([
    stack.start("api", withClients()),
    stack.start("worker", withClients()),
  ]);
});
afterAll(() => stack.close());

function withClients() {
  const { uri } = stack.app;
  return { clients: { literal: uri, shared: uri, gone: uri, cold: uri, moved: uri } };
}
const create = (client_name: string, rest = {}) =>
  api.post(PATH, { client_name, pg_uri: stack.app.uri, ...rest });
const freeze = (name: string, is_frozen: boolean) => api.call("PUT", `${PATH}/${name}/freeze`, { is_frozen });
const workerKnows = async (name: string) =>
  (await worker.api.metric(`athena_jobs_client_breaker_open{client="${name}"}`)) !== undefined;

test("processes that start together store each config client once, without its secret", async () => {
  const rows = await stack.logging.query("SELECT * FROM athena_clients ORDER BY client_name");
  expect(rows.map((row) => row.client_name).join(" ")).toBe(
    "app athena_logging cold elsewhere gone literal moved probe shared",
  );
  const templates = Object.fromEntries(rows.map((row) => [row.client_name, row.config_uri_template]));
  expect(templates.app).toBe(variable("APP_URI"));
  expect(templates.literal).toBe(stack.app.uri.replace(password, "****"));
  expect(templates.shared).toContain("hunter2");
  expect(JSON.stringify(rows)).not.toContain(password);
  for (const name of ["literal", "shared"])
    expect((await api.run(WHERE, on(name))).result.rows).toEqual([{ name: stack.app.name }]);
});

test("a template keeps its variables and loses a literal password", () => {
  const safe = `postgres://u:${variable("PW")}@${variable("HOST")}:${variable("PORT")}/d`;
  expect(maskTemplate(safe)).toBe(safe);
  expect(maskTemplate("embedded")).toBe("embedded");
  for (const secret of ["10000", `abc${variable("PW")}`])
    expect(maskTemplate(`postgres://u:${secret}@${variable("HOST")}/d`)).toBe(
      `postgres://u:****@${variable("HOST")}/d`,
    );
});

test("rows that do not resolve here are reported, and no answer shows a secret", async () => {
  const leak = await create("leak", { pg_uri: null, pg_uri_env_var: "OTHER_SECRET" });
  const made = await create("made");
  expect(made.status).toBe(201);
  expect(clientAnswer.parse(made.data).client.pg_uri).toContain(":****@");
  const list = await api.get(PATH);
  const problems = Object.fromEntries(
    clientList.parse(list.data).runtime.map((c) => [c.client_name, c.problem]),
  );
  expect(problems).toMatchObject({ app: null, elsewhere: expect.stringContaining("ONLY_ON_THE_GATEWAY") });
  expect(problems.leak).toBe(problems.elsewhere.replace("ONLY_ON_THE_GATEWAY", "OTHER_SECRET"));
  const queries = await Promise.all(["leak", "probe"].map((name) => api.query(WHERE, on(name))));
  expect(queries.map(({ status }) => status)).toEqual([503, 503]);
  for (const text of [...[leak, made, list, ...queries].map((answer) => answer.text), worker.output()])
    expect(text).not.toMatch(new RegExp(`hunter2|${password}`));
});

test("bad changes are refused with their cause", async () => {
  const raced = await Promise.all([1, 2, 3, 4].map(() => create("raced")));
  expect(raced.map(({ status }) => status).sort()).toEqual([201, 409, 409, 409]);
  const masked = raced.find(({ status }) => status === 201).data.client.pg_uri;
  for (const [method, path, body, status, cause] of [
    ["POST", "", { client_name: "x", pg_uri: "mysql://u:hunter2@127.0.0.1/d" }, 400, "must look like"],
    ["POST", "", { client_name: "x" }, 400, "needs pg_uri"],
    ["POST", "", { client_name: "../x", pg_uri_env_var: "A" }, 400, "letters, digits"],
    ["POST", "", { client_name: "x", pg_uri: stack.app.uri, pg_uri_env_var: "A" }, 400, "not both"],
    [
      "POST",
      "",
      { client_name: "x", pg_uri: `postgres://${variable("A")}@127.0.0.1/d` },
      400,
      "not filled in",
    ],
    ["POST", "", { client_name: "x", pg_uri_env_var: "POSTGRES_ATHENA_LOGGING_URI" }, 400, "belongs to"],
    ["PATCH", "/raced", { pg_uri: masked }, 400, "masked"],
    ["PATCH", "/raced", { pg_uri: null }, 400, "needs pg_uri"],
    ["PATCH", "/raced", { client_name: "other" }, 400, "renamed"],
    ["PATCH", "/nobody", {}, 404, "nobody"],
    ["PATCH", "/athena_logging", { pg_uri: stack.app.uri }, 409, "repointed"],
    ["DELETE", "/athena_logging", undefined, 409, "deleted"],
  ]) {
    const answer = await api.call(method, PATH + path, body);
    expect([answer.status, answer.body.message]).toEqual([status, expect.stringContaining(cause)]);
    expect(answer.text).not.toContain("hunter2");
  }
});

test("a worker that has not heard of a client asks the catalog before it fails the job", async () => {
  // Client and job appear in one commit and without our notification, so the worker is certain to be behind.
  for (const name of ["fresh1", "fresh2", "fresh3"]) {
    const [{ id }] = await stack.logging.query(`
      INSERT INTO athena_clients (client_name, pg_uri_env_var) VALUES ('${name}', 'APP_URI');
      SELECT (athena_jobs.add_jobs(json_build_array(json_build_object('id', athena_jobs.new_job_id(),
        'kind', 'gateway_query', 'client_name', '${name}', 'payload', '{"query": "SELECT 1"}'::json))))[1] AS id`);
    expect(await api.ended(id)).toMatchObject({ status: "completed", attempts: 1 });
  }
});

test("the gateway's writes reach every process, but cannot move athena_logging", async () => {
  await stack.logging.query(`
    UPDATE athena_clients SET pg_uri_env_var = 'APP_URI', deleted_at = now() WHERE client_name = 'athena_logging';
    INSERT INTO athena_clients (client_name, pg_uri_env_var) VALUES ('direct', 'APP_URI')`);
  await until(() => workerKnows("direct"), { timeoutMs: 5000 });
  await until(async () => (await api.query(WHERE, on("direct"))).status === 200, { timeoutMs: 5000 });
  expect((await api.run(WHERE, on("athena_logging"))).result.rows).toEqual([{ name: stack.logging.name }]);
  await api.call("DELETE", `${PATH}/direct`);
  expect((await api.query(WHERE, on("direct"))).body.code).toBe("unknown_client");
});

test("a frozen or inactive client's jobs wait, and a deleted client's fail", async () => {
  const names = ["frozen", "inactive", "doomed"];
  for (const name of names) await create(name);
  await api.post("/admin/queues/gateway_query/pause");
  const [frozen, inactive, doomed] = await Promise.all(names.map((name) => api.defer(WHERE, on(name))));
  await freeze("frozen", true);
  await api.call("PATCH", `${PATH}/inactive`, { is_active: false });
  await api.call("DELETE", `${PATH}/doomed`);
  await create("marker");
  await until(() => workerKnows("marker"));
  await api.post("/admin/queues/gateway_query/resume");

  expect((await api.ended(doomed)).error).toMatchObject({
    code: "unknown_client",
    message: expect.stringContaining("deleted"),
  });
  await api.run(WHERE);
  for (const id of [frozen, inactive]) expect(await api.job(id)).toMatchObject({ status: "queued" });
  await freeze("frozen", false);
  await api.call("PATCH", `${PATH}/inactive`, { is_active: true });
  for (const id of [frozen, inactive])
    expect(await api.ended(id)).toMatchObject({ status: "completed", attempts: 1 });

  expect((await create("doomed")).status).toBe(201);
  await api.post(`/gateway/deferred/${doomed}/requeue`);
  expect((await api.ended(doomed)).status).toBe("completed");
});

test("an operator's changes to config clients outlast a restart, from the first claim on", async () => {
  await worker.stop();
  const waiting = await api.defer(WHERE, on("cold"));
  const moved = await api.defer(WHERE, on("moved"));
  await api.call("DELETE", `${PATH}/gone`);
  await freeze("cold", true);
  await api.call("PATCH", `${PATH}/moved`, { pg_uri: stack.logging.uri });
  worker = await stack.start("start", withClients());

  expect((await api.ended(moved)).result.rows).toEqual([{ name: stack.logging.name }]);
  expect((await api.job(waiting)).status).toBe("queued");
  expect((await worker.api.query(WHERE, on("gone"))).body.code).toBe("unknown_client");

  await api.call("PATCH", `${PATH}/moved`, { pg_uri: null });
  await api.post(PATH, { client_name: "gone" });
  for (const name of ["moved", "gone"])
    expect((await api.query(WHERE, on(name))).data.rows).toEqual([{ name: stack.app.name }]);
});

test("a table that lacks a column is reported, and the config's clients keep running", async () => {
  await stack.logging.query("ALTER TABLE athena_clients DROP is_frozen");
  const late = await stack.start("start", { clients: { late: stack.app.uri } });
  const answer = await late.api.get(PATH);
  expect([answer.status, answer.body.code]).toEqual([503, "gateway_table_mismatch"]);
  expect(late.output()).toContain("athena_clients has no column is_frozen");
  expect((await late.api.query(WHERE, on("late"))).status).toBe(200);
  const [{ id }] = await stack.logging.query("SELECT athena_jobs.enqueue_query('app', 'SELECT 1') AS id");
  expect((await late.api.ended(id)).status).toBe("completed");
});
