import { vacuumTableStats, vacuumTotals } from "../../src/api/vacuum-health.ts";
import { type GatewayTableSpec, hasColumn } from "../../src/db/gateway-table.ts";

export const snapshotsTable: GatewayTableSpec = {
  name: "vacuum_health_snapshots",
  columns: [
    "id",
    "recorded_at",
    "client_name",
    "host",
    "instance_id",
    ...Object.keys(vacuumTotals.shape),
    "collection_error",
  ],
  create: `
    CREATE TABLE public.vacuum_health_snapshots (
      id bigserial PRIMARY KEY,
      recorded_at timestamptz NOT NULL DEFAULT now(),
      client_name text NOT NULL,
      host text,
      instance_id uuid,
      total_dead_rows bigint NOT NULL DEFAULT 0,
      tables_with_bloat integer NOT NULL DEFAULT 0,
      xid_freeze_risk integer NOT NULL DEFAULT 0,
      tables_needing_vacuum integer NOT NULL DEFAULT 0,
      freeze_max_age bigint,
      collection_error text
    );
    CREATE INDEX ON public.vacuum_health_snapshots (client_name, recorded_at DESC, id DESC);
    CREATE INDEX ON public.vacuum_health_snapshots (recorded_at)`,
};

export const tableStatsTable: GatewayTableSpec = {
  name: "vacuum_health_table_stats",
  columns: ["id", "snapshot_id", ...Object.keys(vacuumTableStats.shape)],
  after: [snapshotsTable],
  create: `
    CREATE TABLE public.vacuum_health_table_stats (
      id bigserial PRIMARY KEY,
      snapshot_id bigint NOT NULL REFERENCES public.vacuum_health_snapshots (id) ON DELETE CASCADE,
      schemaname text NOT NULL,
      relname text NOT NULL,
      n_dead_tup bigint NOT NULL DEFAULT 0,
      n_live_tup bigint NOT NULL DEFAULT 0,
      dead_pct numeric,
      last_vacuum timestamptz,
      last_autovacuum timestamptz,
      xid_age bigint,
      xid_age_pct_of_freeze_max numeric
    );
    CREATE INDEX ON public.vacuum_health_table_stats (snapshot_id)`,
  upgrades: [
    {
      when: `${hasColumn("vacuum_health_table_stats", "dead_pct", "float8")}
        AND to_regclass('public.vacuum_health_table_stats_snapshot_id_idx') IS NOT NULL`,
      sql: `ALTER TABLE public.vacuum_health_table_stats
        ALTER dead_pct TYPE numeric, ALTER xid_age_pct_of_freeze_max TYPE numeric`,
    },
  ],
};
