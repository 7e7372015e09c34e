import { readFile } from "node:fs/promises";
import { join } from "node:path";
import pg from "pg";
import { packageRoot } from "../package-root.ts";
import type { Cluster } from "./cluster.ts";

/** Creates whichever of `athena_logging` and `demo` is missing. */
export async function createDatabases(cluster: Cluster): Promise<void> {
  const run = (sql: string): Promise<pg.QueryResult> => runOn(cluster.uri("postgres"), sql);
  const existing = (await run("SELECT datname FROM pg_database")).rows.map((row) => row.datname);
  if (!existing.includes("athena_logging")) await run("CREATE DATABASE athena_logging");
  if (existing.includes("demo")) return;

  // Filled under another name, so a `demo` that exists is whole and is never seeded again.
  await run("DROP DATABASE IF EXISTS demo_seeding");
  await run("CREATE DATABASE demo_seeding");
  await runOn(cluster.uri("demo_seeding"), await readFile(join(packageRoot, "sql/demo.sql"), "utf8"));
  await run("ALTER DATABASE demo_seeding RENAME TO demo");
}

async function runOn(uri: string, sql: string): Promise<pg.QueryResult> {
  // Spelled out, or PGSSLMODE and PGOPTIONS meant for another server would apply.
  const client = new pg.Client({ connectionString: uri, ssl: false, options: "-c search_path=public" });
  // The pending call rejects with the same error.
  client.on("error", () => {});
  try {
    await client.connect();
    return await client.query(sql);
  } finally {
    await client.end();
  }
}
