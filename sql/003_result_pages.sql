-- The pages of a result after its first, which is kept with the job. Each holds a JSON array of rows,
-- and each row is an array of PostgreSQL's own text. Only the claim that completed the job is ever read.
CREATE TABLE athena_jobs.result_pages (
  job_id uuid NOT NULL REFERENCES athena_jobs.jobs ON DELETE CASCADE,
  claim integer NOT NULL,
  page integer NOT NULL,
  rows text NOT NULL,
  PRIMARY KEY (job_id, claim, page)
);
