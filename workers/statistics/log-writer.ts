import type { GatewayTableSpec } from "../../src/db/gateway-table.ts";
import { StorageUnavailableError } from "../../src/db/storage-unavailable.ts";
import type { Services } from "../../src/feature.ts";
import { isTransientFault, messageOf } from "../../src/postgres/faults.ts";
import { BATCH_ROWS, batchParameters, type LogEntry } from "./log-batch.ts";
import { operationLog, requestLog } from "./tables.ts";

const REPORT_EVERY_MS = 60_000;

interface Log {
  table: GatewayTableSpec;
  /** By column, an expression over `BATCH_ROWS`. */
  values: Record<string, string>;
  /** Requests refused since `reportedAt`. */
  lost: number;
  reportedAt?: number;
}

function copied(...columns: string[]): Record<string, string> {
  const shared =
    "created_at request_id client method path status_code operation table_name duration_ms".split(" ");
  return {
    ...Object.fromEntries([...shared, ...columns].map((column) => [column, column])),
    time: "floor(date_part('epoch', created_at))",
  };
}

function isWorthRetrying(error: unknown): boolean {
  return error instanceof StorageUnavailableError || isTransientFault(error);
}

/**
 * Returns a function that writes a batch to both logs in one statement. It throws only in an outage: a batch that a
 * table refuses would be refused for ever, so it is reported and goes to the other table alone.
 */
export function logWriter({ db, gatewayTables, log }: Services): (batch: LogEntry[]) => Promise<void> {
  const logs: Log[] = [
    { table: requestLog, values: { ...copied(), cached: "false" }, lost: 0 },
    {
      table: operationLog,
      values: { ...copied("details", "message"), error: "status_code >= 400" },
      lost: 0,
    },
  ];

  async function write(targets: Log[], parameters: string[]): Promise<void> {
    await gatewayTables.require(...targets.map(({ table }) => table));
    const inserts = targets.map(
      ({ table: { name }, values }) =>
        `into_${name} AS (INSERT INTO public.${name} (${Object.keys(values).join()}) SELECT ${Object.values(values).join()} FROM batch)`,
    );
    await db.query(`WITH batch AS (${BATCH_ROWS}), ${inserts.join(", ")} SELECT`, parameters);
  }

  function report(target: Log, count: number, error: unknown): void {
    target.lost += count;
    if (target.reportedAt !== undefined && performance.now() - target.reportedAt < REPORT_EVERY_MS) return;
    log.error(`${target.lost} requests were not written to public.${target.table.name}: ${messageOf(error)}`);
    target.lost = 0;
    target.reportedAt = performance.now();
  }

  return async (batch) => {
    const parameters = batchParameters(batch);
    try {
      return await write(logs, parameters);
    } catch (error) {
      if (isWorthRetrying(error)) throw error;
    }
    for (const target of logs) {
      await write([target], parameters).catch((error) => report(target, batch.length, error));
    }
  };
}
