import { setTimeout as delay } from "node:timers/promises";
import { JobError } from "../../src/api/job-error.ts";
import type { GatewayTableSpec } from "../../src/db/gateway-table.ts";
import type { Queryable } from "../../src/postgres/connection.ts";
import { sqlState } from "../../src/postgres/faults.ts";
import { clientTotals, tableTotals } from "./tables.ts";

const PATIENCE_MS = 20_000;
const MAX_LOCK_WAIT_MS = 200;
// lock_not_available and deadlock_detected.
const LOST_THE_LOCK = /^(55P03|40P01)$/;

/** Makes a table equal to `fresh`. Rows change in place, so the gateway's ids survive. */
function mergeStatements({ name, columns }: GatewayTableSpec, keys: string[], fresh: string): string {
  const changes = columns
    .filter((column) => !keys.includes(column))
    .map((column) => `${column} = excluded.${column}`);
  return `
    -- A row that the gateway wrote during our scan stands for log rows that we have not seen.
    DELETE FROM public.${name} stored
    WHERE NOT EXISTS (SELECT FROM ${fresh} fresh WHERE ${keys.map((key) => `stored.${key} = fresh.${key}`).join(" AND ")})
      AND updated_at NOT BETWEEN now() AND clock_timestamp();
    INSERT INTO public.${name} (${columns.join()}) SELECT ${columns.join()} FROM ${fresh}
    ON CONFLICT (${keys.join()}) DO UPDATE SET ${changes.join(", ")};`;
}

/**
 * Writes what `countLogs` counted to the two statistics tables, and commits.
 *
 * Row locks would deadlock with a gateway that upserts in another order, so both tables are locked against writers
 * first. Readers are not held up. We give way well before the server would look for a deadlock and pick a victim,
 * and then ask in the other order.
 */
export async function publishCounts(tx: Queryable, signal: AbortSignal): Promise<void> {
  const merges = [
    mergeStatements(clientTotals, ["client_name"], "fresh_clients"),
    mergeStatements(tableTotals, ["client_name", "table_name", "operation"], "fresh_tables"),
  ];
  await tx.query(
    `SELECT set_config('lock_timeout', greatest(1, least(setting::integer / 5, ${MAX_LOCK_WAIT_MS}))::text, true)
     FROM pg_settings WHERE name = 'deadlock_timeout';
     -- A table that was last analyzed when empty would get a nested loop, and so a quadratic merge.
     SET LOCAL enable_nestloop = off;
     SET LOCAL jit = off;
     SAVEPOINT unlocked`,
  );
  const tables = [clientTotals, tableTotals].map(({ name }) => `public.${name}`);
  for (const giveUpAt = performance.now() + PATIENCE_MS; performance.now() < giveUpAt; tables.reverse()) {
    signal.throwIfAborted();
    try {
      // One message, so that the gateway never waits on this process while we hold the locks.
      await tx.query(`LOCK TABLE ${tables.join(", ")} IN EXCLUSIVE MODE; ${merges.join("")} COMMIT`);
      return;
    } catch (error) {
      if (!LOST_THE_LOCK.test(sqlState(error) ?? "")) throw error;
      await tx.query("ROLLBACK TO unlocked");
      await delay(MAX_LOCK_WAIT_MS * (0.5 + Math.random()));
    }
  }
  throw new JobError(
    "timeout",
    `Other transactions kept client_statistics or client_table_statistics locked for ${PATIENCE_MS / 1000} s.`,
    { transient: true },
  );
}
