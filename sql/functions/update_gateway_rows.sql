-- Makes the gateway's rows say what their jobs say, and returns their ids. Every function that changes a job's state calls this.
-- A row stays running while an attempt is unaccounted for, so that the gateway's worker does not repeat it.
-- An ended job's completed_at is its row's updated_at, by which yield_to_gateway knows that nobody has run the row since.
CREATE OR REPLACE FUNCTION athena_jobs.update_gateway_rows(ids uuid[]) RETURNS uuid[] LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  updated uuid[];
BEGIN
  IF NOT EXISTS (SELECT FROM athena_jobs.jobs WHERE id = ANY(ids) AND from_gateway)
     OR to_regclass('public.gateway_deferred_request_queue') IS NULL THEN
    RETURN NULL;
  END IF;
  WITH changed AS (
    UPDATE public.gateway_deferred_request_queue q
    SET status = CASE WHEN j.outcome = 'completed' THEN 'completed' WHEN j.outcome <> 'live' THEN 'dead_letter'
                      WHEN t.state = 'active' OR t.data ?| '{checkpoint,untidy}' THEN 'running' ELSE 'queued' END,
        attempts = j.attempts + coalesce(t.state = 'active', false)::integer,
        updated_at = coalesce(j.completed_at, now()),
        completed_at = j.completed_at,
        next_attempt_at = CASE WHEN t.state <> 'active' AND t.start_after > now() THEN t.start_after END,
        error_message = CASE WHEN j.outcome = 'cancelled' THEN 'cancelled: The request was cancelled.'
                             ELSE (j.error ->> 'code') || ': ' || (j.error ->> 'message') END,
        result_summary = athena_jobs.gateway_summary(j.result ->> 'summary')
    FROM athena_jobs.jobs j LEFT JOIN LATERAL (
      SELECT * FROM athena_jobs_boss.job_common WHERE j.outcome = 'live' AND name = j.lane AND id = j.id LIMIT 1) t ON true
    WHERE j.id = ANY(ids) AND j.from_gateway AND q.request_id = ANY(ARRAY[j.id::text])
    RETURNING j.id
  ) SELECT array_agg(id) INTO updated FROM changed;
  RETURN updated;
END $$;
