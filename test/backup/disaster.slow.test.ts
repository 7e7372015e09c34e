import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { execa } from "execa";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { packageRoot } from "../../src/package-root.ts";
import { ADMIN_KEY } from "../support/api.ts";
import { backupCalls } from "../support/backups.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { startS3 } from "../support/s3.ts";
import { startProcess } from "../support/service.ts";
import { createStack } from "../support/stack.ts";
import { testServer } from "../support/test-stack.ts";

const ROLES = `
  CREATE ROLE shop_owner; CREATE ROLE readers; CREATE ROLE files IN ROLE pg_read_server_files;
  CREATE ROLE shop_app LOGIN PASSWORD 'old-password' CONNECTION LIMIT 7 VALID UNTIL '2999-01-01' IN ROLE readers;
  CREATE ROLE boss LOGIN SUPERUSER REPLICATION BYPASSRLS CREATEDB IN ROLE shop_owner, pg_execute_server_program, pg_monitor;
  CREATE ROLE deputy IN ROLE readers, trusted; CREATE ROLE stranger LOGIN;
  ALTER ROLE shop_app SET search_path = "Shop, Inc", public; ALTER ROLE shop_app SET app.token = 'planted''secret';
  CREATE SCHEMA "Shop, Inc" AUTHORIZATION shop_owner; CREATE TABLE "Shop, Inc".orders AS SELECT generate_series(1, 50) AS id;
  GRANT USAGE ON SCHEMA "Shop, Inc" TO readers, files; GRANT SELECT ON "Shop, Inc".orders TO readers`;

async function blocksOfGuide() {
  const guide = (await readFile(join(packageRoot, "docs/restoring.md"), "utf8")).split(
    "## After a disaster",
  )[1];
  return [...guide.matchAll(/```\w+\n(.*?) *```/gs)].map(([, block]) => block.replace(/^ {3}/gm, ""));
}

test("after the loss of the server, the queue and the first store, the guide brings the application back", async () => {
  const [oldServer, newServer, s3] = await Promise.all([testServer(), testServer(), startS3()]);
  onTestFinished(s3.close);
  const [firstStore, home] = [await scratchDirectory(), await scratchDirectory()];
  const identity = await generateIdentity();
  await writeFile(join(home, "backup.key"), identity);
  const shop = await oldServer.createDatabase();
  await shop.query(
    `CREATE ROLE trusted; ${ROLES}; ALTER ROLE shop_app IN DATABASE ${shop.name} SET work_mem = '5MB'`,
  );
  const old = await createStack({
    logging: await oldServer.createDatabase(),
    clients: { shop: shop.uri },
    stores: { offsite: s3.asStore },
    env: { ATHENA_BACKUP_DIR: firstStore, ATHENA_BACKUP_AGE_RECIPIENTS: await identityToRecipient(identity) },
  });
  await backupCalls((await old.start()).api).stored("shop", { copy_to: ["offsite"] });
  await old.close();
  await oldServer.stop("immediate");
  await rm(firstStore, { recursive: true });
  for (const key of await s3.keys())
    expect((await s3.get(key)).toString("latin1")).not.toMatch(/planted|SCRAM/);

  const [config, commands] = await blocksOfGuide();
  const [logging, entry] = [await newServer.createDatabase(), await newServer.createDatabase()];
  await entry.query("CREATE ROLE trusted IN ROLE pg_write_server_files");
  await writeFile(join(home, "recovery.yaml"), config);
  const env = {
    ...Object.fromEntries(
      Object.entries(s3.asStore).map(([key, value]) => [`OFFSITE_${key.toUpperCase()}`, value]),
    ),
    NEW_SERVER_URI: entry.uri,
    NEW_PASSWORD: "new-password",
    POSTGRES_ATHENA_LOGGING_URI: logging.uri,
    ATHENA_BACKUP_AGE_IDENTITY_FILE: join(home, "backup.key"),
  };
  const service = await startProcess(["start", "--config", join(home, "recovery.yaml")], { env });
  onTestFinished(() => service.stop());
  const program = `athena-jobs() { '${process.execPath}' '${join(packageRoot, "cli/main.ts")}' "$@"; }`;
  const { stdout } = await execa("bash", ["-ec", `${program}\n${commands}`], {
    env: { ...env, ATHENA_JOBS_URL: service.url, ATHENA_KEY_12: ADMIN_KEY },
  });
  expect(stdout).toMatch(/need a password \(2\):\n {2}boss\n {2}shop_app\n/);
  for (const withheld of [
    "SUPERUSER",
    "REPLICATION",
    "BYPASSRLS",
    "pg_execute_server_program",
    "pg_read_server_files",
    "deputy: membership of trusted",
  ])
    expect(stdout).toContain(withheld);

  const uri = Object.assign(new URL(entry.uri), {
    username: "shop_app",
    password: "new-password",
    pathname: "/shop",
  });
  const application = new pg.Client(uri.href);
  await application.connect();
  const { rows } = await application
    .query(
      "SELECT count(*)::int, current_setting('app.token') AS token, current_setting('work_mem') AS memory FROM orders",
    )
    .finally(() => application.end());
  expect(rows).toEqual([{ count: 50, token: "planted'secret", memory: "5MB" }]);
  expect(
    await entry.query(
      `SELECT rolname, rolsuper OR rolreplication OR rolbypassrls OR pg_has_role(oid, 'pg_execute_server_program', 'MEMBER') AS mighty,
              rolcreatedb, rolconnlimit, pg_has_role(oid, 'pg_monitor', 'MEMBER') AS monitors
       FROM pg_roles WHERE rolname IN ('boss', 'shop_app', 'stranger') ORDER BY 1`,
    ),
  ).toEqual([
    { rolname: "boss", mighty: false, rolcreatedb: true, rolconnlimit: -1, monitors: true },
    { rolname: "shop_app", mighty: false, rolcreatedb: false, rolconnlimit: 7, monitors: false },
  ]);
});
