import type { Queryable } from "../../src/postgres/connection.ts";
import { OPERATION_FAILED } from "./tables.ts";

// A btree entry holds about 2,700 bytes, and callers of a gateway choose the names that it logs.
export const MAX_KEY_BYTES = 2000;

const CACHE_MISSES = "{miss_all_tiers,miss_after_redis_get_error,miss_after_redis_get_timeout}";

/** PostgreSQL sorts a group once for all of its percentiles. */
function durations(name: string): string {
  const percentiles = [50, 95, 99].map(
    (rank) =>
      `percentile_cont(${rank / 100}) WITHIN GROUP (ORDER BY duration_ms::float8) AS p${rank}_${name}_ms`,
  );
  return [`avg(duration_ms::float8) AS avg_${name}_ms`, ...percentiles].join(", ");
}

export interface Counted {
  clients: number;
  tables: number;
  /** Rows left out because their names are too long for a key. */
  left_out: number;
}

/**
 * Scans each log once, into the temporary tables `fresh_clients` and `fresh_tables`. Call it in a transaction.
 * The figures are those of the gateway's own refresh, which logs many refused requests with the status 0.
 */
export async function countLogs(tx: Queryable): Promise<Counted> {
  const [counted] = await tx.query<Counted>(`
    CREATE TEMP TABLE operation_counts ON COMMIT DROP AS
      SELECT client AS client_name, table_name, operation, count(*) AS total_operations,
             count(*) FILTER (WHERE ${OPERATION_FAILED}) AS error_operations, max(created_at) AS last_operation_at,
             count(*) FILTER (WHERE cached) AS total_cache_hits,
             count(*) FILTER (WHERE NOT cached OR cache_lookup_outcome = ANY('${CACHE_MISSES}')) AS total_cache_misses,
             ${durations("duration")}
      FROM public.gateway_operation_log WHERE client <> '' GROUP BY client, table_name, operation;

    CREATE TEMP TABLE fresh_clients ON COMMIT DROP AS
      SELECT *, coalesce(operations, 0) AS total_operations, now() AS updated_at,
             total_cached_requests::float8 / total_requests AS cache_hit_ratio
      FROM (
        SELECT client AS client_name, count(*) AS total_requests, max(created_at) AS last_request_at,
               count(*) FILTER (WHERE status_code BETWEEN 200 AND 399) AS successful_requests,
               count(*) FILTER (WHERE status_code >= 400) AS failed_requests,
               count(*) FILTER (WHERE cached) AS total_cached_requests, ${durations("request_duration")}
        FROM public.gateway_request_log WHERE client <> '' GROUP BY client
      ) requests LEFT JOIN (
        SELECT client_name, sum(total_operations)::bigint AS operations, max(last_operation_at) AS last_operation_at
        FROM operation_counts GROUP BY client_name
      ) by_client USING (client_name);

    CREATE TEMP TABLE fresh_tables ON COMMIT DROP AS
      SELECT *, total_cache_hits::float8 / total_operations AS cache_hit_ratio, now() AS updated_at
      FROM operation_counts WHERE table_name <> '' AND operation <> '';

    WITH long_clients AS (
      DELETE FROM fresh_clients WHERE octet_length(client_name) > ${MAX_KEY_BYTES} RETURNING 1
    ), long_tables AS (
      DELETE FROM fresh_tables WHERE octet_length(client_name || table_name || operation) > ${MAX_KEY_BYTES} RETURNING 1
    )
    SELECT (SELECT count(*) FROM fresh_clients) - long.clients AS clients,
           (SELECT count(*) FROM fresh_tables) - long.tables AS tables,
           long.clients + long.tables AS left_out
    FROM (SELECT (SELECT count(*) FROM long_clients) AS clients, (SELECT count(*) FROM long_tables) AS tables) long;

    ANALYZE fresh_clients, fresh_tables`);
  return counted as Counted;
}
