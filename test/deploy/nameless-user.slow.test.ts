import { chmodSync, chownSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packageRoot } from "../../src/package-root.ts";
import { backupCalls } from "../support/backups.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { startReceiver } from "../support/receiver.ts";
import { startS3 } from "../support/s3.ts";
import { testServer, testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

const UID = 61_234;
// In a mount namespace of its own: every disk is read-only, and the checkout is where any user can read it.
const SANDBOX = `mount --bind "$CHECKOUT" /mnt; mount --bind "$SETTINGS" /media; cd /mnt
  for disk in / /tmp /var/tmp /dev/shm /mnt /media; do ! mountpoint -q $disk || mount -o remount,bind,ro $disk; done
  exec env -u HOME -u USER -u LOGNAME setpriv --reuid ${UID} --regid ${UID} --clear-groups "\${@/#$CHECKOUT//mnt}"`;

test("every job kind runs over TLS under a uid with no name and no home, on a read-only root", async ({
  onTestFinished,
}) => {
  if (process.getuid() !== 0) throw new Error("This test needs root, to change its user and its mounts.");
  const [server, s3, receiver, folder] = await Promise.all([
    testServer(),
    startS3(),
    startReceiver(),
    scratchDirectory(),
  ]);
  onTestFinished(s3.close);
  onTestFinished(receiver.close);
  const [logging, app] = [await server.createDatabase(), await server.createDatabase()];
  // The server makes its own certificate, so that it owns the key.
  await app.query(
    "COPY (SELECT WHERE false) TO PROGRAM 'openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout server.key -out server.crt && chmod 600 server.key'",
  );
  await app.query("ALTER SYSTEM SET ssl = on");
  await app.query("SELECT pg_reload_conf()");
  await until(async () => (await app.query("SHOW ssl"))[0].ssl === "on");
  await app.query(`CREATE TABLE t AS SELECT generate_series(1, 20000) AS id; ANALYZE t;
    CREATE FUNCTION one() RETURNS int LANGUAGE sql AS 'SELECT 1'`);

  const stack = await testStack({ logging, app, stores: { far: { ...s3.asStore, prefix: "far" } } });
  const config = join(folder, "config.yaml");
  writeFileSync(config, JSON.stringify({ ...stack.settings().config, jobs: { retention_days: 0.009 } }));
  chownSync(config, UID, UID);
  chmodSync(folder, 0o755);
  const { api } = await stack.start("start", {
    wrapper: ["unshare", "--mount", "bash", "-ec", SANDBOX, "sandbox"],
    env: {
      ...s3.env,
      CHECKOUT: packageRoot.replace(/\/$/, ""),
      SETTINGS: folder,
      ATHENA_CONFIG_PATH: "/media/config.yaml",
      POSTGRES_ATHENA_LOGGING_URI: `${logging.uri}?sslmode=require`,
    },
  });

  await api.post("/admin/job-webhooks", { url: `${receiver.url}/hook`, events: ["job.completed"] });
  expect((await api.run("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")).result.rows).toEqual([
    { ssl: true },
  ]);
  await api.run("SELECT * FROM t WHERE id = 5");
  const where = { table_name: "t", conditions: [{ eq_column: "id", eq_value: 1 }] };
  for (const [method, name, body] of [
    ["POST", "fetch", where],
    ["PUT", "insert", { table_name: "t", insert_body: { id: 0 } }],
    ["POST", "update", { ...where, update_body: { id: -1 } }],
    ["DELETE", "delete", { table_name: "t", resource_id: "2" }],
    ["POST", "rpc", { function: "one" }],
  ])
    await api.call(method, `/gateway/${name}`, body, { "x-athena-client": "app", "x-athena-defer": "true" });
  const { stored, restore } = backupCalls(api);
  s3.fault(({ url }) => (url.includes("/far/") ? 403 : undefined));
  const key = await stored("app", { copy_to: ["far"], compression: "zstd" });
  s3.fault(undefined);
  await api.post(`/admin/backups/${key}/verify`);
  await restore(key, "app");
  await api.post("/admin/vacuum-health/refresh");
  await api.post("/admin/clients/statistics/refresh");
  const advice = "/admin/clients/app/query-optimizations";
  await api.post(`${advice}/${(await api.post(`${advice}/refresh`)).data.recommendations[0].id}/apply`);
  await logging.query("UPDATE athena_jobs.missing_backup_copies SET queued_at = '-infinity'");
  const idle = async () =>
    (await api.get("/admin/queues")).data.queues
      .filter(({ completed }) => completed === 0)
      .map(({ kind }) => kind);
  await expect.poll(idle, { timeout: 30_000 }).toEqual([]);
}, 120_000);
