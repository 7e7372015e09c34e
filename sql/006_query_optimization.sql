-- A sample of the statements that this service ran, with every literal replaced by a parameter.
CREATE TABLE athena_jobs.workload_statements (
  client_name text NOT NULL,
  digest text NOT NULL,
  query text NOT NULL,
  calls bigint NOT NULL,
  total_ms double precision NOT NULL,
  last_seen_at timestamptz NOT NULL DEFAULT now(),
  PRIMARY KEY (client_name, digest)
);

-- Written once, when the run ends, so that a dead worker leaves no run that seems to go on.
CREATE TABLE athena_jobs.optimization_runs (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  client_name text NOT NULL,
  job_id uuid NOT NULL,
  status text NOT NULL CHECK (status IN ('completed', 'failed', 'cancelled')),
  started_at timestamptz NOT NULL,
  completed_at timestamptz NOT NULL DEFAULT now(),
  used_pg_stat_statements boolean NOT NULL DEFAULT false,
  used_hypopg boolean NOT NULL DEFAULT false,
  statements_analyzed integer NOT NULL DEFAULT 0,
  statements_skipped integer NOT NULL DEFAULT 0,
  recommendation_count integer NOT NULL DEFAULT 0,
  notes text[] NOT NULL DEFAULT '{}',
  error text
);
CREATE INDEX ON athena_jobs.optimization_runs (client_name, id);

CREATE TABLE athena_jobs.recommendations (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  client_name text NOT NULL,
  -- What makes two findings the same advice.
  key text NOT NULL,
  kind text NOT NULL,
  status text NOT NULL DEFAULT 'open' CHECK (status IN ('open', 'applied', 'dismissed')),
  schema_name text NOT NULL,
  table_name text NOT NULL,
  index_name text,
  columns text[] NOT NULL,
  sql text NOT NULL,
  reason text NOT NULL,
  verified boolean NOT NULL,
  cost_before double precision,
  cost_after double precision,
  statements jsonb NOT NULL,
  run_id bigint NOT NULL,
  created_at timestamptz NOT NULL DEFAULT now(),
  updated_at timestamptz NOT NULL DEFAULT now(),
  applied_at timestamptz,
  dismissed_at timestamptz,
  actor text
);
-- Applied advice may be needed again, as statistics go stale again.
CREATE UNIQUE INDEX ON athena_jobs.recommendations (client_name, key) WHERE status <> 'applied';
CREATE INDEX ON athena_jobs.recommendations (client_name, id);
