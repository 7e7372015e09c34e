import type { Logger } from "pino";
import { Database } from "../../db/database.ts";
import { applyMigrations, assertSupportedServer } from "../../db/migrate.ts";
import { createBoss } from "./boss.ts";

/** Brings pg-boss's schema and ours up to date. Safe to run from many processes at once. */
export async function installSchemas(uri: string, log: Logger): Promise<void> {
  const db = new Database(uri);
  const boss = createBoss(db, log, "migrate");
  try {
    await assertSupportedServer(db);
    await boss.start();
    // At once, before it begins an index build that it could not stay for.
    await boss.stop({ graceful: false });
    const applied = await applyMigrations(db);
    if (applied.length > 0) log.info({ migrations: applied }, "Migrated the logging database");
  } finally {
    await boss.stop({ graceful: false });
    db.close();
  }
}
