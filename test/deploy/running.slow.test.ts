import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { connect } from "../../src/postgres/connect.ts";
import { ADMIN_KEY } from "../support/api.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { runCommand } from "../support/service.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

async function file(text: string) {
  const path = join(await scratchDirectory(), "secret");
  writeFileSync(path, text, { mode: 0o600 });
  return path;
}

test("secrets come from files, and a password file is read for each new connection", async () => {
  const stack = await testStack();
  const role = `rotating_${stack.app.name}`;
  await stack.app.query(`CREATE ROLE ${role} LOGIN PASSWORD 'first'`);
  const PGPASSFILE = await file(`*:*:*:${role}:first`);
  const secrets = {
    POSTGRES_ATHENA_LOGGING_URI: stack.logging.uri,
    ATHENA_KEY_12: ADMIN_KEY,
    APP_URI: Object.assign(new URL(stack.app.uri), { username: role, password: "" }).href,
  };
  const env = { PGPASSFILE };
  for (const [name, value] of Object.entries(secrets))
    Object.assign(env, { [name]: "", [`${name}_FILE`]: await file(`${value}\n`) });
  const { api } = await stack.start("start", { env });
  expect((await api.run("SELECT 1")).status).toBe("completed");
  writeFileSync(PGPASSFILE, `*:*:*:${role}:second`);
  await stack.app.query(
    `ALTER ROLE ${role} PASSWORD 'second'; SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '${role}'`,
  );
  expect((await api.run("SELECT 1")).status).toBe("completed");
});

test.each([
  [{ POSTGRES_ATHENA_LOGGING_URI_FILE: "postgres://u:planted@127.0.0.1/d" }, "must be the path"],
  [{ ATHENA_KEY_12_FILE: "/dev/null" }, "empty file"],
  [{ ATHENA_KEY_12: "planted", ATHENA_KEY_12_FILE: "/dev/null" }, "both set"],
])("%j stops the start", async (env, words) => {
  const { status, stderr } = await runCommand(["start"], { env });
  expect([status, stderr.includes(words), stderr.includes("planted")]).toEqual([2, true, false]);
});

test("a client certificate that cannot be loaded does not lead to plain text", async () => {
  const { app } = await testStack();
  const broken = await file("not a certificate");
  const connecting = connect(`${app.uri}?sslcert=${broken}&sslkey=${broken}`, {
    applicationName: "test",
    timeoutMs: 5000,
  });
  await expect(connecting).rejects.toThrow("TLS could not be set up");
});

test("a rolling restart under load refuses no request", async () => {
  const stack = await testStack({ jobs: { shutdown_delay_ms: 1500 } });
  const pods = await Promise.all([stack.start("api"), stack.start("api")]);
  let [ready, sent, going] = [[...pods], 0, true];
  const probing = until(
    async () => {
      const answers = await Promise.all(pods.map(({ api }) => api.get("/ready").catch(() => undefined)));
      ready = pods.filter((_, at) => answers[at]?.status === 200);
      return !going;
    },
    { timeoutMs: 50_000 },
  );
  const load = Array.from({ length: 4 }, async () => {
    while (going) await ready[sent++ % ready.length].api.defer("SELECT 1");
  });
  const restarts = (async () => {
    for (const old of [...pods]) {
      pods.push(await stack.start("api"));
      expect(await old.stop("SIGTERM")).toBe(0);
    }
  })().finally(() => {
    going = false;
  });
  await Promise.all([restarts, probing, ...load]);
  const [{ count }] = await stack.logging.query(
    "SELECT count(*)::int FROM athena_jobs.jobs WHERE kind = 'gateway_query'",
  );
  expect(count).toBe(sent);
});

test("maintenance follows its time zone, and an unsupported OpenTelemetry setting is a warning", async () => {
  const stack = await testStack({
    maintenance: { vacuum_health: "0 3 * * *", timezone: "Asia/Kolkata" },
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: "http://127.0.0.1:1", OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" },
  });
  expect((await stack.start()).output()).toMatch(/"level":40.*grpc/);
  const [{ next_run_at }] = await stack.logging.query(
    "SELECT next_run_at FROM athena_jobs.schedules WHERE type = 'vacuum_health'",
  );
  expect(next_run_at.toISOString()).toContain("T21:30");
});

