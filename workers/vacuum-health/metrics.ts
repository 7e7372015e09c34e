import type { QueueState } from "../../src/api/queues.ts";
import type { VacuumSummary } from "../../src/api/vacuum-health.ts";
import type { Config } from "../../src/config/config.ts";
import type { Services } from "../../src/feature.ts";
import { addGauge } from "../../src/metrics/gauge.ts";
import type { Queryable } from "../../src/postgres/connection.ts";
import { nextOccurrence } from "../../src/queue/occurrences.ts";

interface Reading {
  client: string;
  succeeded: number;
  failed: boolean;
  overdue: boolean;
  summary: VacuumSummary | null;
}

const GAUGES: [name: string, help: string, value: (reading: Reading) => number | null | undefined][] = [
  ["last_success_timestamp_seconds", "When the last good collection ended, or 0.", (r) => r.succeeded],
  ["collection_failed", "1 if the last collection failed.", (r) => Number(r.failed)],
  ["collection_overdue", "1 if two scheduled collections in a row did not run.", (r) => Number(r.overdue)],
  ["dead_rows", "Dead rows in all tables.", (r) => r.summary?.total_dead_rows],
  ["tables_needing_vacuum", "Tables past an autovacuum threshold.", (r) => r.summary?.tables_needing_vacuum],
  ["tables_with_bloat", "Tables with many dead rows.", (r) => r.summary?.tables_with_bloat],
  ["tables_at_freeze_risk", "Tables well past a freeze limit.", (r) => r.summary?.xid_freeze_risk],
  [
    "tables_with_autovacuum_off",
    "Tables that autovacuum skips.",
    (r) => r.summary?.tables_with_autovacuum_off,
  ],
  ["bloat_bytes", "Estimated bloat of all tables and btree indexes.", (r) => r.summary?.bloat_bytes],
  [
    "sequence_used_ratio",
    "How much of its range the fullest sequence or integer key has used.",
    (r) => r.summary?.sequence_used_pct && r.summary.sequence_used_pct / 100,
  ],
  ["sequences_unread", "Sequences that could not be read.", (r) => r.summary?.sequences_unread],
  ["xid_age", "Age of the oldest unfrozen transaction id.", (r) => r.summary?.xid_age],
  ["multixact_age", "Age of the oldest multixact id.", (r) => r.summary?.multixact_age],
  [
    "horizon_age",
    "How many transactions back the vacuum horizon is held.",
    (r) => r.summary && (r.summary.horizon_holders?.[0]?.xid_age ?? 0),
  ],
];

/** Notes a collection for the gauges: a failed one has no `summary`. */
export async function recordCollection(
  db: Queryable,
  clientName: string,
  { vacuum_health: cron, timezone }: Config["maintenance"],
  summary?: VacuumSummary,
): Promise<void> {
  const next = cron && nextOccurrence(cron, timezone, new Date());
  await db.query(
    `INSERT INTO athena_jobs.vacuum_health_gauges AS stored (client_name, attempted_at, overdue_at, failed, succeeded_at, summary)
     VALUES ($1, now(), $2, $3::jsonb IS NULL, CASE WHEN $3 IS NOT NULL THEN now() END, $3)
     ON CONFLICT (client_name) DO UPDATE
     SET attempted_at = now(), overdue_at = $2, failed = excluded.failed,
         succeeded_at = coalesce(excluded.succeeded_at, stored.succeeded_at), summary = coalesce($3, stored.summary)`,
    [clientName, cron && next ? nextOccurrence(cron, timezone, next) : null, summary],
  );
}

/** Read from the database, so that they are the same on every process and survive restarts. */
export function vacuumMetrics({
  metrics,
  db,
  clients,
}: Services): (queues: QueueState[] | undefined) => Promise<void> {
  const gauges = GAUGES.map(([name, help, value]) => ({
    gauge: addGauge(metrics, `athena_jobs_vacuum_${name}`, help, ["client"]),
    value,
  }));

  return async (queues) => {
    if (!queues) return;
    const known = clients.all();
    // No run is due for a frozen client, so nothing would ever clear its flags.
    const readings = await db.query<Reading>(
      `SELECT client, coalesce(date_part('epoch', succeeded_at), 0) AS succeeded, summary,
              (failed AND NOT frozen) IS TRUE AS failed,
              (overdue_at < now() AND NOT frozen AND attempted_at > (
                 SELECT updated_at FROM athena_jobs.schedules WHERE from_config AND type = 'vacuum_health'
              )) IS TRUE AS overdue
       FROM unnest($1::text[], $2::boolean[]) known (client, frozen)
       LEFT JOIN athena_jobs.vacuum_health_gauges ON client_name = client`,
      [known.map(({ name }) => name), known.map(({ frozen }) => frozen)],
    );
    for (const { gauge, value } of gauges) {
      gauge.reset();
      for (const reading of readings) {
        const number = value(reading);
        if (typeof number === "number") gauge.set({ client: reading.client }, number);
      }
    }
  };
}
