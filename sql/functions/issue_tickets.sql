-- Tickets never expire: a job's own timeout and its worker's heartbeat decide when an attempt is over.
-- pg-boss claims in order of created_on, so a delayed ticket is dated to when it falls due.
-- Jobs join their streams in the order given. A lane's name ends with a digest of its client's.
CREATE OR REPLACE FUNCTION athena_jobs.issue_tickets(ids uuid[]) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  woken text[];
BEGIN
  WITH given AS MATERIALIZED (
    SELECT j.*, right(j.lane, 16) || j.stream AS group_id FROM unnest(ids) AS wanted (id) CROSS JOIN LATERAL (
      SELECT id, lane, client_name, stream, priority, next_claim, run_at FROM athena_jobs.jobs WHERE id = wanted.id OFFSET 0) j
  ), noted AS (
    INSERT INTO athena_jobs.changed_streams SELECT DISTINCT client_name, group_id FROM given WHERE group_id IS NOT NULL
  ), issued AS (
    INSERT INTO athena_jobs_boss.job_common
      (id, name, priority, retry_count, start_after, created_on, expire_seconds, keep_until, policy, group_id, blocked, singleton_key)
    SELECT id, lane, priority, next_claim, run_at, greatest(run_at, clock_timestamp()), 2147483647, 'infinity', 'standard',
           group_id, group_id IS NOT NULL,
           CASE WHEN group_id IS NOT NULL THEN lpad(nextval('athena_jobs.stream_places')::text, 16, '0') END
    FROM given
    RETURNING name, start_after
  )
  SELECT array_agg(DISTINCT CASE WHEN start_after <= clock_timestamp() THEN name ELSE '' END)
  INTO woken FROM issued;
  PERFORM pg_notify('athena_jobs_wake', lane) FROM unnest(woken) lane;
END $$;
