import type { Database } from "../../db/database.ts";
import { TICKETS, UPKEEP_TIMEOUT_MS } from "./boss.ts";

/**
 * Drops the invalid copies that an interrupted index rebuild leaves, which every write would go on updating.
 * pg-boss drops only some of them, and only before its next rebuild.
 */
export async function dropRebuildLeftovers(db: Database, stopping: AbortSignal): Promise<void> {
  // A rebuild that is still running has such a copy too, and holds this lock throughout.
  const leftovers = await db.query<{ name: string }>(
    `SELECT indexrelid::regclass::text AS name FROM pg_index JOIN pg_class i ON i.oid = indexrelid
     WHERE indrelid = '${TICKETS}'::regclass AND NOT indisvalid AND i.relname ~ '_cc(new|old)[0-9]*$'
       AND pg_has_role(i.relowner, 'USAGE')
       AND NOT EXISTS (SELECT FROM pg_locks WHERE relation = indrelid AND mode = 'ShareUpdateExclusiveLock'
                         AND database = (SELECT oid FROM pg_database WHERE datname = current_database()))`,
  );
  for (const { name } of leftovers) {
    await db.upkeep(`DROP INDEX CONCURRENTLY IF EXISTS ${name}`, [], UPKEEP_TIMEOUT_MS, stopping);
  }
}
