import pg from "pg";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { Database } from "../../src/db/database.ts";
import { StorageUnavailableError } from "../../src/db/storage-unavailable.ts";
import { createDatabase } from "../support/postgres.ts";
import type { ServiceProcess } from "../support/service.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { until } from "../support/until.ts";

let stack: Stack;
let service: ServiceProcess;
let uri: string;

beforeAll(async () => {
  stack = await createStack({ maintenance: { log_retention_days: 1 }, jobs: { retention_days: 0.009 } });
  const { logging } = stack;
  const [{ major }] = await logging.query(
    "SELECT current_setting('server_version_num')::int / 10000 AS major",
  );
  const defaults = [
    "default_transaction_isolation = serializable",
    "DateStyle = 'SQL, DMY'",
    "IntervalStyle = sql_standard",
    "TimeZone = 'Asia/Kolkata'",
    "search_path = odd, pg_catalog",
    ...(major < 19 ? ["standard_conforming_strings = off"] : []),
    "synchronous_commit = off",
    "statement_timeout = 300",
    "lock_timeout = 1",
    "idle_in_transaction_session_timeout = 300",
    ...(major >= 14 ? ["idle_session_timeout = 300"] : []),
    ...(major >= 17 ? ["transaction_timeout = 300"] : []),
  ];
  const role = logging.name;
  uri = Object.assign(new URL(logging.uri), { username: role, password: "secret" }).href;
  await logging.query(`
    CREATE ROLE ${role} LOGIN PASSWORD 'secret';
    ALTER DATABASE ${logging.name} OWNER TO ${role};
    CREATE PUBLICATION everything FOR ALL TABLES;
    CREATE SCHEMA odd AUTHORIZATION ${role};
    CREATE FUNCTION odd.now() RETURNS timestamptz LANGUAGE sql AS 'SELECT NULL::timestamptz';
    ${defaults.map((setting) => `ALTER ROLE ${role} SET ${setting};`).join("")}`);
  service = await stack.start("start", { env: { POSTGRES_ATHENA_LOGGING_URI: uri } });
});
afterAll(() => stack.close());

test("jobs run, are counted and are summed up, with no error in the log", async () => {
  const { api } = service;
  const ids = await Promise.all(
    Array.from({ length: 40 }, (_, n) => api.defer(`CREATE TABLE t${n} ()`, { "idempotency-key": `k${n}` })),
  );
  for (const id of ids) expect(await api.ended(id)).toMatchObject({ status: "completed", attempts: 1 });
  expect((await api.post("/admin/clients/statistics/refresh")).status).toBe(200);
  await stack.logging.query(
    "INSERT INTO gateway_request_log (created_at, request_id, time) VALUES (now() - interval '2 days', 'old', 0)",
  );
  await until(
    async () =>
      (await stack.logging.query("SELECT FROM gateway_request_log WHERE request_id = 'old'")).length === 0,
  );
  await until(
    async () =>
      (await stack.logging.query("SELECT FROM athena_jobs.job_counts WHERE kind = 'gateway_query'"))
        .length === 1,
  );
  expect(service.stdout()).not.toMatch(/"level":(40|50|"warn"|"error")/);
});

test("every table that a publication can hold has a replica identity", async () => {
  await service.api.get("/admin/api-keys");
  const tables = await stack.logging.query(
    `SELECT oid::regclass::text AS name,
            relreplident = 'f' OR EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary) AS identified
     FROM pg_class c WHERE relkind = 'r' AND relpersistence = 'p' AND relowner = $1::regrole`,
    [stack.logging.name],
  );
  expect(tables.map(({ name }) => name)).toEqual(
    expect.arrayContaining(["athena_jobs_boss.job_common", "api_keys", "gateway_operation_log"]),
  );
  expect(tables.filter(({ identified }) => !identified)).toEqual([]);
});

test("our statements outlast the role's timeouts, commit durably and read values as written", async () => {
  const db = new Database(uri);
  onTestFinished(() => db.close());
  const [row] = await db.query(
    `SELECT '2024-04-03 12:00Z'::timestamptz AS at, length('\\n') AS length, now() IS NOT NULL AS built_in,
            current_setting('synchronous_commit') AS commits, current_setting('transaction_isolation') AS isolation,
            (SELECT count(*) FROM pg_settings WHERE name ~ '^(idle_session|lock)_timeout$' AND setting <> '0') AS timeouts
     FROM pg_sleep(0.4)`,
  );
  expect(row).toEqual({
    at: new Date("2024-04-03T12:00Z"),
    length: 2,
    built_in: true,
    commits: "on",
    isolation: "read committed",
    timeouts: 0,
  });
});

test.each(["REPEATABLE READ", "SERIALIZABLE"])(
  "enqueue_query works in a caller's %s transaction",
  async (level) => {
    const caller = new pg.Client(stack.logging.uri).on("error", () => {});
    await caller.connect();
    onTestFinished(() => caller.end());
    const enqueue = async (key: string) =>
      (
        await caller.query(
          "SELECT athena_jobs.enqueue_query('app', 'SELECT 1', run_at => now(), idempotency_key => $1) AS id",
          [key],
        )
      ).rows[0].id;
    const begin = `BEGIN ISOLATION LEVEL ${level}; SET LOCAL DateStyle = German; SET LOCAL search_path = odd, pg_catalog; SELECT 1`;

    await caller.query(begin);
    await service.api.run("SELECT 2");
    const id = await enqueue(level);
    await caller.query("COMMIT");
    expect((await service.api.ended(id)).status).toBe("completed");

    // A key taken after the caller's snapshot is a serialization failure, and the retry finds its job.
    await caller.query(begin);
    const taken = await service.api.defer("SELECT 1", { "idempotency-key": `late ${level}` });
    await expect(enqueue(`late ${level}`)).rejects.toMatchObject({ code: "40001" });
    await caller.query("ROLLBACK");
    expect(await enqueue(`late ${level}`)).toBe(taken);
  },
);

test("a database that defaults to read-only is an outage", async () => {
  const frozen = await createDatabase();
  await frozen.query(`ALTER DATABASE ${frozen.name} SET default_transaction_read_only = on`);
  const db = new Database(frozen.uri);
  onTestFinished(async () => {
    db.close();
    await frozen.drop();
  });
  await expect(db.query("CREATE TABLE t ()")).rejects.toThrow(StorageUnavailableError);
});
