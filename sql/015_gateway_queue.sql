-- The job stands for the row of public.gateway_deferred_request_queue that has its id.
ALTER TABLE athena_jobs.jobs ADD COLUMN from_gateway boolean NOT NULL DEFAULT false;
-- The gateway's ids are not of version 7, and so say nothing of a job's age.
CREATE INDEX jobs_with_random_ids ON athena_jobs.jobs (completed_at)
  WHERE outcome <> 'live' AND substr(id::text, 15, 1) <> '7';

-- The worker that reads the gateway's queue, so that one does however many there are.
CREATE TABLE athena_jobs.gateway_queue_reader (
  only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
  worker uuid NOT NULL,
  since timestamptz NOT NULL DEFAULT now(),
  seen_at timestamptz NOT NULL DEFAULT now()
);

-- Who asked for the run, in the gateway's words. Null for a run of an earlier release.
ALTER TABLE athena_jobs.optimization_runs ADD COLUMN trigger_source text;
