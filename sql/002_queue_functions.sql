-- The statements that run for every job. They are functions so that their plans are cached, also behind
-- a pooler. Statistics often date from an empty queue, and a planner that expects no tickets reads all of
-- them for each job. So each function leaves it nothing but lookups by primary key:
--   the settings rule out table scans;
--   "= ANY(ARRAY[x])", unlike "= x", gives it no reason to read a whole index for its order;
--   "state::text" keeps the indexes on state from competing.

-- The pg-boss queue named after a kind holds no tickets: it records whether the kind is paused.
CREATE FUNCTION athena_jobs.open_lane(lane_kind text, lane_client text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  lane text := lane_kind || '/' || left(encode(sha256(convert_to(lane_client, 'UTF8')), 'hex'), 16);
  paused timestamptz;
BEGIN
  IF NOT EXISTS (SELECT FROM athena_jobs.lanes WHERE name = lane) THEN
    PERFORM athena_jobs_boss.create_queue(lane_kind, '{"policy": "standard"}');
    SELECT paused_on INTO paused FROM athena_jobs_boss.queue WHERE name = lane_kind FOR SHARE;
    PERFORM athena_jobs_boss.create_queue(lane, '{"policy": "standard"}');
    UPDATE athena_jobs_boss.queue SET paused_on = paused WHERE name = lane AND paused IS NOT NULL;
    INSERT INTO athena_jobs.lanes VALUES (lane, lane_kind, lane_client) ON CONFLICT DO NOTHING;
  END IF;
  RETURN lane;
END $$;

-- Tickets never expire: a job's own timeout and its worker's heartbeat decide when an attempt is over.
-- pg-boss claims in order of created_on, so a delayed ticket is dated to when it falls due.
CREATE FUNCTION athena_jobs.issue_tickets(ids uuid[]) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  woken text[];
BEGIN
  WITH issued AS (
    INSERT INTO athena_jobs_boss.job_common
      (id, name, priority, retry_count, start_after, created_on, expire_seconds, keep_until, policy)
    SELECT j.id, j.lane, j.priority, j.next_claim, j.run_at, greatest(j.run_at, clock_timestamp()),
           2147483647, 'infinity', 'standard'
    FROM unnest(ids) AS wanted (id) JOIN athena_jobs.jobs j ON j.id = ANY(ARRAY[wanted.id])
    RETURNING name, start_after
  )
  SELECT array_agg(DISTINCT CASE WHEN start_after <= clock_timestamp() THEN name ELSE '' END)
  INTO woken FROM issued;
  PERFORM pg_notify('athena_jobs_wake', lane) FROM unnest(woken) lane;
END $$;

-- Returns the ids that were stored. The others repeat an idempotency key or a live job's unique key.
CREATE FUNCTION athena_jobs.add_jobs(batch json) RETURNS uuid[] LANGUAGE plpgsql AS $$
DECLARE
  added uuid[];
BEGIN
  WITH input AS MATERIALIZED (
    SELECT * FROM ROWS FROM (json_to_recordset(batch) AS (
      id uuid, kind text, client_name text, payload json, priority integer, run_at timestamptz,
      max_attempts integer, timeout_ms integer, idempotency_key text, unique_key text)) WITH ORDINALITY
  ), lanes AS MATERIALIZED (
    SELECT kind, client_name, athena_jobs.open_lane(kind, client_name) AS lane
    FROM (SELECT DISTINCT kind, client_name FROM input ORDER BY 1, 2) pairs
  ), inserted AS (
    INSERT INTO athena_jobs.jobs (id, kind, client_name, lane, payload, payload_bytes, priority, run_at,
                                  max_attempts, timeout_ms, idempotency_key, unique_key)
    SELECT id, kind, client_name, lane, payload, octet_length(payload::text), coalesce(priority, 0),
           greatest(run_at, now()), max_attempts, timeout_ms, idempotency_key, unique_key
    FROM input JOIN lanes USING (kind, client_name) ORDER BY ordinality
    ON CONFLICT DO NOTHING
    RETURNING id
  )
  SELECT coalesce(array_agg(id), '{}') INTO added FROM inserted;
  PERFORM athena_jobs.issue_tickets(added);
  RETURN added;
END $$;

-- Stores each checkpoint only if its claim still holds the ticket, and says whether a cancel came first.
CREATE FUNCTION athena_jobs.save_checkpoints(batch jsonb) RETURNS TABLE (job_id uuid, job_claim integer, answer text)
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
  RETURN QUERY
  UPDATE athena_jobs_boss.job_common t
  SET data = CASE WHEN t.data ? 'cancel' THEN t.data
                  ELSE coalesce(t.data, '{}') || jsonb_build_object('checkpoint', i.checkpoint) END
  FROM jsonb_to_recordset(batch) AS i (id uuid, lane text, claim integer, checkpoint jsonb)
  WHERE t.name = ANY(ARRAY[i.lane]) AND t.id = i.id AND t.retry_count = i.claim AND t.state::text = 'active'
  RETURNING t.id, i.claim, CASE WHEN t.data ? 'cancel' THEN 'cancelled' ELSE 'saved' END;
END $$;

-- Marks the claims as alive, if that was last done over "every_ms" ago. Returns those that must stop.
CREATE FUNCTION athena_jobs.beat_for_claims(ids uuid[], lanes text[], claims integer[], every_ms float8)
RETURNS TABLE (place bigint, why text)
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
  RETURN QUERY
  WITH held AS MATERIALIZED (
    SELECT i.*, t.cancel, t.heartbeat_on < now() - every_ms * interval '1 ms' AS due
    FROM unnest(ids, lanes, claims) WITH ORDINALITY AS i (id, lane, claim, n)
    LEFT JOIN LATERAL (
      SELECT coalesce(data ? 'cancel', false) AS cancel, heartbeat_on FROM athena_jobs_boss.job_common
      WHERE name = i.lane AND id = i.id AND retry_count = i.claim AND state::text = 'active' LIMIT 1) t ON true
  ), touched AS (
    -- A locked ticket is being settled or cancelled, and waiting for it could deadlock.
    UPDATE athena_jobs_boss.job_common t SET heartbeat_on = now()
    FROM held h CROSS JOIN LATERAL (
      SELECT FROM athena_jobs_boss.job_common
      WHERE h.due AND name = h.lane AND id = h.id AND retry_count = h.claim AND state::text = 'active'
      FOR UPDATE SKIP LOCKED) unlocked
    WHERE t.name = ANY(ARRAY[h.lane]) AND t.id = h.id
  )
  SELECT n, CASE WHEN cancel THEN 'cancelled' ELSE 'lost' END FROM held WHERE cancel IS NOT FALSE;
END $$;

-- Ends claims that did not complete. "ending" is failed, cancelled, or one of these, which put the ticket back:
--   retried      a passing fault; uses up an attempt
--   lost         the worker fell silent
--   interrupted  the worker shut down
--   released     never started, or has to wait; leaves no trace in the history
-- A ticket's data holds its failures, its losses, a checkpoint, a cancel request, the claim that last
-- took a turn at its client, and "untidy" while a lost attempt may have left something running.
CREATE FUNCTION athena_jobs.settle_claims(batch json) RETURNS TABLE (job_id uuid, job_claim integer, answer text)
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  ids uuid[];
  claims integer[];
  endings text[];
  ended uuid[];
  woken text[];
BEGIN
  WITH held AS MATERIALIZED (
    SELECT i.id, i.lane, i.claim, i.error, i.worker, i.delay_ms, i.ending <> 'released' AS attempted,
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
         ARRAY(SELECT DISTINCT lane FROM put_back)
  INTO ids, claims, endings, ended, woken FROM held;

  PERFORM pg_notify('athena_jobs_wake', lane) FROM unnest(woken) lane;
  PERFORM athena_jobs.announce_ended(ended);
  RETURN QUERY SELECT * FROM unnest(ids, claims, endings);
END $$;

-- Nearly every claim ends this way, so it has a statement with less to decide. Returns only the claims
-- that no longer held.
CREATE FUNCTION athena_jobs.complete_claims(
  ids uuid[], lanes text[], claims integer[], waits_ms integer[], results json, worker text)
RETURNS TABLE (job_id uuid, job_claim integer, answer text)
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  ended uuid[];
  ended_claims integer[];
BEGIN
  WITH held AS (
    DELETE FROM athena_jobs_boss.job_common t
    USING ROWS FROM (unnest(ids), unnest(lanes), unnest(claims), unnest(waits_ms), json_array_elements(results))
      AS i (id, lane, claim, waited_ms, result)
    WHERE t.name = ANY(ARRAY[i.lane]) AND t.id = i.id AND t.retry_count = i.claim AND t.state::text = 'active'
    RETURNING i.id, i.claim, i.result, t.started_on + i.waited_ms * interval '1 ms' AS started_at
  ), recorded AS (
    UPDATE athena_jobs.jobs j
    SET outcome = 'completed', started_at = h.started_at, completed_at = greatest(now(), h.started_at),
        attempts = j.attempts + 1, next_claim = h.claim + 1, result = h.result, error = NULL,
        history = j.history || jsonb_build_object(
          'attempt', j.attempts + 1, 'status', 'completed', 'worker', worker, 'error', NULL,
          'started_at', h.started_at, 'ended_at', greatest(now(), h.started_at))
    FROM held h WHERE j.id = ANY(ARRAY[h.id])
  )
  SELECT coalesce(array_agg(id), '{}'), array_agg(claim) INTO ended, ended_claims FROM held;

  PERFORM athena_jobs.announce_ended(ended);
  IF cardinality(ended) < cardinality(ids) THEN
    RETURN QUERY SELECT *, 'lost' FROM (
      SELECT * FROM unnest(ids, claims) EXCEPT SELECT * FROM unnest(ended, ended_claims)) AS lost (id, claim);
  END IF;
END $$;

-- Ends waiting jobs at once. A job that is running, or whose last attempt is unaccounted for, is only
-- flagged: a worker has to stop it and find out whether it committed first.
CREATE FUNCTION athena_jobs.cancel_jobs(ids uuid[]) RETURNS TABLE (job_kind text, job_ended boolean)
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
  RETURN QUERY
  WITH live AS MATERIALIZED (
    SELECT j.kind, t.* FROM unnest(ids) wanted (id)
    CROSS JOIN LATERAL (SELECT kind, lane FROM athena_jobs.jobs WHERE id = wanted.id LIMIT 1) j
    CROSS JOIN LATERAL (
      SELECT id, name, retry_count, state <> 'active' AND NOT coalesce(data ?| '{checkpoint,untidy}', false) AS ended
      FROM athena_jobs_boss.job_common WHERE name = j.lane AND id = wanted.id FOR UPDATE) t
  ), deleted AS (
    DELETE FROM athena_jobs_boss.job_common t USING live
    WHERE live.ended AND t.name = ANY(ARRAY[live.name]) AND t.id = live.id
  ), flagged AS (
    UPDATE athena_jobs_boss.job_common t
    SET data = coalesce(data, '{}') || '{"cancel": true}', start_after = least(start_after, now())
    FROM live WHERE NOT live.ended AND t.name = ANY(ARRAY[live.name]) AND t.id = live.id
  ), recorded AS (
    UPDATE athena_jobs.jobs j
    SET outcome = 'cancelled', completed_at = now(), error = NULL, next_claim = live.retry_count + 1
    FROM live WHERE live.ended AND j.id = ANY(ARRAY[live.id])
  )
  SELECT kind, ended FROM live,
    athena_jobs.announce_ended(ARRAY(SELECT id FROM live WHERE ended)),
    pg_notify('athena_jobs_cancel', '') AS told_holders, pg_notify('athena_jobs_wake', '') AS woke_workers;
END $$;

-- A notification holds 8,000 bytes. An empty one tells listeners to check every job that they wait for.
CREATE FUNCTION athena_jobs.announce_ended(ids uuid[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  IF cardinality(ids) > 0 THEN
    PERFORM pg_notify('athena_jobs_ended',
                      CASE WHEN cardinality(ids) <= 50 THEN array_to_string(ids, ',') ELSE '' END);
  END IF;
END $$;

REVOKE ALL ON ALL FUNCTIONS IN SCHEMA athena_jobs FROM PUBLIC;
