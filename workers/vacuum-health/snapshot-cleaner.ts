import type { Database } from "../../src/db/database.ts";

const EXPIRED = "recorded_at < now() - interval '30 days'";
// Small, because each snapshot may have many thousands of table rows.
const BATCH = "ORDER BY recorded_at LIMIT 20 FOR UPDATE SKIP LOCKED";
const BATCH_TIMEOUT_MS = 120_000;

const DELETIONS = [
  // The gateway's own foreign key, if it has one, need not cascade.
  `WITH batch AS (SELECT ARRAY(SELECT id FROM public.vacuum_health_snapshots WHERE ${EXPIRED} ${BATCH}) AS ids),
        stats AS (DELETE FROM public.vacuum_health_table_stats WHERE snapshot_id = ANY((SELECT ids FROM batch)::bigint[]))
   DELETE FROM public.vacuum_health_snapshots WHERE id = ANY((SELECT ids FROM batch)::bigint[]) RETURNING 1`,
  `DELETE FROM athena_jobs.vacuum_health_details
   WHERE snapshot_id = ANY(ARRAY(SELECT snapshot_id FROM athena_jobs.vacuum_health_details WHERE ${EXPIRED} ${BATCH}))
   RETURNING 1`,
  `DELETE FROM athena_jobs.vacuum_health_gauges WHERE attempted_at < now() - interval '30 days' RETURNING 1`,
];

/** Covers every client, since one that was removed has no job of its own. Stops early on `signal`. */
export async function deleteOldSnapshots(db: Database, signal: AbortSignal): Promise<void> {
  for (const deletion of DELETIONS) {
    for (let more = true; more && !signal.aborted; ) {
      more = await db.transaction(async (tx) => {
        await tx.query("SET LOCAL lock_timeout = '2s'");
        return (await tx.query(deletion)).length > 0;
      }, BATCH_TIMEOUT_MS);
    }
  }
}
