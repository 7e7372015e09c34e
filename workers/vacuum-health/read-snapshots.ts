import {
  type VacuumHistory,
  type VacuumHistoryQuery,
  type VacuumSnapshot,
  type VacuumTable,
  vacuumDetails,
  vacuumVerdict,
} from "../../src/api/vacuum-health.ts";
import type { Database } from "../../src/db/database.ts";
import { snapshotsTable, tableStatsTable } from "./gateway-tables.ts";

const TABLES_TIMEOUT_MS = 30_000;

const qualified = (alias: string, columns: string[]): string =>
  columns.map((name) => `${alias}.${name}`).join();

/** Each client's latest snapshot among those that match, whether we or the gateway took it. */
export async function readLatestSnapshots(
  db: Database,
  { clientName, jobIds }: { clientName?: string; jobIds?: string[] } = {},
): Promise<VacuumSnapshot[]> {
  const rows = await db.query<{ record: VacuumSnapshot }>(
    `SELECT to_json(latest) AS record FROM (
       SELECT DISTINCT ON (s.client_name)
              ${qualified("s", snapshotsTable.columns)}, d.job_id, ${qualified("d", Object.keys(vacuumDetails.shape))}
       FROM public.vacuum_health_snapshots s
       LEFT JOIN athena_jobs.vacuum_health_details d
         ON (d.snapshot_id, d.client_name, d.recorded_at) = (s.id, s.client_name, s.recorded_at)
       WHERE ($1::text IS NULL OR s.client_name = $1) AND ($2::uuid[] IS NULL OR d.job_id = ANY($2))
       ORDER BY s.client_name, s.recorded_at DESC, s.id DESC
     ) latest ORDER BY client_name`,
    [clientName, jobIds],
  );
  return rows.map(({ record }) => record);
}

/** Oldest first. Sizes are null in a snapshot that lacks them. A table that was skipped as unchanged is as in the next one, but for its age. */
export async function readHistory(
  db: Database,
  clientName: string,
  { schemaname, relname }: VacuumHistoryQuery,
): Promise<VacuumHistory["points"]> {
  const rows = await db.query<{ record: VacuumHistory["points"][number] }>(
    `SELECT to_json(point) AS record FROM (
       SELECT s.recorded_at, t.n_live_tup, t.n_dead_tup, t.dead_pct, t.xid_age, v.size_bytes, v.bloat_bytes
       FROM public.vacuum_health_snapshots s
       LEFT JOIN public.vacuum_health_table_stats t ON t.snapshot_id = s.id AND t.schemaname = $2 AND t.relname = $3
       LEFT JOIN athena_jobs.vacuum_health_details d
         ON (d.snapshot_id, d.client_name, d.recorded_at) = (s.id, s.client_name, s.recorded_at)
       LEFT JOIN athena_jobs.vacuum_health_verdicts v
         ON v.snapshot_id = d.snapshot_id AND v.schemaname = $2 AND v.relname = $3
       WHERE s.client_name = $1 AND (t.id IS NOT NULL OR (d.snapshot_id IS NOT NULL AND s.collection_error IS NULL))
     ) point ORDER BY recorded_at`,
    [clientName, schemaname, relname],
    TABLES_TIMEOUT_MS,
  );
  const all = rows.map(({ record }) => record);
  const isStored = (point: (typeof all)[number]): boolean => point.n_dead_tup !== null;
  return all.slice(Math.max(all.findIndex(isStored), 0)).flatMap((point, at, points) => {
    const next = points.slice(at).find(isStored);
    return next ? [{ ...next, recorded_at: point.recorded_at, xid_age: point.xid_age }] : [];
  });
}

/** The worst come first. */
export async function readTables(db: Database, { id, job_id }: VacuumSnapshot): Promise<VacuumTable[]> {
  const rows = await db.query<{ record: VacuumTable }>(
    `SELECT to_json(found) AS record FROM (
       SELECT ${qualified("t", tableStatsTable.columns)}, ${qualified("v", Object.keys(vacuumVerdict.shape))}
       FROM public.vacuum_health_table_stats t
       -- LIMIT keeps this one index probe a row: the planner has no statistics on a new snapshot's size.
       LEFT JOIN LATERAL (
         SELECT * FROM athena_jobs.vacuum_health_verdicts
         WHERE $2 AND (snapshot_id, schemaname, relname) = (t.snapshot_id, t.schemaname, t.relname) LIMIT 1
       ) v ON true
       WHERE t.snapshot_id = $1
     ) found ORDER BY freeze_risk DESC, n_dead_tup DESC, schemaname, relname`,
    [id, job_id !== null],
    TABLES_TIMEOUT_MS,
  );
  return rows.map(({ record }) => record);
}
