import { expect, test } from "vitest";
import { createClient } from "../../sdk/index.ts";
import { ADMIN_KEY } from "../support/api.ts";
import { queryOnce, scratchDirectory } from "../support/postgres.ts";
import { testStack } from "../support/test-stack.ts";
import { doctor, mend, plainRole } from "./doctor-roles.ts";

/** The service and doctor, with plain roles in both databases. */
async function asPlainRoles(jobs = {}) {
  const stack = await testStack();
  const [role, logger] = [await plainRole(stack.app), await plainRole(stack.logging)];
  await stack.logging.query(
    `GRANT CREATE ON DATABASE ${stack.logging.name} TO ${logger.name}; GRANT USAGE, CREATE ON SCHEMA public TO ${logger.name}`,
  );
  const env = {
    ATHENA_KEY_12: ADMIN_KEY,
    ATHENA_BACKUP_DIR: await scratchDirectory(),
    APP_URI: role.uri,
    POSTGRES_ATHENA_LOGGING_URI: logger.uri,
  };
  const settings = stack.settings({ env, jobs });
  return {
    app: stack.app,
    role,
    examine: () => doctor(settings.env, settings.config),
    check: async (feature: string) => (await doctor(settings.env, settings.config)).of[`${feature} for app`],
    start: async () =>
      createClient({ url: (await stack.start("start", { env, jobs })).url, key: ADMIN_KEY, client: "app" }),
  };
}

test("doctor warns of a backup, verify or restore exactly while it fails, and its advice mends it", async () => {
  const { app, role, check, examine, start } = await asPlainRoles();
  const owner = await plainRole(app);
  const api = await start();
  const backup = (verify = false) => api.backups.create({ client_name: "app", verify });
  await app.query(
    `CREATE SCHEMA shop AUTHORIZATION ${owner.name}; GRANT USAGE ON SCHEMA shop TO ${role.name}`,
  );
  const asOwner = (sql: string) => queryOnce(owner.uri, sql);

  await asOwner(
    `CREATE TABLE shop.t (id serial); INSERT INTO shop.t DEFAULT VALUES; GRANT SELECT ON shop.t TO ${role.name}`,
  );
  expect((await examine()).faults).toEqual([]);
  expect((await check("requests")).detail).toContain("read 1 of 1 tables and write to 0");
  expect((await check("backup")).detail).toContain("may not read shop.t_id_seq.");
  await expect(backup()).rejects.toThrow("t_id_seq");
  await mend(app, await check("backup"));

  await asOwner("ALTER TABLE shop.t ENABLE ROW LEVEL SECURITY");
  expect((await check("backup")).detail).toContain("Row-level security applies to it on shop.t.");
  await expect(backup()).rejects.toThrow("row-level security");
  await mend(app, await check("backup"));

  await asOwner("SELECT lo_from_bytea(4242, 'x')");
  expect((await check("backup")).detail).toContain("1 of the large objects");
  await expect(backup()).rejects.toThrow("large object");
  await asOwner(`GRANT SELECT ON LARGE OBJECT 4242 TO ${role.name}`);
  expect((await check("backup")).status).toBe("ok");
  const { key } = (await backup()).data;

  await expect(backup(true)).rejects.toThrow("permission denied to create database");
  await mend(app, await check("verify"));
  expect([(await check("verify")).status, (await backup(true)).done]).toEqual(["ok", true]);

  const restore = () => api.backups.restore(key, { client_name: "app" });
  const buildIndex = () => queryOnce(role.uri, "CREATE INDEX CONCURRENTLY ON shop.t (id)");
  expect((await check("restore")).detail).toContain("does not own shop.t");
  expect((await check("index builds")).detail).toContain("cannot build an index on shop.t");
  await expect(restore()).rejects.toThrow("does not own shop.t");
  await expect(buildIndex()).rejects.toThrow("must be owner");
  await app.query(`GRANT ${owner.name} TO ${role.name}`);
  expect((await restore()).done).toBe(true);
  await app.query("DROP SCHEMA shop CASCADE");
  await expect(restore()).rejects.toThrow("permission denied for database");
  await mend(app, await check("restore"));
  expect([(await check("restore")).status, (await restore()).done]).toEqual(["ok", true]);
  expect([(await check("index builds")).status, await buildIndex()]).toEqual(["ok", []]);
}, 180_000);

test("a role with no rights gets vacuum health and advice, and is told what more they could see", async () => {
  const { app, check, start } = await asPlainRoles();
  const api = await start();
  expect((await api.vacuum.refresh({ client_name: "app" })).done).toBe(true);
  expect((await api.optimize.refresh("app")).done).toBe(true);
  expect((await check("advice")).detail).toMatch(
    /pg_stat_statements is not installed.*hypopg is not installed/,
  );
  await app.query("CREATE EXTENSION pg_stat_statements");
  expect((await check("advice")).detail).toContain("Other roles' statements are hidden");
  await mend(app, await check("vacuum health"));
  expect((await check("vacuum health")).status).toBe("ok");
  expect((await check("advice")).detail).not.toContain("statements");
});

test("says when a role cannot end its backends, learn an outcome or write", async () => {
  const { app, role, check } = await asPlainRoles();
  expect([(await check("cancel")).status, (await check("outcomes")).status]).toEqual(["ok", "ok"]);
  await app.query("REVOKE EXECUTE ON FUNCTION pg_terminate_backend, pg_current_wal_insert_lsn FROM PUBLIC");
  expect(await check("outcomes")).toMatchObject({
    status: "warning",
    mend: expect.stringContaining("jobs.receipts"),
  });
  expect((await check("cancel")).detail).toContain("permission denied for function pg_terminate_backend");
  await mend(app, await check("cancel"));
  expect((await check("cancel")).status).toBe("ok");

  const group = await plainRole(app);
  await app.query(`GRANT EXECUTE ON FUNCTION pg_terminate_backend TO PUBLIC; GRANT ${group.name} TO ${role.name};
    ALTER ROLE ${role.name} SET role = ${group.name}; ALTER ROLE ${role.name} SET default_transaction_read_only = on`);
  await expect(queryOnce(role.uri, "SELECT pg_terminate_backend(pg_backend_pid())")).rejects.toMatchObject({
    code: "42501",
  });
  expect((await check("cancel")).detail).toContain("may not end that role's backends");
  expect((await check("requests")).detail).toContain("writes fail");
});

test("receipts that cannot be kept are a fault, until the advice is followed", async () => {
  const { app, check, start } = await asPlainRoles({ receipts: ["app"] });
  expect(await check("outcomes")).toMatchObject({
    status: "fault",
    mend: expect.stringContaining("CREATE SCHEMA"),
  });
  await app.query("CREATE SCHEMA athena_jobs_receipts; CREATE TABLE t (n int); GRANT INSERT ON t TO PUBLIC");
  expect((await check("outcomes")).status).toBe("fault");
  await mend(app, await check("outcomes"));
  expect((await check("outcomes")).status).toBe("ok");
  const api = await start();
  await api.wait((await api.defer.query("INSERT INTO t VALUES (1)")).request_id);
  expect((await check("outcomes")).status).toBe("ok");
});
