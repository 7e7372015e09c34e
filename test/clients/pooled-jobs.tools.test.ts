import { expect, onTestFinished, test } from "vitest";
import { Connection } from "../../src/postgres/connection.ts";
import { detectPooler } from "../../src/postgres/pooler.ts";
import { GenericPlanner, readServer } from "../../workers/query-optimization/planning/generic-planner.ts";
import type { Api } from "../support/api.ts";
import { ASYNC, backupCalls, lockTable } from "../support/backups.ts";
import { behindPgBouncer } from "../support/pgbouncer.ts";
import {
  createDatabase,
  otherVersion,
  queryOnce,
  scratchDirectory,
  type TestDatabase,
} from "../support/postgres.ts";
import { startProcess } from "../support/service.ts";
import { testServer, testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

const ADVICE = "/admin/clients/app/query-optimizations";
const AWKWARD = {
  default_transaction_isolation: "serializable",
  default_transaction_deferrable: "on",
  DateStyle: "German",
  IntervalStyle: "sql_standard",
  array_nulls: "off",
  statement_timeout: "400ms",
  lock_timeout: "50ms",
  idle_in_transaction_session_timeout: "400ms",
};

/** Hands the database to an ordinary role with unhelpful defaults, and gives that role's URI. */
async function awkwardOwner(db: TestDatabase, more = {}) {
  const role = `owner_${db.name}`;
  const defaults = Object.entries({ ...AWKWARD, ...more }).map(
    ([name, value]) => `ALTER ROLE ${role} SET ${name} = '${value}';`,
  );
  await db.query(`CREATE ROLE ${role} LOGIN CREATEDB PASSWORD 'secret'; ALTER DATABASE ${db.name} OWNER TO ${role};
    ${defaults.join("")} ALTER ROLE ${role} SET search_path = "Odd one", pg_catalog;
    SET ROLE ${role}; CREATE SCHEMA "Odd one"; SET search_path = "Odd one";
    CREATE TABLE pg_class (); CREATE TABLE pg_extension (); CREATE TABLE pg_database ();
    CREATE TABLE orders AS SELECT n, date '2024-04-03' AS due, ARRAY[NULL, 'a'] AS tags, interval '-1 day 2 hours' AS late
    FROM generate_series(1, 20000) n; ANALYZE orders`);
  return Object.assign(new URL(db.uri), { username: role, password: "secret" }).href;
}

async function serve(app: TestDatabase, uri: string, directUris = {}, env = {}) {
  const stack = await testStack({ app });
  const launch = stack.settings({
    env: { APP_URI: uri, ATHENA_BACKUP_DIR: await scratchDirectory(), ...env },
  });
  const service = await startProcess(["start"], {
    ...launch,
    config: { ...launch.config, postgres_direct_uris: directUris },
  });
  onTestFinished(async () => void (await service.stop()));
  return { ...service, ...backupCalls(service.api), stack };
}

/** With a pool of one, this is all that the application could inherit from us. */
async function sessionState(pooled: string) {
  const [state] = await queryOnce(
    pooled,
    `SELECT (SELECT json_object_agg(name, setting) FROM pg_settings WHERE name !~ '^(hypopg|plpgsql)') AS settings,
            (SELECT count(*) FROM pg_prepared_statements) AS prepared,
            (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()) AS locks,
            pg_my_temp_schema() AS temporary`,
  );
  const installed = await queryOnce(pooled, "SELECT FROM pg_catalog.pg_extension WHERE extname = 'hypopg'");
  await queryOnce(pooled, "INSERT INTO orders (n) VALUES (0)");
  return {
    ...state,
    hypothetical: installed[0] && (await queryOnce(pooled, "SELECT * FROM public.hypopg()")),
  };
}

async function succeed(api: Api, path: string, body?: object) {
  const answer = await api.post(path, body);
  expect(answer.status, answer.text).toBe(200);
  return answer.data;
}

async function advise(api: Api) {
  expect((await api.query("SELECT n FROM orders WHERE n = 5")).status).toBe(200);
  const { recommendations } = await succeed(api, `${ADVICE}/refresh`);
  return recommendations.find(({ kind }) => kind === "create_index");
}

const backendOf = async (uri: string) => (await queryOnce(uri, "SELECT pg_backend_pid() AS pid"))[0].pid;
const indexes = (db: TestDatabase) => db.query("SELECT FROM pg_indexes WHERE tablename = 'orders'");
const blocked = (db: TestDatabase, condition = "true") =>
  until(
    async () =>
      (
        await db.query(
          `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock' AND ${condition}`,
        )
      )[0],
  );

/** Holds up `work` on a lock for longer than any of the role's timeouts. */
async function heldUp<T>(db: TestDatabase, work: () => Promise<T>) {
  const release = await lockTable(db, '"Odd one".orders');
  const done = work();
  await blocked(db, "query_start < now() - interval '1.2 s'");
  await release();
  return done;
}

async function doSessionWork(
  app: TestDatabase,
  service: Awaited<ReturnType<typeof serve>>,
  after = async () => {},
) {
  const first = `SELECT due::text, tags, late::text FROM "Odd one".orders WHERE n = 1`;
  const before = await app.query(first);
  await succeed(service.api, `${ADVICE}/${(await advise(service.api)).id}/apply`, {});
  expect(await indexes(app)).toHaveLength(1);
  await after();
  const key = await heldUp(app, () => service.stored("app", { verify: true }));
  expect(
    await app.query("SELECT FROM pg_database WHERE datname LIKE 'athena_verify%' AND datdba = $1::regrole", [
      `owner_${app.name}`,
    ]),
  ).toEqual([]);
  await after();
  await app.query('DELETE FROM "Odd one".orders');
  const restored = await heldUp(app, () => service.restore(key, "app"));
  expect(restored.status, restored.text).toBe(200);
  expect(await app.query(first)).toEqual(before);
  await after();
}

test("vacuum health and advice work in transaction mode and leave nothing, also after a timeout or a cancel", async () => {
  const app = await createDatabase();
  await app.query("CREATE EXTENSION hypopg; CREATE EXTENSION pg_stat_statements");
  const pooled = await behindPgBouncer({ uri: await awkwardOwner(app) }, 1);
  const { api } = await serve(app, pooled);
  const [clean, backend] = [await sessionState(pooled), await backendOf(pooled)];

  await succeed(api, "/admin/vacuum-health/refresh", { client_name: "app" });
  expect((await api.get("/admin/vacuum-health/app")).text).toContain('"orders"');
  expect(await sessionState(pooled)).toEqual(clean);
  expect(await advise(api)).toMatchObject({ verified: true, columns: ["n"] });
  expect(await sessionState(pooled)).toEqual(clean);

  let release = await lockTable(app, '"Odd one".orders');
  expect((await succeed(api, `${ADVICE}/refresh`)).run.statements_skipped).toBeGreaterThan(0);
  await release();
  expect(await sessionState(pooled)).toEqual(clean);
  // Had the pooler replaced its backend, the checks above would have shown nothing.
  expect(await backendOf(pooled)).toBe(backend);

  release = await lockTable(app, '"Odd one".orders');
  const { job_id } = (await api.post(`${ADVICE}/refresh`, undefined, ASYNC)).data;
  await blocked(app);
  await succeed(api, `/admin/jobs/${job_id}/cancel`);
  await api.reaches(job_id, "cancelled");
  await release();
  expect(await sessionState(pooled)).toEqual(clean);
});

test("an application that gives no name does not inherit a job's", async () => {
  const app = await createDatabase();
  const pooled = await behindPgBouncer(app, 1);
  const { api, stored } = await serve(app, pooled, { app: app.uri });
  const names = () => app.query("SELECT application_name FROM pg_stat_activity WHERE pid = $1", [backend]);
  const backend = await backendOf(pooled);
  await succeed(api, "/admin/vacuum-health/refresh", { client_name: "app" });
  await succeed(api, `${ADVICE}/refresh`);
  await stored("app");
  expect(await detectPooler(pooled)).toBe("transaction");
  expect(await names()).toEqual([{ application_name: "athena-test" }]);
});

test("a plan that fails after PREPARE takes its statement and hypothetical index along, and no one else's statement", async () => {
  const app = await createDatabase();
  await app.query("CREATE EXTENSION hypopg");
  const pooled = await behindPgBouncer({ uri: await awkwardOwner(app) }, 1);
  await queryOnce(pooled, "PREPARE theirs AS SELECT 1");
  const clean = await sessionState(pooled);
  const connection = await Connection.open(pooled, { timeoutMs: 4000 });
  onTestFinished(() => connection.destroy());
  const planner = new GenericPlanner(connection, await readServer(connection));
  const [sound, failing] = ["1", "1 / 0"].map((n) => ({
    query: `SELECT n FROM orders WHERE n = ${n}`,
    types: [],
  }));
  await expect(planner.plan(failing.query)).rejects.toThrow("division by zero");
  const index = { name: "by_n", sql: 'CREATE INDEX ON "Odd one".orders (n)' };
  expect(await planner.planAll([sound, failing], [index])).toMatchObject([
    { indexNames: ["by_n"] },
    undefined,
  ]);
  expect(await sessionState(pooled)).toEqual(clean);
});

test("statistics leave nothing on a pooled logging database, whose backup takes its direct URI", async () => {
  const [app, logging] = [await createDatabase(), await createDatabase()];
  const pooled = await behindPgBouncer(logging, 3);
  const env = { POSTGRES_ATHENA_LOGGING_URI: pooled };
  const { api, stored } = await serve(app, app.uri, { athena_logging: logging.uri }, env);
  await succeed(api, "/admin/clients/statistics/refresh");
  expect(await logging.query("SELECT FROM pg_class WHERE relpersistence = 't'")).toEqual([]);
  expect(await stored("athena_logging")).toContain("athena_logging");
});

test("without a direct URI, session work refuses transaction mode and names the cure", async () => {
  const app = await createDatabase();
  const pooled = await behindPgBouncer({ uri: await awkwardOwner(app) }, 1);
  const source = await createDatabase();
  const service = await serve(app, pooled, { app: "$".concat("{NOT_SET}"), nobody: app.uri, twice: pooled });
  const { api } = service;
  expect(service.output()).toMatch(/postgres_direct_uris.app is not used: .*NOT_SET is not set/);
  expect(service.output()).toMatch(/postgres_direct_uris.nobody is not used: There is no client/);
  for (const [client_name, pg_uri] of [
    ["source", source.uri],
    ["twice", pooled],
  ])
    expect((await api.post("/admin/clients", { client_name, pg_uri })).status).toBeLessThan(300);
  const [key, advice, clean] = [
    await service.stored("source"),
    await advise(api),
    await sessionState(pooled),
  ];

  for (const answer of [
    await service.backUp("app", { verify: true }),
    await service.restore(key, "app"),
    await api.post(`${ADVICE}/${advice.id}/apply`, {}),
  ]) {
    expect(answer).toMatchObject({ status: 409, body: { code: "session_required" } });
    expect(answer.body.message).toContain("postgres_direct_uris.app");
  }
  expect((await service.backUp("twice")).body.message).toMatch(/^The direct URI .* transaction/);
  expect(await service.listed("app")).toEqual([]);
  expect(await indexes(app)).toEqual([]);
  expect(await sessionState(pooled)).toEqual(clean);
});

test("with a direct URI, applies, verified backups and restores work and leave the pool alone", async () => {
  const app = await createDatabase();
  const direct = await awkwardOwner(app);
  const pooled = await behindPgBouncer({ uri: direct }, 1);
  const service = await serve(app, pooled, { app: "$".concat("{DIRECT}") }, { DIRECT: direct });
  const clean = await sessionState(pooled);
  await doSessionWork(app, service, async () => expect(await sessionState(pooled)).toEqual(clean));
});

test("session mode needs no direct URI", async () => {
  const app = await createDatabase();
  const pooled = await behindPgBouncer({ uri: await awkwardOwner(app) }, 5, "session");
  const service = await serve(app, pooled);
  const clean = await sessionState(pooled);
  await doSessionWork(app, service, async () => expect(await sessionState(pooled)).toEqual(clean));
});

test("a direct URI is refused once its catalog client leads to another database, server or role", async () => {
  const [app, other] = [await createDatabase(), await createDatabase()];
  const clone = await testServer();
  await queryOnce(clone.uri, `CREATE DATABASE ${app.name}`);
  const asOwner = await awkwardOwner(app);
  const { api, ...backups } = await serve(app, app.uri, { shop: app.uri });
  const pg_uri = await behindPgBouncer(app, 1, "statement");
  expect((await api.post("/admin/clients", { client_name: "shop", pg_uri })).status).toBeLessThan(300);
  const key = await backups.stored("shop");
  await app.query('DELETE FROM "Odd one".orders');

  for (const [uri, named] of [
    [other.uri, other.name],
    [new URL(`/${app.name}`, clone.uri).href, "another server"],
    [asOwner, "the role"],
  ]) {
    expect((await api.call("PATCH", "/admin/clients/shop", { pg_uri: uri })).status).toBe(200);
    for (const answer of [await backups.backUp("shop"), await backups.restore(key, "shop")]) {
      expect(answer).toMatchObject({ status: 409, body: { code: "direct_uri_mismatch" } });
      expect(answer.body.message).toContain(named);
    }
  }
  expect(await app.query('SELECT FROM "Odd one".orders')).toEqual([]);
});

const NEWER_TIMEOUTS = { transaction_timeout: "600ms", idle_session_timeout: "600ms" };

test.each([
  [13, otherVersion(13), {}],
  [17, otherVersion(17), NEWER_TIMEOUTS],
  [18, "packaged", NEWER_TIMEOUTS],
])(
  "on PostgreSQL %i, a role's timeouts stop neither advice, an apply nor a restore",
  async (major, programs, timeouts) => {
    const server = await testServer({ programs });
    expect(server.major).toBe(major);
    const app = await server.createDatabase();
    const owner = await awkwardOwner(app, timeouts);
    const source = await createDatabase();
    await source.query('CREATE SCHEMA "Odd one"; CREATE TABLE "Odd one".orders AS SELECT 7 AS n');
    const service = await serve(app, owner);
    const { api } = service;
    await succeed(api, "/admin/vacuum-health/refresh", { client_name: "app" });
    const advice = await advise(api);

    let release = await lockTable(app, '"Odd one".orders');
    expect((await succeed(api, `${ADVICE}/refresh`)).run.statements_skipped).toBe(1);
    await release();
    const { id } = await advise(api);
    expect(advice.columns).toEqual(["n"]);
    release = await lockTable(app, '"Odd one".orders IN ROW EXCLUSIVE MODE');
    const applied = succeed(api, `${ADVICE}/${id}/apply`, {});
    await blocked(app, "query_start < now() - interval '1.2 s'");
    await release();
    await applied;

    await api.post("/admin/clients", { client_name: "source", pg_uri: source.uri });
    const key = await service.stored("source");
    const restored = await heldUp(app, () => service.restore(key, "app"));
    expect(restored.status, restored.text).toBe(200);
    expect(await app.query('SELECT n FROM "Odd one".orders')).toEqual([{ n: 7 }]);
  },
);
