-- Ends claims that did not complete. "ending" is failed, cancelled, or one of these, which put the ticket back:
--   retried      a transient fault; uses up an attempt
--   lost         the worker fell silent
--   interrupted  the worker shut down
--   released     never started, or has to wait; leaves no trace in the history
-- A ticket's data holds its failures, its losses, a checkpoint, a cancel request, the claim that last
-- took a turn at its client, and "untidy" while a lost attempt may have left something running.
CREATE OR REPLACE FUNCTION athena_jobs.settle_claims(batch json) RETURNS TABLE (job_id uuid, job_claim integer, answer text)
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  ids uuid[];
  claims integer[];
  endings text[];
  ended uuid[];
  woken text[];
  streams text[];
  lanes text[];
BEGIN
  WITH held AS MATERIALIZED (
    SELECT i.id, i.lane, t.group_id, i.claim, i.error, i.worker, i.delay_ms, i.ending <> 'released' AS attempted,
           t.started_on + coalesce(i.waited_ms, 0) * interval '1 ms' AS started_at, left_over.data,
           CASE WHEN i.ending IN ('retried', 'interrupted', 'released') AND left_over.data ? 'cancel'
                 AND NOT left_over.data ?| '{checkpoint,untidy}' THEN 'cancelled' ELSE i.ending END AS ending
    FROM json_to_recordset(batch) AS i (id uuid, lane text, claim integer, ending text, error jsonb,
                                        worker text, delay_ms integer, waited_ms integer, resolved boolean)
    JOIN athena_jobs_boss.job_common t
      ON t.name = ANY(ARRAY[i.lane]) AND t.id = i.id AND t.retry_count = i.claim AND t.state::text = 'active'
    CROSS JOIN LATERAL (
      SELECT coalesce(CASE WHEN i.resolved THEN t.data - '{checkpoint,untidy}'::text[] ELSE t.data END, '{}')
    ) left_over (data)
    FOR UPDATE OF t
  ), deleted AS (
    DELETE FROM athena_jobs_boss.job_common t USING held h
    WHERE t.name = ANY(ARRAY[h.lane]) AND t.id = h.id AND h.ending IN ('failed', 'cancelled')
  ), put_back AS (
    UPDATE athena_jobs_boss.job_common t
    SET state = 'retry',
        start_after = CASE WHEN h.delay_ms > 0 THEN now() + h.delay_ms * interval '1 ms' ELSE t.start_after END,
        data = h.data || CASE h.ending
          WHEN 'retried' THEN jsonb_build_object('failures', coalesce((h.data -> 'failures')::integer, 0) + 1)
          WHEN 'lost' THEN jsonb_build_object('losses', coalesce((h.data -> 'losses')::integer, 0) + 1, 'untidy', true)
          ELSE '{}' END
    FROM held h
    WHERE t.name = ANY(ARRAY[h.lane]) AND t.id = h.id AND h.ending NOT IN ('failed', 'cancelled')
    RETURNING CASE WHEN h.delay_ms > 0 THEN '' ELSE t.name END AS lane
  ), recorded AS (
    UPDATE athena_jobs.jobs j
    SET outcome = CASE WHEN h.ending IN ('failed', 'cancelled') THEN h.ending ELSE 'live' END,
        completed_at = CASE WHEN h.ending IN ('failed', 'cancelled')
                            THEN greatest(now(), h.started_at) END,
        started_at = CASE WHEN h.attempted THEN h.started_at ELSE j.started_at END,
        attempts = j.attempts + h.attempted::integer,
        next_claim = h.claim + 1,
        error = CASE WHEN h.ending <> 'cancelled' THEN h.error END,
        history = CASE WHEN h.attempted THEN j.history || jsonb_build_object(
          'attempt', j.attempts + 1, 'status', h.ending, 'worker', h.worker, 'error', h.error,
          'started_at', h.started_at, 'ended_at', greatest(now(), h.started_at)) ELSE j.history END
    FROM held h
    WHERE j.id = ANY(ARRAY[h.id]) AND h.ending <> 'released'
  )
  SELECT array_agg(id), array_agg(claim), array_agg(ending),
         array_agg(id) FILTER (WHERE ending IN ('failed', 'cancelled')),
         ARRAY(SELECT DISTINCT lane FROM put_back), array_agg(group_id), array_agg(lane)
  INTO ids, claims, endings, ended, woken, streams, lanes FROM held;

  PERFORM athena_jobs.release_streams(streams, lanes);
  PERFORM athena_jobs.update_gateway_rows(ids);
  PERFORM pg_notify('athena_jobs_wake', lane) FROM unnest(woken) lane;
  PERFORM athena_jobs.announce_ended(ended);
  RETURN QUERY SELECT * FROM unnest(ids, claims, endings);
END $$;
