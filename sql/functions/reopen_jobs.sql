-- Queues ended jobs again, in the order given. The caller has locked them.
CREATE OR REPLACE FUNCTION athena_jobs.reopen_jobs(ids uuid[]) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  mirrored uuid[];
BEGIN
  UPDATE athena_jobs.jobs
  SET outcome = 'live', run_at = now(), started_at = NULL, completed_at = NULL, result = NULL, error = NULL, progress = NULL
  WHERE id = ANY(ids);
  PERFORM athena_jobs.issue_tickets(ids);
  mirrored := athena_jobs.update_gateway_rows(ids);
  -- A job that has outlived its row in the gateway's queue goes on without it.
  UPDATE athena_jobs.jobs SET from_gateway = false
  WHERE from_gateway AND id = ANY(ARRAY(SELECT unnest(ids) EXCEPT SELECT unnest(mirrored)));
END $$;
