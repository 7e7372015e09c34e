-- A job is a row in athena_jobs.jobs. Until it ends it also has a pg-boss job with the same id, its
-- "ticket", which is what workers claim. The ticket alone says whether the job is queued or running,
-- and it is deleted in the transaction that sets the job's outcome, so the two cannot disagree.
-- Whoever changes a live job locks its ticket first.

CREATE TABLE athena_jobs.jobs (
  id uuid PRIMARY KEY, -- version 7, so ordered by creation time
  number bigint GENERATED ALWAYS AS IDENTITY,
  created_at timestamptz NOT NULL DEFAULT now(),
  run_at timestamptz NOT NULL,
  started_at timestamptz,
  completed_at timestamptz,
  priority integer NOT NULL,
  max_attempts integer,
  timeout_ms integer,
  payload_bytes integer NOT NULL,
  attempts integer NOT NULL DEFAULT 0,
  -- A requeue numbers its claims from here, so that no earlier holder can pass for the current one.
  next_claim integer NOT NULL DEFAULT 0,
  kind text NOT NULL,
  client_name text NOT NULL, -- '' when the job concerns no client
  lane text NOT NULL,
  outcome text NOT NULL DEFAULT 'live' CHECK (outcome IN ('live', 'completed', 'failed', 'cancelled')),
  idempotency_key text,
  unique_key text,
  payload json NOT NULL, -- json, not jsonb: parameters keep their digits and key order
  result json,
  error jsonb,
  progress jsonb,
  history jsonb NOT NULL DEFAULT '[]'
) WITH (autovacuum_vacuum_scale_factor = 0.05);

CREATE INDEX jobs_listing ON athena_jobs.jobs (kind, client_name, outcome, number);
CREATE UNIQUE INDEX jobs_idempotency ON athena_jobs.jobs (client_name, idempotency_key)
  WHERE idempotency_key IS NOT NULL;
CREATE UNIQUE INDEX jobs_unique_while_live ON athena_jobs.jobs (kind, unique_key)
  WHERE unique_key IS NOT NULL AND outcome = 'live';

CREATE TABLE athena_jobs.job_logs (
  job_id uuid NOT NULL REFERENCES athena_jobs.jobs ON DELETE CASCADE,
  line bigint GENERATED ALWAYS AS IDENTITY,
  created_at timestamptz NOT NULL,
  message text NOT NULL,
  PRIMARY KEY (job_id, line)
);

-- One pg-boss queue per kind and client, so that claiming never reads past another client's backlog.
CREATE TABLE athena_jobs.lanes (
  name text PRIMARY KEY,
  kind text NOT NULL,
  client_name text NOT NULL,
  UNIQUE (kind, client_name)
);

CREATE TABLE athena_jobs.workers (
  id uuid PRIMARY KEY,
  host text NOT NULL,
  pid integer NOT NULL,
  kinds text[] NOT NULL,
  running integer NOT NULL,
  open_breakers text[] NOT NULL,
  started_at timestamptz NOT NULL DEFAULT now(),
  seen_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE athena_jobs.schedules (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  type text NOT NULL,
  from_config boolean NOT NULL DEFAULT false,
  cron text NOT NULL,
  timezone text NOT NULL DEFAULT 'UTC',
  settings jsonb NOT NULL DEFAULT '{}',
  next_run_at timestamptz, -- null while disabled
  last_fired_at timestamptz,
  last_job_id uuid,
  last_success_at timestamptz,
  -- No occurrence up to here is still owed a good run.
  covered_until timestamptz NOT NULL DEFAULT now(),
  last_skipped_at timestamptz,
  skipped_runs integer NOT NULL DEFAULT 0,
  created_at timestamptz NOT NULL DEFAULT now(),
  updated_at timestamptz NOT NULL DEFAULT now()
);

CREATE UNIQUE INDEX schedules_from_config ON athena_jobs.schedules (type) WHERE from_config;

-- These two serve pg-boss's job search and history, which we do not use. They cost a write per claim,
-- and with stale statistics the planner prefers the first to the primary key and reads a whole lane per job.
DROP INDEX athena_jobs_boss.job_common_i15, athena_jobs_boss.job_common_i16;
-- These serve its queue policies and groups. They stay empty, but every statement would weigh them.
DROP INDEX athena_jobs_boss.job_common_i1, athena_jobs_boss.job_common_i2, athena_jobs_boss.job_common_i3,
  athena_jobs_boss.job_common_i4, athena_jobs_boss.job_common_i6, athena_jobs_boss.job_common_i7,
  athena_jobs_boss.job_common_i8, athena_jobs_boss.job_common_i10, athena_jobs_boss.job_common_i13,
  athena_jobs_boss.job_common_i17;
-- Stands in for pg-boss's index on state. A planner that expects an empty queue takes any index that starts
-- with the lane, and reads the backlog. With a collation of its own, a statement can ask for this one.
DROP INDEX athena_jobs_boss.job_common_i14;
CREATE INDEX tickets_by_state ON athena_jobs_boss.job_common (name COLLATE "C", state, start_after);
-- With room in its page, a ticket is checkpointed and touched without new index entries.
ALTER TABLE athena_jobs_boss.job_common SET (autovacuum_vacuum_scale_factor = 0.02, fillfactor = 50);

-- Job counts as a sum of changes: writers only append, so they never wait for each other.
CREATE TABLE athena_jobs.job_counts (
  kind text NOT NULL,
  client_name text NOT NULL,
  outcome text NOT NULL,
  jobs bigint NOT NULL
);

CREATE FUNCTION athena_jobs.count_jobs() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'INSERT' THEN
    INSERT INTO athena_jobs.job_counts
    SELECT kind, client_name, outcome, count(*) FROM new_rows GROUP BY 1, 2, 3;
  ELSIF TG_OP = 'DELETE' THEN
    INSERT INTO athena_jobs.job_counts
    SELECT kind, client_name, outcome, -count(*) FROM old_rows GROUP BY 1, 2, 3;
  ELSE
    INSERT INTO athena_jobs.job_counts
    SELECT kind, client_name, outcome, sum(change)
    FROM (SELECT kind, client_name, outcome, 1 AS change FROM new_rows
          UNION ALL SELECT kind, client_name, outcome, -1 FROM old_rows) changes
    GROUP BY 1, 2, 3 HAVING sum(change) <> 0;
  END IF;
  RETURN NULL;
END $$;

CREATE TRIGGER count_inserted AFTER INSERT ON athena_jobs.jobs
  REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION athena_jobs.count_jobs();
CREATE TRIGGER count_updated AFTER UPDATE ON athena_jobs.jobs
  REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
  FOR EACH STATEMENT EXECUTE FUNCTION athena_jobs.count_jobs();
CREATE TRIGGER count_deleted AFTER DELETE ON athena_jobs.jobs
  REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION athena_jobs.count_jobs();
