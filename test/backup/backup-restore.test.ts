import { mkdir, readdir, stat, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import type { Api } from "../support/api.ts";
import { ASYNC, backupCalls, contents, lockTable, wrapProgram } from "../support/backups.ts";
import {
  createDatabase,
  scratchDirectory,
  startServer,
  type TestDatabase,
  type TestServer,
} from "../support/postgres.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { testServer, testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

let directory: string;
let otherCluster: TestServer;
let modest: TestDatabase;
let orphaned: TestDatabase;
let stack: Stack;
let api: Api;
let calls: ReturnType<typeof backupCalls>;

beforeAll(async () => {
  directory = await scratchDirectory();
  otherCluster = await startServer();
  [modest, orphaned] = [await otherCluster.createDatabase(), await createDatabase()];
  await modest.query(
    `CREATE ROLE modest LOGIN PASSWORD 'modest'; ALTER DATABASE ${modest.name} OWNER TO modest`,
  );
  const modestUri = modest.uri.replace(/\/\/.*@/, "//modest:modest@");
  stack = await createStack({
    env: { ATHENA_BACKUP_DIR: directory },
    clients: { modest: modestUri, orphaned: orphaned.uri },
  });
  await stack.app.query(
    "CREATE SCHEMA shop; CREATE TABLE shop.items (id int PRIMARY KEY); INSERT INTO shop.items VALUES (1)",
  );
  ({ api } = await stack.start());
  calls = backupCalls(api);
});
afterAll(async () => {
  await stack.close();
  await otherCluster.remove();
});

test.each([
  [
    "a view",
    "CREATE VIEW newer AS SELECT * FROM shop.items",
    /view public.newer depends/,
    /view public.newer/,
  ],
  [
    "a foreign key",
    "CREATE TABLE shop.newer (item int REFERENCES shop.items)",
    /newer_item_fkey/,
    /newer_item_fkey/,
  ],
])(
  "%s made after the backup blocks the restore by name, unless drop_newer_objects is set",
  async (_name, sql, blocker, logged) => {
    const key = await calls.stored("app");
    await stack.app.query(`${sql}; INSERT INTO shop.items VALUES (2); CREATE TABLE shop.unrelated ()`);
    const before = await contents(stack.app);
    const blocked = await calls.restore(key, "app");
    expect([blocked.status, blocked.body.code, blocked.body.error]).toEqual([
      409,
      "restore_blocked",
      expect.stringMatching(blocker),
    ]);
    expect(await contents(stack.app)).toBe(before);
    expect((await api.post("/admin/jobs/requeue", { kind: "restore", status: "failed" })).data.changed).toBe(
      0,
    );

    const { data } = await calls.restore(key, "app", { drop_newer_objects: true });
    expect(await calls.log(data.job_id)).toMatch(logged);
    expect(await stack.app.query("SELECT id FROM shop.items")).toEqual([{ id: 1 }]);
    await stack.app.query("DROP TABLE shop.unrelated; DROP TABLE IF EXISTS shop.newer");
  },
);

test("a role without privileges restores on a cluster that lacks the source's roles, and the log says what was left out", async () => {
  const role = `reader_${stack.app.name}`;
  await stack.app.query(
    `CREATE ROLE ${role}; CREATE TABLE owned AS SELECT 7 AS n; ALTER TABLE owned OWNER TO ${role}; GRANT SELECT ON shop.items TO ${role}, PUBLIC`,
  );
  const key = await calls.stored("app");
  for (const _ of ["empty", "filled"]) {
    const { data, text } = await calls.restore(key, "modest");
    expect(data?.not_applied, text).toBeGreaterThan(1);
    const log = await calls.log(data.job_id);
    expect(log).toContain(`Not applied: ALTER TABLE public.owned OWNER TO ${role}`);
    expect(log).toContain(`Not applied: GRANT SELECT ON TABLE shop.items TO ${role}`);
  }
  expect(
    await modest.query(
      "SELECT n, has_table_privilege('public', 'shop.items', 'SELECT') AS granted FROM owned",
    ),
  ).toEqual([{ n: 7, granted: true }]);
});

test("without the right to create a database, verification fails and the archive stays, marked", async () => {
  const { body } = await calls.backUp("modest", { verify: true });
  expect(body).toMatchObject({
    code: "verification_failed",
    error: expect.stringContaining("permission denied to create database"),
  });
  expect(await calls.listed("modest")).toMatchObject([
    { verified_at: null, verification_error: expect.stringContaining("permission denied") },
  ]);
});

test("a missing owner fails pg_dump at once, and is repaired only when asked", async () => {
  await orphaned.query("CREATE TABLE lost (); UPDATE pg_class SET relowner = 987654 WHERE relname = 'lost'");
  expect((await calls.backUp("orphaned")).body).toMatchObject({
    code: "pg_dump_failed",
    error: expect.stringContaining("role with OID 987654 does not exist"),
  });
  expect(await readdir(join(directory, "backups/orphaned"))).toEqual([]);
  const { data } = await calls.backUp("orphaned", { recovery_strategy: "repair_missing_role_oids" });
  expect(await calls.log(data.job_id)).toContain(
    "Changed the owner of table lost from the missing role 987654",
  );
  expect((await stat(join(directory, data.key))).mode & 0o777).toBe(0o600);
});

test("the logging database is restored into itself, and the queue, the schedules and the restore job survive", async () => {
  await stack.logging.query("CREATE TABLE public.gateway_thing AS SELECT 1 AS n");
  const key = await calls.stored("athena_logging", { verify: true });
  await stack.logging.query("UPDATE gateway_thing SET n = 2");
  const schedule = (
    await api.post("/admin/backups/schedules", { client_name: "app", cron_expression: "0 0 29 2 *" })
  ).data.schedule;
  const waiting = await api.defer("SELECT 1", { "x-athena-run-at": "2999-01-01T00:00:00Z" });
  const restored = await calls.restore(key, "athena_logging");
  expect(restored.status, restored.text).toBe(200);
  expect(await stack.logging.query("SELECT n FROM gateway_thing")).toEqual([{ n: 1 }]);
  expect((await api.get("/admin/backups/schedules")).data.schedules).toEqual([schedule]);
  expect((await api.job(waiting)).status).toBe("queued");
  expect((await api.run("SELECT 1")).status).toBe("completed");
});

test("for one client, restores wait for a backup and for each other, in order; a cancelled one changes nothing", async () => {
  const keys = [];
  for (const id of [10, 20]) {
    await stack.app.query(`UPDATE shop.items SET id = ${id}`);
    keys.push(await calls.stored("app"));
  }
  const second = await stack.start("worker");
  let unlock = await lockTable(stack.app, "shop.items");
  const jobs = [(await calls.backUp("app", {}, ASYNC)).data];
  await stack.running("LOCK TABLE");
  for (const key of keys.toReversed()) jobs.push((await calls.restore(key, "app", {}, ASYNC)).data);
  await until(
    async () =>
      (
        await stack.logging.query(
          "SELECT FROM athena_jobs_boss.job WHERE name LIKE 'restore/%' AND state = 'retry'",
        )
      ).length === 2,
  );
  await unlock();
  const ended = [];
  for (const { job_uuid } of jobs) ended.push(await api.reaches(job_uuid, "completed"));
  expect([
    ended[0].completed_at <= ended[1].logs[0].created_at,
    ended[1].completed_at <= ended[2].logs[0].created_at,
  ]).toEqual([true, true]);
  await second.stop("SIGTERM");

  unlock = await lockTable(stack.app, "shop.items");
  const { data } = await calls.restore(keys[1], "app", {}, ASYNC);
  await stack.running("DROP TABLE");
  expect((await api.post(`/admin/backups/jobs/${data.job_id}/cancel`)).data.status).toBe("cancelled");
  await unlock();
  expect(await stack.app.query("SELECT id FROM shop.items")).toEqual([{ id: 10 }]);
  expect((await api.get("/admin/backups/jobs?job_type=restore&status=cancelled")).data.jobs).toMatchObject([
    { id: data.job_id, s3_key: keys[1] },
  ]);
});

test("a key cannot reach outside the prefix or the directory", async () => {
  const outside = await scratchDirectory();
  await writeFile(join(outside, "secret.dump"), "secret");
  await writeFile(join(directory, "beside.dump"), "secret");
  await mkdir(join(directory, "backups"), { recursive: true });
  await symlink(outside, join(directory, "backups/link"));
  for (const key of [
    "beside.dump",
    "backups/../beside.dump",
    "backups/..\\beside.dump",
    `${outside}/secret.dump`,
    "backups/link/secret.dump",
    "backups/app",
  ]) {
    const path = `/admin/backups/${encodeURIComponent(key)}`;
    for (const answer of [
      await api.get(`${path}/download`),
      await api.call("DELETE", path),
      await calls.restore(key, "app"),
    ]) {
      expect([400, 404], key).toContain(answer.status);
    }
  }
  expect(await readdir(outside)).toEqual(["secret.dump"]);
});

test.each([
  ["before", "drop", "failed", 2],
  ["after", "pass-then-silence", "completed", 1],
] as const)(
  "a restore whose worker is killed just %s COMMIT is reported truly, and not run again",
  async (_when, verdict, status, n) => {
    const own = await testStack({
      env: { ATHENA_BACKUP_DIR: await scratchDirectory() },
      jobs: { worker_timeout_ms: 1500 },
    });
    await own.app.query("CREATE TABLE counter AS SELECT 1 AS n");
    const proxy = await own.proxy(own.app.uri);
    const first = await own.start("start", { env: { APP_URI: proxy.uri } });
    const key = await backupCalls(first.api).stored("app");
    await own.app.query("UPDATE counter SET n = 2");
    let trapped = false;
    proxy.intercept((chunk) => {
      if (!chunk.includes("COMMIT")) return "pass";
      trapped = true;
      return verdict;
    });
    const { data } = await backupCalls(first.api).restore(key, "app", {}, ASYNC);
    await until(() => trapped);
    await first.stop("SIGKILL");
    await (await own.start()).api.reaches(data.job_uuid, status);
    expect(await own.app.query("SELECT n FROM counter")).toEqual([{ n }]);
  },
);

test("a tool's output is not lost while its reader is slow to start", async () => {
  const own = await testStack({ env: { ATHENA_BACKUP_DIR: await scratchDirectory() } });
  await own.app.query("CREATE TABLE counter AS SELECT 1 AS n");
  const proxy = await own.proxy(own.app.uri);
  const slow = backupCalls((await own.start("start", { env: { APP_URI: proxy.uri } })).api);
  const key = await slow.stored("app");
  await own.app.query("DROP TABLE counter");
  // pg_restore is done long before BEGIN is answered.
  proxy.intercept((chunk) => {
    proxy.delay(chunk.includes("BEGIN READ WRITE") ? 400 : 0);
    return "pass";
  });
  expect((await slow.restore(key, "app")).status).toBe(200);
  expect(await own.app.query("SELECT n FROM counter")).toEqual([{ n: 1 }]);
});

describe("versions", () => {
  test("a pg_dump older than the server is refused, naming both, and a newer pg_restore's settings are passed over", async () => {
    const newest = await testServer({ programs: "packaged" });
    const env = {
      ATHENA_BACKUP_DIR: await scratchDirectory(),
      ATHENA_PG_DUMP_PATH: await wrapProgram(
        "pg_dump",
        '[ "$1" = --version ] && exec echo "pg_dump (PostgreSQL) 17.0"; exec "$real" "$@"',
      ),
      ATHENA_PG_RESTORE_PATH: await wrapProgram(
        "pg_restore",
        `[ "$1" = --version ] && exec echo "pg_restore (PostgreSQL) 18.0"; echo 'SET transaction_timeout = 0; SET future_setting = 0;'; exec "$real" "$@"`,
      ),
    };
    const own = await testStack({ env, clients: { newest: newest.uri } });
    const withOldDump = await own.start();
    const versioned = backupCalls(withOldDump.api);
    expect((await versioned.backUp("newest")).body.error).toBe(
      'pg_dump 17 cannot back up "newest", which runs PostgreSQL 18. Install postgresql-client-18 or set ATHENA_PG_DUMP_PATH.',
    );
    await withOldDump.stop("SIGTERM");
    const { stored, restore } = backupCalls(
      (await own.start("start", { env: { ATHENA_PG_DUMP_PATH: "" } })).api,
    );
    expect((await restore(await stored("app"), "app")).status).toBe(200);
  });
});

test("verification catches a dump that lacks rows, and the archive is not listed as a backup", async () => {
  const env = {
    ATHENA_BACKUP_DIR: await scratchDirectory(),
    ATHENA_PG_DUMP_PATH: await wrapProgram(
      "pg_dump",
      '[ "$1" = --version ] && exec "$real" "$@"; exec "$real" --exclude-table-data=items "$@"',
    ),
  };
  const own = await testStack({ env });
  await own.app.query("CREATE TABLE items AS SELECT generate_series(1, 3)");
  const { api } = await own.start();
  expect((await backupCalls(api).backUp("app", { verify: true })).body.error).toContain(
    "public.items: 3 rows in the snapshot, 0 rows restored",
  );
  expect((await api.get("/admin/backups")).data).toMatchObject({
    backups: [],
    damaged: [{ problem: expect.stringContaining("verification") }],
  });
  const [{ key }] = (await api.get("/admin/backups")).data.damaged;
  expect((await backupCalls(api).restore(key, "app")).body.message).toContain("force");
  expect((await backupCalls(api).restore(key, "app", { force: true })).status).toBe(200);
});

test("with no store, the routes answer 503", async () => {
  const { api } = await (await testStack()).start("api");
  const answers = [
    await api.get("/admin/backups"),
    await api.get("/admin/backups/config"),
    await backupCalls(api).backUp("app"),
    await backupCalls(api).restore("backups/a", "app"),
  ];
  expect(answers.map(({ status, body }) => `${status} ${body.code}`)).toEqual(
    Array(4).fill("503 store_not_configured"),
  );
});
