import { readdirSync } from "node:fs";
import { cp, readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { backupCalls } from "./support/backups.ts";
import { scratchDirectory } from "./support/postgres.ts";
import { testStack } from "./support/test-stack.ts";

// Each folder is what one release stored. scripts/record-upgrade-fixture.ts adds one.
const FIXTURES = join(import.meta.dirname, "upgrade");

test.each(readdirSync(FIXTURES))("what %s stored is migrated and read back whole", async (version) => {
  const read = (name: string) => readFile(join(FIXTURES, version, name), "utf8");
  const { answers, downloads, backupKey, delayed, unfinished } = JSON.parse(await read("expected.json"));
  const store = await scratchDirectory();
  await cp(join(FIXTURES, version, "backups"), join(store, "backups"), { recursive: true });
  const stack = await testStack({
    env: { ATHENA_BACKUP_DIR: store },
    jobs: { retention_days: 36_500, worker_timeout_ms: 1500 },
  });
  await stack.logging.query(await read("logging.sql"));
  const [{ grantable }] = await stack.logging.query(
    "SELECT to_regproc('athena_jobs.enqueue_query') IS NOT NULL AS grantable",
  );
  if (grantable)
    await stack.logging.query(
      "REVOKE ALL ON FUNCTION athena_jobs.enqueue_query FROM PUBLIC; GRANT EXECUTE ON FUNCTION athena_jobs.enqueue_query TO pg_monitor",
    );

  const { api } = await stack.start("api");
  const mayEnqueue =
    "SELECT has_function_privilege('pg_monitor', 'athena_jobs.enqueue_query'::regproc, 'EXECUTE') AS may";
  expect(await stack.logging.query(mayEnqueue)).toEqual([{ may: grantable }]);
  for (const [path, expected] of Object.entries(answers))
    expect((await api.get(path)).data, path).toMatchObject(expected);
  for (const [path, expected] of Object.entries(downloads)) expect((await api.get(path)).text).toBe(expected);
  expect(await api.defer("SELECT 1", { "idempotency-key": "kept" })).toBe(delayed);

  await stack.start("worker --kinds restore");
  expect((await backupCalls(api).restore(backupKey, "app")).status).toBe(200);
  expect(await stack.app.query("SELECT name FROM items")).toEqual([{ name: "Zoë" }]);
  await stack.start("worker");
  for (const id of unfinished) expect((await api.ended(id)).status).toBe("completed");
});
