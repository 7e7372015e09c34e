-- Deletes jobs that never were ours to run, with their tickets. The caller has locked the tickets.
CREATE OR REPLACE FUNCTION athena_jobs.remove_jobs(ids uuid[]) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  streams text[];
  lanes text[];
BEGIN
  WITH removed AS (DELETE FROM athena_jobs.jobs WHERE id = ANY(ids) RETURNING id, lane), tickets AS (
    DELETE FROM athena_jobs_boss.job_common t USING removed WHERE t.name = ANY(ARRAY[removed.lane]) AND t.id = removed.id
    RETURNING t.group_id, t.name
  ) SELECT array_agg(group_id), array_agg(name) INTO streams, lanes FROM tickets;
  PERFORM athena_jobs.release_streams(streams, lanes);
  PERFORM athena_jobs.announce_ended(ids);
END $$;
