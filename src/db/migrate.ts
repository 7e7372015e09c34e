import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { UsageError } from "../config/usage-error.ts";
import { packageRoot } from "../package-root.ts";
import type { Queryable } from "../postgres/connection.ts";
import type { Database } from "./database.ts";
import { applyFunctions } from "./sql-functions.ts";

const SQL_DIRECTORY = join(packageRoot, "sql");
const MIGRATION_TIMEOUT_MS = 600_000;

/** Applies the numbered files in sql/ that the database has not seen, then changed functions. Returns their names. */
export async function applyMigrations(db: Database): Promise<string[]> {
  const files = (await readdir(SQL_DIRECTORY)).filter((name) => /^\d+_.*\.sql$/.test(name)).sort();
  return db.transaction(async (tx) => {
    await tx.query("SELECT pg_advisory_xact_lock(hashtext('athena_jobs.migrations'))");
    const applied = await readApplied(tx);
    const pending = files.filter((name) => !applied.has(name));
    if (pending.length > 0) await tx.query(await readFile(join(SQL_DIRECTORY, "lock_queue.sql"), "utf8"));
    for (const name of pending) {
      // trimStart drops a byte-order mark, which PostgreSQL would take for SQL.
      await tx.query((await readFile(join(SQL_DIRECTORY, name), "utf8")).trimStart());
      await tx.query("INSERT INTO athena_jobs.migrations (name) VALUES ($1)", [name]);
    }
    return [...pending, ...(await applyFunctions(tx))];
  }, MIGRATION_TIMEOUT_MS);
}

export async function assertSupportedServer(db: Queryable): Promise<void> {
  const [server] = await db.query<{ version: number; encoding: string }>(
    `SELECT current_setting('server_version_num')::integer / 10000 AS version,
            current_setting('server_encoding') AS encoding`,
  );
  if (!server || server.version < 13) {
    throw new UsageError(`The logging database runs PostgreSQL ${server?.version}. It needs 13 or later.`);
  }
  if (server.encoding !== "UTF8" && server.encoding !== "SQL_ASCII") {
    throw new UsageError(
      `The logging database is encoded in ${server.encoding}, which cannot hold every result. Create it with ENCODING 'UTF8'.`,
    );
  }
}

async function readApplied(tx: Queryable): Promise<Set<string>> {
  // Looked up first because even CREATE ... IF NOT EXISTS needs a privilege that the service may lack.
  const missing = await tx.query("SELECT WHERE to_regclass('athena_jobs.migrations') IS NULL");
  if (missing.length > 0) {
    await tx.query(`
      CREATE SCHEMA IF NOT EXISTS athena_jobs;
      CREATE TABLE athena_jobs.migrations (name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())`);
  }
  const rows = await tx.query<{ name: string }>("SELECT name FROM athena_jobs.migrations");
  return new Set(rows.map(({ name }) => name));
}
