import type { Database } from "../../src/db/database.ts";

const EXPIRED = "recorded_at < now() - interval '30 days'";
// Small, because each snapshot may have many thousands of table rows.
const BATCH = "ORDER BY recorded_at LIMIT 20 FOR UPDATE SKIP LOCKED";
const BATCH_TIMEOUT_MS = 120_000;

/** Our own snapshots that are neither the first good one of their day in UTC, nor their client's latest good one. */
const IN_BETWEEN = `
  SELECT id, client_name, recorded_at, next_id FROM (
    SELECT s.id, s.client_name, s.recorded_at, lead(s.id) OVER (PARTITION BY s.client_name ORDER BY s.recorded_at, s.id) AS next_id,
           row_number() OVER (PARTITION BY s.client_name, (s.recorded_at AT TIME ZONE 'UTC')::date ORDER BY s.recorded_at, s.id) AS place
    FROM public.vacuum_health_snapshots s JOIN athena_jobs.vacuum_health_details d
      ON (d.snapshot_id, d.client_name, d.recorded_at) = (s.id, s.client_name, s.recorded_at)
    WHERE s.collection_error IS NULL AND s.client_name = $1) ours
  WHERE place > 1 AND next_id IS NOT NULL`;

// The gateway's own foreign key, if it has one, need not cascade.
const deleteSnapshots = (ids: string, also = ""): string => `
  WITH batch AS (SELECT ARRAY(${ids}) AS ids), ${also}
       stats AS (DELETE FROM public.vacuum_health_table_stats WHERE snapshot_id = ANY((SELECT ids FROM batch)::bigint[]))
  DELETE FROM public.vacuum_health_snapshots WHERE id = ANY((SELECT ids FROM batch)::bigint[]) RETURNING 1`;

const EXPIRIES = [
  deleteSnapshots(`SELECT id FROM public.vacuum_health_snapshots WHERE ${EXPIRED} ${BATCH}`),
  `DELETE FROM athena_jobs.vacuum_health_details
   WHERE snapshot_id = ANY(ARRAY(SELECT snapshot_id FROM athena_jobs.vacuum_health_details WHERE ${EXPIRED} ${BATCH}))
   RETURNING 1`,
  `DELETE FROM athena_jobs.vacuum_health_gauges WHERE attempted_at < now() - interval '30 days' RETURNING 1`,
];

const THIN_OUT = deleteSnapshots(
  `SELECT id FROM (${IN_BETWEEN}) spare WHERE recorded_at < now() - interval '1 day' LIMIT 20`,
  "details AS (DELETE FROM athena_jobs.vacuum_health_details WHERE snapshot_id = ANY((SELECT ids FROM batch)::bigint[])),",
);

// The latest snapshot stays whole, because the gateway reads it. So a table is skipped in the one before.
// Set operations, since the planner has no statistics on a new snapshot's size and might join in a loop.
const rowsOf = (snapshot: string): string => `
  SELECT schemaname, relname, n_dead_tup, n_live_tup, last_vacuum, last_autovacuum
  FROM public.vacuum_health_table_stats WHERE snapshot_id = (SELECT ${snapshot} FROM previous)`;
const SKIP_UNCHANGED = `
  WITH previous AS MATERIALIZED (SELECT * FROM (${IN_BETWEEN}) spare WHERE next_id = $2),
       same AS MATERIALIZED (SELECT jsonb_object_agg(format('%I.%I', schemaname, relname), true) AS names
                             FROM (${rowsOf("id")} INTERSECT ${rowsOf("next_id")}) unchanged),
       verdicts AS (DELETE FROM athena_jobs.vacuum_health_verdicts
                    WHERE snapshot_id = (SELECT id FROM previous) AND (SELECT names FROM same) ? format('%I.%I', schemaname, relname))
  DELETE FROM public.vacuum_health_table_stats
  WHERE snapshot_id = (SELECT id FROM previous) AND (SELECT names FROM same) ? format('%I.%I', schemaname, relname)`;

/** Expiry covers every client, since one that was removed has no job of its own. Stops early on `signal`. */
export async function deleteOldSnapshots(
  db: Database,
  clientName: string,
  latestId: number,
  signal: AbortSignal,
): Promise<void> {
  const deletions: [string, unknown[]?][] = [
    ...EXPIRIES.map((sql): [string] => [sql]),
    [THIN_OUT, [clientName]],
    [SKIP_UNCHANGED, [clientName, latestId]],
  ];
  for (const [sql, values] of deletions) {
    for (let more = true; more && !signal.aborted; ) {
      more = await db.transaction(async (tx) => {
        await tx.query("SET LOCAL lock_timeout = '2s'");
        return (await tx.query(sql, values)).length > 0;
      }, BATCH_TIMEOUT_MS);
    }
  }
}
