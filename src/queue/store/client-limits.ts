import type { ClientLimits, LimitsRequest } from "../../api/queues.ts";
import type { Queryable } from "../../postgres/connection.ts";

/** Of the clients that have a limit. */
export function readClientLimits(db: Queryable): Promise<ClientLimits[]> {
  return db.query<ClientLimits>(
    `SELECT client_name, concurrency, per_second FROM athena_jobs.client_limits
     WHERE concurrency IS NOT NULL OR per_second IS NOT NULL ORDER BY client_name`,
  );
}

export async function setClientLimits(
  db: Queryable,
  client: string,
  { concurrency, per_second }: LimitsRequest,
): Promise<void> {
  await db.query(
    `WITH stored AS (
       INSERT INTO athena_jobs.client_limits (client_name, concurrency, per_second, from_config) VALUES ($1, $2, $3, false)
       ON CONFLICT (client_name) DO UPDATE SET concurrency = $2, per_second = $3, from_config = false)
     SELECT pg_notify('athena_jobs_wake', '')`,
    [client, concurrency, per_second],
  );
}

/** The settings give each client its limits until an operator sets others. */
export async function syncConfiguredLimits(
  db: Queryable,
  limits: Record<string, LimitsRequest>,
): Promise<void> {
  await db.query(
    `WITH withdrawn AS (DELETE FROM athena_jobs.client_limits WHERE from_config AND NOT $1::jsonb ? client_name)
     INSERT INTO athena_jobs.client_limits AS stored (client_name, concurrency, per_second, from_config)
     SELECT key, (value ->> 'concurrency')::integer, (value ->> 'per_second')::float8, true FROM jsonb_each($1) ORDER BY key
     ON CONFLICT (client_name) DO UPDATE SET concurrency = excluded.concurrency, per_second = excluded.per_second
     WHERE stored.from_config`,
    [JSON.stringify(limits)],
  );
}
