import { parseExactJson } from "../../src/api/exact-json.ts";
import type { DrilldownQuery } from "../../src/api/statistics.ts";
import type { Database } from "../../src/db/database.ts";
import { clientTotals, OPERATION_FAILED, tableTotals } from "./tables.ts";

// A gateway's own log may have no index for these reads.
const SCAN_TIMEOUT_MS = 30_000;
const STATUS_FILTERS = { all: "true", errors: OPERATION_FAILED, normal: `NOT (${OPERATION_FAILED})` };
const CLIENT_ROWS = `SELECT ${clientTotals.columns.join(", ")} FROM public.client_statistics`;

type Row = Record<string, unknown>;

export function listStatistics(db: Database): Promise<Row[]> {
  return db.query(`${CLIENT_ROWS} ORDER BY client_name`);
}

/** Both parts come from one snapshot, and so from the same refresh. */
export function readDetail(
  db: Database,
  client: string,
): Promise<{ statistics: Row; tables: Row[] } | undefined> {
  return db.transaction(async (tx) => {
    await tx.query("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ");
    const [statistics] = await tx.query(`${CLIENT_ROWS} WHERE client_name = $1`, [client]);
    if (!statistics) return undefined;
    const tables = await tx.query(
      `SELECT ${tableTotals.columns.join(", ")} FROM public.client_table_statistics
       WHERE client_name = $1 ORDER BY table_name, operation`,
      [client],
    );
    return { statistics, tables };
  });
}

async function scan<Found>(db: Database, sql: string, values: unknown[]): Promise<Found[]> {
  // An outage must show within the usual deadline, not the scan's.
  await db.query("SELECT");
  return db.query<Found>(sql, values, SCAN_TIMEOUT_MS);
}

export async function hasOperations(db: Database, client: string): Promise<boolean> {
  const found = await scan(db, "SELECT FROM public.gateway_operation_log WHERE client = $1 LIMIT 1", [
    client,
  ]);
  return found.length > 0;
}

export async function readOperations(db: Database, client: string, query: DrilldownQuery): Promise<Row[]> {
  const rows = await scan<{ details: string | null }>(
    db,
    `SELECT created_at, request_id::text, operation, table_name, client AS client_name, method, path, status_code,
            duration_ms::bigint, duration_ms::float8 AS operation_time_ms, to_json(details)::text AS details,
            error, message, cache_key
     FROM public.gateway_operation_log
     WHERE client = $1 AND table_name = $2 AND operation = $3 AND ${STATUS_FILTERS[query.status]}
     ORDER BY created_at DESC, id DESC LIMIT $4 OFFSET $5`,
    [client, query.table_name, query.operation, query.limit, query.offset],
  );
  return rows.map((row) => ({ ...row, details: row.details && parseExactJson(row.details) }));
}
