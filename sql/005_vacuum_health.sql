-- What we add to a row of public.vacuum_health_snapshots. That table is the gateway's, and may be emptied or
-- replaced, so there is no foreign key, and a row here counts only while its client and time match too.
CREATE TABLE athena_jobs.vacuum_health_details (
  snapshot_id bigint PRIMARY KEY,
  recorded_at timestamptz NOT NULL,
  client_name text NOT NULL,
  job_id uuid NOT NULL,
  -- The rest is null when the collection failed.
  xid_age bigint,
  multixact_age bigint,
  multixact_freeze_max_age bigint,
  multixact_freeze_risk integer,
  autovacuum_enabled boolean,
  tables_with_autovacuum_off integer,
  horizon_holders jsonb
);
CREATE INDEX ON athena_jobs.vacuum_health_details (recorded_at);

-- What we add to the rows of public.vacuum_health_table_stats.
CREATE TABLE athena_jobs.vacuum_health_verdicts (
  snapshot_id bigint NOT NULL REFERENCES athena_jobs.vacuum_health_details ON DELETE CASCADE,
  schemaname text NOT NULL,
  relname text NOT NULL,
  kind text NOT NULL,
  toast_of text,
  autovacuum_enabled boolean NOT NULL,
  n_ins_since_vacuum bigint NOT NULL,
  multixact_age bigint,
  multixact_age_pct_of_freeze_max double precision,
  vacuum_threshold bigint NOT NULL,
  insert_threshold bigint,
  freeze_max_age bigint NOT NULL,
  multixact_freeze_max_age bigint NOT NULL,
  needs_vacuum boolean NOT NULL,
  vacuum_reasons text[] NOT NULL,
  bloated boolean NOT NULL,
  freeze_risk boolean NOT NULL,
  PRIMARY KEY (snapshot_id, schemaname, relname)
);

-- One row for each client, so that a scrape reads no snapshots.
CREATE TABLE athena_jobs.vacuum_health_gauges (
  client_name text PRIMARY KEY,
  attempted_at timestamptz NOT NULL,
  -- When the second scheduled run after that attempt is due.
  overdue_at timestamptz,
  failed boolean NOT NULL,
  -- Of the last good collection, so that a failing one does not silence a wraparound alert.
  succeeded_at timestamptz,
  summary jsonb
);
