-- Marks the rows of jobs that were just claimed as running. A row that is no longer queued belongs to the gateway's
-- own worker, or was deleted. Its job is removed, and its id returned.
CREATE OR REPLACE FUNCTION athena_jobs.start_gateway_rows(ids uuid[]) RETURNS uuid[] LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  started uuid[];
  gone uuid[];
BEGIN
  IF to_regclass('public.gateway_deferred_request_queue') IS NOT NULL THEN
    WITH marked AS (
      -- With the status as an expression, the planner cannot choose the gateway's indexes on it over the key.
      UPDATE public.gateway_deferred_request_queue
      SET status = 'running', attempts = attempts + 1, updated_at = now(), next_attempt_at = NULL, error_message = NULL
      WHERE request_id = ANY(ids::text[]) AND status || '' = 'queued' RETURNING request_id
    ) SELECT array_agg(request_id::uuid) INTO started FROM marked;
  END IF;
  IF cardinality(started) = cardinality(ids) THEN
    RETURN NULL;
  END IF;
  gone := ARRAY(SELECT unnest(ids) EXCEPT SELECT unnest(started));
  PERFORM athena_jobs.remove_jobs(gone);
  RETURN gone;
END $$;