test("jobs name the session that blocks them, and only the admin key sees its query", async () => {
  const stack = await testStack({ jobs: { client_concurrency: 2 } });
  const { api } = await stack.start();
  await stack.app.query("CREATE TABLE t (n int)");
  const holder = new pg.Client({ connectionString: stack.app.uri, application_name: "migration" }).on(
    "error",
    () => {},
  );
  await holder.connect();
  onTestFinished(() => holder.end());
  await holder.query("BEGIN; LOCK t -- planted");
  const ids = [];
  for (const sql of ["TABLE t", "INSERT INTO t VALUES (1)"]) {
    ids.push(await api.defer(sql));
    await until(async () => (await api.job(ids.at(-1))).waiting?.reason === "lock");
  }
  const behind = await api.defer("SELECT 1");
  const blocker = {
    pid: holder.processID,
    application: "migration",
    state: "idle in transaction",
    age_seconds: expect.any(Number),
  };
  for (const id of [...ids, behind]) await until(async () => (await api.job(id)).waiting?.blocker);
  expect((await api.job(behind)).waiting).toMatchObject({
    blocker: { ...blocker, query: expect.stringContaining("planted") },
  });
  const viewer = {
    "x-api-key": (await api.post("/admin/api-keys", { name: "v", rights: ["jobs.view"] })).data.api_key,
  };
  const overview = await api.get("/admin/queues", viewer);
  expect(overview.data.lock_waits).toMatchObject([
    { client_name: "app", jobs: 2, fills_slots: true, blocker },
  ]);
  for (const { text } of [
    overview,
    await api.get("/admin/jobs", viewer),
    await api.get(`/admin/jobs/${ids[0]}`, viewer),
  ])
    expect([text.includes("migration"), text.includes("planted")]).toEqual([true, false]);
});

test("an on-call key reads no rows, keys or labels, and cannot silence alerts", async () => {
  const stack = await testStack({ env: { ATHENA_BACKUP_DIR: await scratchDirectory() } });
  const { api } = await stack.start();
  await stack.app.query(
    "CREATE TABLE t (n int CHECK (n > 0), word text); INSERT INTO t VALUES (1, 'planted')",
  );
  for (const sql of [
    "UPDATE t SET n = 0",
    "SELECT word::int FROM t",
    "DO $$ BEGIN RAISE NOTICE '%', (SELECT word FROM t); END $$",
    "DO $$ BEGIN RAISE check_violation USING MESSAGE = (SELECT word FROM t), HINT = (SELECT word FROM t); END $$",
  ])
    await api.run(sql);
  await api.post("/admin/backups", { client_name: "app", label: "planted" });
  const onCall = {
    "x-api-key": (await api.post("/admin/api-keys", { name: "o", rights: ["jobs.operate"] })).data.api_key,
  };
  const { jobs } = (await api.get("/admin/jobs?client_name=app", onCall)).data;
  expect(jobs).toHaveLength(5);
  for (const path of ["", "/failures", ...jobs.map(({ id }) => `/${id}`)]) {
    expect((await api.get(`/admin/jobs${path}`)).text, path).toContain("planted");
    expect((await api.get(`/admin/jobs${path}`, onCall)).text, path).not.toMatch(/planted|\.dump/);
  }
  expect(jobs.at(-1).error.message).toContain("violates check constraint");
  expect((await api.get("/admin/jobs?search=planted", onCall)).data.jobs).toEqual([]);
  expect((await api.post("/admin/queues/webhook_delivery/pause", {}, onCall)).status).toBe(403);
  expect((await api.get("/admin/audit")).text).not.toContain("Store it now");
});

test("the command line names what was mistyped, and completes commands", async () => {
  const { url } = await (await testStack({ env: { ATHENA_BACKUP_DIR: await scratchDirectory() } })).start(
    "api",
  );
  const run = (line: string) =>
    runCommand(line.split(" "), { env: { ATHENA_JOBS_URL: url, ATHENA_KEY_12: ADMIN_KEY } });
  for (const [line, meant] of [
    ["backups list --client apq", '"app"'],
    ["jobs failures --client apq", '"app"'],
    ["jobs faliures", 'mean "failures"'],
  ])
    expect(await run(line)).toMatchObject({ status: 2, stderr: expect.stringContaining(meant) });
  const script = `${(await run("completion bash")).stdout}COMP_WORDS=(athena-jobs backups st); COMP_CWORD=2; _athena_jobs; echo "\${COMPREPLY[*]}"`;
  expect((await execa("bash", ["-c", script])).stdout).toBe("status store");
  const root = await fetch(url, { headers: { accept: "text/html" }, redirect: "manual" });
  expect([root.status, root.headers.get("location")]).toEqual([302, "console/"]);
});
