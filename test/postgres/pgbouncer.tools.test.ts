import { expect, onTestFinished, test } from "vitest";
import { Database } from "../../src/db/database.ts";
import { behindPgBouncer, leftOnPool } from "../support/pgbouncer.ts";
import { createDatabase, queryOnce } from "../support/postgres.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

test("a client behind PgBouncer: queries, timeouts and cancel work, and touch no one else's session", async () => {
  const stack = await testStack();
  await stack.app.query("CREATE TABLE notes (n int)");
  const pooled = await behindPgBouncer(stack.app, 2);
  const { api } = await stack.start("start", { env: { APP_URI: pooled } });

  const ids = await Promise.all(
    Array.from({ length: 60 }, (_, n) =>
      api.defer(
        n % 2 ? `SET search_path = nowhere; INSERT INTO public.notes VALUES (${n})` : "SELECT * FROM notes",
      ),
    ),
  );
  for (const id of ids) expect(await api.ended(id)).toMatchObject({ status: "completed", attempts: 1 });
  expect(await queryOnce(pooled, "SELECT count(*)::int FROM notes")).toEqual([{ count: 30 }]);

  // Someone else takes one of the two server connections, and keeps it until we let go of this lock.
  await stack.app.query("CREATE TABLE gate ()");
  const neighbour = queryOnce(
    pooled,
    "DO $$ BEGIN WHILE NOT EXISTS (SELECT FROM gate) LOOP PERFORM pg_sleep(0.02); END LOOP; END $$",
  );
  await stack.running("FROM gate");

  const timedOut = await api.run("INSERT INTO notes VALUES (-1); SELECT pg_sleep(60)", {
    "x-athena-timeout-ms": "300",
  });
  expect(timedOut.error.code).toBe("timeout");
  const running = await api.defer("INSERT INTO notes VALUES (-2); SELECT pg_sleep(60)");
  await stack.running("pg_sleep(60)");
  // The pool is full now, so this one waits inside PgBouncer.
  const waiting = await api.defer("INSERT INTO notes VALUES (-3)", { "x-athena-ordered": "false" });
  await api.reaches(waiting, "running");
  for (const id of [waiting, running])
    expect((await api.post(`/gateway/deferred/${id}/cancel`)).data.status).toBe("cancelled");
  await until(async () => (await stack.backends("pg_sleep(60)")).length === 0);

  await stack.app.query("INSERT INTO gate DEFAULT VALUES");
  await expect(neighbour).resolves.toEqual([]);
  expect(await stack.app.query("SELECT FROM notes WHERE n < 0")).toEqual([]);
});

test("a write behind PgBouncer commits once when its worker is killed after COMMIT", async () => {
  const stack = await testStack({ jobs: { worker_timeout_ms: 1500 } });
  await stack.app.query("CREATE TABLE counter AS SELECT 0 AS n");
  const pooled = await behindPgBouncer(stack.app, 2);
  const proxy = await stack.proxy(pooled);
  proxy.intercept((chunk) => (chunk.includes("COMMIT") ? "pass-then-silence" : "pass"));
  const doomed = await stack.start("start", { env: { APP_URI: proxy.uri } });
  const id = await doomed.api.defer("UPDATE counter SET n = n + 1");
  await until(async () => (await stack.app.query("SELECT n FROM counter"))[0].n === 1);
  await doomed.stop("SIGKILL");
  const { api } = await stack.start("start", { env: { APP_URI: pooled } });
  expect((await api.ended(id)).status).toBe("completed");
  expect(await stack.app.query("SELECT n FROM counter")).toEqual([{ n: 1 }]);
});

test("the logging database behind PgBouncer: migrations, jobs, waiting and cancel work by polling", async () => {
  const stack = await testStack();
  const env = { POSTGRES_ATHENA_LOGGING_URI: await behindPgBouncer(stack.logging, 5) };
  const [{ api }] = await Promise.all([stack.start("api", { env }), stack.start("worker", { env })]);
  const ids = await Promise.all(
    Array.from({ length: 50 }, (_, n) => api.defer(`CREATE TABLE t${n} AS SELECT generate_series(1, 1500)`)),
  );
  for (const id of ids) expect((await api.ended(id)).status).toBe("completed");
  const id = await api.defer("SELECT pg_sleep(60)");
  await stack.running("pg_sleep(60)");
  expect((await api.post(`/gateway/deferred/${id}/cancel`)).data.status).toBe("cancelled");
  expect((await api.post("/admin/clients/statistics/refresh")).status).toBe(200);
  expect(await leftOnPool(env.POSTGRES_ATHENA_LOGGING_URI, 5)).toEqual([]);
});

test("with the logging database behind PgBouncer, a stream's next job does not wait for the poll", async () => {
  const stack = await testStack({ gateway: { deferred_query_worker_poll_ms: 600_000 } });
  await stack.app.query("CREATE TABLE notes (id serial, n int)");
  const env = { POSTGRES_ATHENA_LOGGING_URI: await behindPgBouncer(stack.logging, 5) };
  const { api } = await stack.start("api", { env });
  const numbers = Array.from({ length: 20 }, (_, n) => n);
  let last = "";
  for (const n of numbers) last = await api.defer(`INSERT INTO notes (n) VALUES (${n})`);
  await stack.start("worker", { env });
  expect((await api.ended(last)).status).toBe("completed");
  expect(await stack.app.query("SELECT array_agg(n ORDER BY id) AS ran FROM notes")).toEqual([
    { ran: numbers },
  ]);
});

test("our settings hold for our statements behind PgBouncer, and are gone for its next client", async () => {
  const logging = await createDatabase();
  for (const setting of [
    "jit = on",
    "DateStyle = German",
    "statement_timeout = 300",
    "default_transaction_isolation = serializable",
  ])
    await logging.query(`ALTER DATABASE ${logging.name} SET ${setting}`);
  const pooled = await behindPgBouncer(logging, 1);
  const db = new Database(pooled);
  onTestFinished(() => db.close());
  const sql = `SELECT current_setting('jit') AS jit, current_setting('transaction_isolation') AS isolation,
                      date '2024-04-03'::text AS day FROM pg_sleep($1)`;
  const ours = [{ jit: "off", isolation: "read committed", day: "2024-04-03" }];
  expect(await db.query(sql, [0.4])).toEqual(ours);
  expect(await db.transaction((tx) => tx.query(sql, [0.4]))).toEqual(ours);
  expect(await db.query(`BEGIN; ${sql.replace("$1", "0.4")}; COMMIT`)).toEqual(ours);
  expect(await queryOnce(pooled, sql, [0])).toEqual([
    { jit: "on", isolation: "serializable", day: "03.04.2024" },
  ]);
  expect(await leftOnPool(pooled, 1)).toEqual([]);
  await expect(db.query("SELECT 1 / $1", [0])).rejects.toMatchObject({ code: "22012" });

  await queryOnce(pooled, "SET jit = off; LISTEN stray");
  expect(await leftOnPool(pooled, 1)).toEqual(["jit = off", "LISTEN stray"]);
});
