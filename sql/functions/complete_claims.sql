-- Nearly every claim ends this way, so it has a statement with less to decide. Returns only the claims
-- that no longer held.
CREATE OR REPLACE FUNCTION athena_jobs.complete_claims(
  ids uuid[], lanes text[], claims integer[], waits_ms integer[], results json, worker text)
RETURNS TABLE (job_id uuid, job_claim integer, answer text)
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  ended uuid[];
  ended_claims integer[];
  gateway_ids uuid[];
  streams text[];
  stream_lanes text[];
BEGIN
  WITH held AS (
    DELETE FROM athena_jobs_boss.job_common t
    USING ROWS FROM (unnest(ids), unnest(lanes), unnest(claims), unnest(waits_ms), json_array_elements(results))
      AS i (id, lane, claim, waited_ms, result)
    WHERE t.name = ANY(ARRAY[i.lane]) AND t.id = i.id AND t.retry_count = i.claim AND t.state::text = 'active'
    RETURNING i.id, i.claim, i.result, t.group_id, t.started_on + i.waited_ms * interval '1 ms' AS started_at
  ), recorded AS (
    UPDATE athena_jobs.jobs j
    SET outcome = 'completed', started_at = h.started_at, completed_at = greatest(now(), h.started_at),
        attempts = j.attempts + 1, next_claim = h.claim + 1, result = h.result, error = NULL,
        history = j.history || jsonb_build_object(
          'attempt', j.attempts + 1, 'status', 'completed', 'worker', worker, 'error', NULL,
          'started_at', h.started_at, 'ended_at', greatest(now(), h.started_at))
    FROM held h WHERE j.id = ANY(ARRAY[h.id])
    RETURNING j.id, h.claim, j.from_gateway, h.group_id, j.lane
  )
  SELECT coalesce(array_agg(id), '{}'), array_agg(claim), array_agg(id) FILTER (WHERE from_gateway),
         array_agg(group_id) FILTER (WHERE group_id IS NOT NULL), array_agg(lane) FILTER (WHERE group_id IS NOT NULL)
  INTO ended, ended_claims, gateway_ids, streams, stream_lanes FROM recorded;

  IF streams IS NOT NULL THEN
    PERFORM athena_jobs.release_streams(streams, stream_lanes);
  END IF;
  IF gateway_ids IS NOT NULL THEN
    PERFORM athena_jobs.update_gateway_rows(gateway_ids);
  END IF;
  PERFORM athena_jobs.announce_ended(ended);
  IF cardinality(ended) < cardinality(ids) THEN
    RETURN QUERY SELECT *, 'lost' FROM (
      SELECT * FROM unnest(ids, claims) EXCEPT SELECT * FROM unnest(ended, ended_claims)) AS lost (id, claim);
  END IF;
END $$;
