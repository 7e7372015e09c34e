-- What an attempt has begun outside this database: an upload, or a scratch database. The row is written
-- first and deleted last, so that what a dead worker or a failing store leaves behind is cleared later.
CREATE TABLE athena_jobs.backup_leftovers (
  type text NOT NULL CHECK (type IN ('upload', 'database')),
  name text NOT NULL,
  upload_id text,
  job_id uuid NOT NULL,
  claim integer NOT NULL,
  client_name text NOT NULL,
  PRIMARY KEY (type, name)
);

-- For the metrics, which must outlast job records and must not depend on the store.
CREATE TABLE athena_jobs.last_good_backups (
  client_name text PRIMARY KEY,
  completed_at timestamptz NOT NULL,
  size_bytes bigint NOT NULL
);
