-- Call this before cancelling or requeuing jobs. It locks their rows in the gateway's queue, and removes each job whose
-- row the gateway's own worker has taken since.
CREATE OR REPLACE FUNCTION athena_jobs.yield_to_gateway(given uuid[]) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  ids uuid[] := ARRAY(SELECT id FROM athena_jobs.jobs WHERE id = ANY(given) AND from_gateway);
BEGIN
  IF cardinality(ids) = 0 OR to_regclass('public.gateway_deferred_request_queue') IS NULL THEN
    RETURN;
  END IF;
  -- Tickets first, as a worker locks them. Each statement sees what the one before it waited for.
  PERFORM FROM athena_jobs.jobs j CROSS JOIN LATERAL (
    SELECT FROM athena_jobs_boss.job_common WHERE name = j.lane AND id = j.id FOR UPDATE) t WHERE j.id = ANY(ids);
  PERFORM FROM public.gateway_deferred_request_queue WHERE request_id = ANY(ids::text[]) FOR UPDATE;

  PERFORM athena_jobs.remove_jobs(ARRAY(
    SELECT j.id FROM athena_jobs.jobs j
    CROSS JOIN LATERAL (
      SELECT status, updated_at FROM public.gateway_deferred_request_queue WHERE request_id = j.id::text LIMIT 1) q
    LEFT JOIN LATERAL (SELECT * FROM athena_jobs_boss.job_common WHERE name = j.lane AND id = j.id LIMIT 1) t ON true
    WHERE j.id = ANY(ids) AND q.status <> 'queued'
      AND (q.updated_at = j.completed_at OR t.state = 'active' OR t.data ?| '{checkpoint,untidy}') IS NOT TRUE));
END $$;
