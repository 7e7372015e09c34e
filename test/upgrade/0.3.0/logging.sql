--
-- PostgreSQL database dump
--



-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: athena_jobs; Type: SCHEMA; Schema: -; Owner: -
--

CREATE SCHEMA athena_jobs;


--
-- Name: athena_jobs_boss; Type: SCHEMA; Schema: -; Owner: -
--

CREATE SCHEMA athena_jobs_boss;


--
-- Name: job_state; Type: TYPE; Schema: athena_jobs_boss; Owner: -
--

CREATE TYPE athena_jobs_boss.job_state AS ENUM (
    'created',
    'retry',
    'active',
    'completed',
    'cancelled',
    'failed'
);


--
-- Name: add_jobs(json); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.add_jobs(batch json) RETURNS uuid[]
    LANGUAGE plpgsql
    AS $$
DECLARE
  added uuid[];
BEGIN
  WITH input AS MATERIALIZED (
    SELECT * FROM ROWS FROM (json_to_recordset(batch) AS (
      id uuid, kind text, client_name text, payload json, priority integer, run_at timestamptz,
      max_attempts integer, timeout_ms integer, idempotency_key text, unique_key text, traceparent text,
      from_gateway boolean, attempts integer, stream text)) WITH ORDINALITY
  ), lanes AS MATERIALIZED (
    SELECT kind, client_name, athena_jobs.open_lane(kind, client_name) AS lane
    FROM (SELECT DISTINCT kind, client_name FROM input ORDER BY 1, 2) pairs
  ), inserted AS (
    INSERT INTO athena_jobs.jobs (id, kind, client_name, lane, payload, payload_bytes, priority, run_at,
                                  max_attempts, timeout_ms, idempotency_key, unique_key, traceparent, from_gateway, attempts, stream)
    SELECT id, kind, client_name, lane, payload, octet_length(payload::text), coalesce(priority, 0),
           greatest(run_at, now()), max_attempts, timeout_ms, idempotency_key, unique_key, traceparent,
           coalesce(from_gateway, false), coalesce(attempts, 0), stream
    FROM input JOIN lanes USING (kind, client_name) ORDER BY ordinality
    ON CONFLICT DO NOTHING
    RETURNING id
  )
  SELECT coalesce(array_agg(id), '{}') INTO added FROM inserted;
  PERFORM athena_jobs.issue_tickets(added);
  RETURN added;
END $$;


--
-- Name: FUNCTION add_jobs(batch json); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.add_jobs(batch json) IS 'athena-jobs 0.3.0 2e9b6ff82ee1cf89';


--
-- Name: advance_streams(text, text); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.advance_streams(client text, own_lane text) RETURNS void
    LANGUAGE plpgsql
    SET enable_sort TO 'off'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
DECLARE
  most CONSTANT integer := 5000;
  changed text[];
  woken text[];
BEGIN
  IF NOT EXISTS (SELECT FROM athena_jobs.changed_streams WHERE client_name = client) THEN
    RETURN;
  END IF;
  -- Two at once could see different first tickets, and give a stream two turns.
  PERFORM pg_advisory_xact_lock(hashtext('athena_jobs.streams'), hashtext(client));
  WITH seen AS (
    DELETE FROM athena_jobs.changed_streams
    WHERE ctid = ANY(ARRAY(SELECT ctid FROM athena_jobs.changed_streams WHERE client_name = client LIMIT most))
    RETURNING group_id
  ) SELECT array_agg(group_id) INTO changed FROM seen;

  -- A statement of its own, so that it sees whatever the notes above were written for.
  WITH first AS MATERIALIZED (
    SELECT s.group_id, locked.place FROM (SELECT unnest(changed) GROUP BY 1) AS s (group_id)
    CROSS JOIN LATERAL (
      SELECT id, name FROM athena_jobs_boss.job_common
      WHERE group_id = s.group_id AND blocked AND state < 'active' ORDER BY singleton_key LIMIT 1) t
    LEFT JOIN LATERAL (
      SELECT ctid AS place FROM athena_jobs_boss.job_common WHERE name = t.name AND id = t.id FOR UPDATE SKIP LOCKED) locked ON true
    WHERE (SELECT true FROM athena_jobs_boss.job_common
           WHERE group_id = s.group_id AND (NOT blocked OR state >= 'active') LIMIT 1) IS NULL
  ), again AS (
    -- It is being cancelled, and waiting for that could deadlock.
    INSERT INTO athena_jobs.changed_streams SELECT client, group_id FROM first WHERE place IS NULL
  ), freed AS (
    UPDATE athena_jobs_boss.job_common SET blocked = false WHERE ctid = ANY(ARRAY(SELECT place FROM first))
    RETURNING CASE WHEN start_after <= now() THEN name ELSE '' END AS lane
  ) SELECT ARRAY(SELECT lane FROM freed GROUP BY lane) INTO woken;

  PERFORM pg_notify('athena_jobs_wake', lane) FROM unnest(woken) lane WHERE lane <> own_lane;
  IF cardinality(changed) = most THEN
    PERFORM pg_notify('athena_jobs_wake', own_lane);
  END IF;
END $$;


--
-- Name: FUNCTION advance_streams(client text, own_lane text); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.advance_streams(client text, own_lane text) IS 'athena-jobs 0.3.0 cda998a9e23e0c57';


--
-- Name: announce_ended(uuid[]); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.announce_ended(ids uuid[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
  IF cardinality(ids) > 0 THEN
    PERFORM pg_notify('athena_jobs_ended',
                      CASE WHEN cardinality(ids) <= 50 THEN array_to_string(ids, ',') ELSE '' END);
  END IF;
END $$;


--
-- Name: FUNCTION announce_ended(ids uuid[]); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.announce_ended(ids uuid[]) IS 'athena-jobs 0.3.0 95b01d139d4db9b9';


--
-- Name: beat_for_claims(uuid[], text[], integer[], double precision); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.beat_for_claims(ids uuid[], lanes text[], claims integer[], every_ms double precision) RETURNS TABLE(place bigint, why text)
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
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


--
-- Name: FUNCTION beat_for_claims(ids uuid[], lanes text[], claims integer[], every_ms double precision); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.beat_for_claims(ids uuid[], lanes text[], claims integer[], every_ms double precision) IS 'athena-jobs 0.3.0 f9c08bf50e4bd4ca';


--
-- Name: cancel_jobs(uuid[]); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.cancel_jobs(ids uuid[]) RETURNS TABLE(job_kind text, job_ended boolean)
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
DECLARE
  kinds text[];
  endings boolean[];
  ended_ids uuid[];
  streams text[];
  lanes text[];
BEGIN
  PERFORM athena_jobs.yield_to_gateway(ids);
  WITH live AS MATERIALIZED (
    SELECT j.kind, t.* FROM unnest(ids) wanted (id)
    CROSS JOIN LATERAL (SELECT kind, lane FROM athena_jobs.jobs WHERE id = wanted.id LIMIT 1) j
    CROSS JOIN LATERAL (
      SELECT id, name, group_id, retry_count, state <> 'active' AND NOT coalesce(data ?| '{checkpoint,untidy}', false) AS ended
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
  SELECT array_agg(kind), array_agg(ended), array_agg(id) FILTER (WHERE ended), array_agg(group_id), array_agg(name)
  INTO kinds, endings, ended_ids, streams, lanes FROM live;

  IF kinds IS NOT NULL THEN
    PERFORM athena_jobs.update_gateway_rows(ended_ids), athena_jobs.announce_ended(ended_ids), athena_jobs.release_streams(streams, lanes),
      pg_notify('athena_jobs_cancel', ''), pg_notify('athena_jobs_wake', '');
  END IF;
  RETURN QUERY SELECT * FROM unnest(kinds, endings);
END $$;


--
-- Name: FUNCTION cancel_jobs(ids uuid[]); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.cancel_jobs(ids uuid[]) IS 'athena-jobs 0.3.0 dbcc310bb6baf93e';


--
-- Name: checkpoint_claims(uuid[], text[], integer[], jsonb); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.checkpoint_claims(ids uuid[], lanes text[], claims integer[], checkpoints jsonb) RETURNS TABLE(job_id uuid, job_claim integer, answer text)
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
DECLARE
  saved bigint[];
  cancelled bigint[];
BEGIN
  WITH held AS (
    UPDATE athena_jobs_boss.job_common t
    SET data = CASE WHEN t.data IS NULL THEN i.data WHEN t.data ? 'cancel' THEN t.data ELSE t.data || i.data END
    FROM ROWS FROM (unnest(ids), unnest(lanes), unnest(claims), jsonb_array_elements(checkpoints))
      WITH ORDINALITY AS i (id, lane, claim, data, place)
    WHERE t.name = ANY(ARRAY[i.lane]) AND t.id = i.id AND t.retry_count = i.claim AND t.state::text = 'active'
    RETURNING i.place, t.data ? 'cancel' AS cancel
  )
  SELECT coalesce(array_agg(place) FILTER (WHERE NOT cancel), '{}'), array_agg(place) FILTER (WHERE cancel)
  INTO saved, cancelled FROM held;

  IF cardinality(saved) < cardinality(ids) THEN
    RETURN QUERY SELECT id, claim, CASE WHEN place = ANY(cancelled) THEN 'cancelled' ELSE 'lost' END
    FROM unnest(ids, claims) WITH ORDINALITY AS i (id, claim, place) WHERE place <> ALL(saved);
  END IF;
END $$;


--
-- Name: FUNCTION checkpoint_claims(ids uuid[], lanes text[], claims integer[], checkpoints jsonb); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.checkpoint_claims(ids uuid[], lanes text[], claims integer[], checkpoints jsonb) IS 'athena-jobs 0.3.0 240cee491e696e63';


--
-- Name: claim_jobs(text, integer, integer, timestamp with time zone, integer, integer, text[]); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.claim_jobs(lane_name text, wanted integer, from_priority integer, from_time timestamp with time zone, inline_bytes integer, followers integer, kinds text[], OUT claimed json, OUT retry_ms double precision) RETURNS record
    LANGUAGE plpgsql
    SET enable_sort TO 'off'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
DECLARE
  client text;
  is_limited boolean;
  allowed integer;
  picked tid[];
  streams text[];
  behind tid[];
  open_lanes text[];
  gateway_ids uuid[];
  gone uuid[];
BEGIN
  SELECT l.client_name, starts_with(l.kind, 'gateway_') AND EXISTS (SELECT FROM athena_jobs.client_limits WHERE client_name = l.client_name)
  INTO client, is_limited
  FROM athena_jobs.lanes l JOIN athena_jobs_boss.queue q USING (name) WHERE l.name = lane_name AND q.paused_on IS NULL;
  IF NOT FOUND THEN
    RETURN;
  END IF;
  IF is_limited THEN
    SELECT * INTO allowed, retry_ms FROM athena_jobs.client_allowance(client);
    wanted := least(wanted, allowed);
  END IF;
  PERFORM athena_jobs.advance_streams(client, lane_name);

  IF from_priority IS NULL THEN
    SELECT array_agg(ctid), array_agg(group_id) FILTER (WHERE group_id IS NOT NULL) INTO picked, streams FROM (
      SELECT ctid, group_id FROM athena_jobs_boss.job_common
      WHERE name = lane_name AND state < 'active' AND NOT blocked AND start_after <= now()
      ORDER BY priority DESC, created_on LIMIT wanted FOR UPDATE SKIP LOCKED) due;
  ELSIF (SELECT priority FROM athena_jobs_boss.job_common
         WHERE name = lane_name AND state < 'active' AND NOT blocked AND priority > from_priority AND start_after <= now()
         ORDER BY priority DESC LIMIT 1) IS NULL THEN
    SELECT array_agg(ctid), array_agg(group_id) FILTER (WHERE group_id IS NOT NULL) INTO picked, streams FROM (
      SELECT ctid, group_id FROM athena_jobs_boss.job_common
      WHERE name = lane_name AND state < 'active' AND NOT blocked AND start_after <= now()
        AND priority = from_priority AND created_on >= from_time
      ORDER BY created_on LIMIT wanted FOR UPDATE SKIP LOCKED) due;
  END IF;

  followers := least(followers, allowed - cardinality(picked)) / cardinality(streams);
  IF followers > 0 THEN
    open_lanes := ARRAY(SELECT name FROM athena_jobs.lanes JOIN athena_jobs_boss.queue USING (name)
                        WHERE kind = ANY(kinds) AND client_name = client AND paused_on IS NULL);
    -- Only up to the first that cannot be had, and only if no earlier holder still has some.
    SELECT array_agg(place) INTO behind FROM unnest(streams) AS s (group_id) CROSS JOIN LATERAL (
      SELECT locked.place, bool_and(locked.place IS NOT NULL) OVER (ROWS UNBOUNDED PRECEDING) AS unbroken
      FROM (SELECT id, name FROM athena_jobs_boss.job_common
            WHERE group_id = s.group_id AND blocked AND state < 'active' ORDER BY singleton_key LIMIT followers) t
      LEFT JOIN LATERAL (
        SELECT ctid AS place FROM athena_jobs_boss.job_common
        WHERE name = t.name AND id = t.id AND t.name = ANY(open_lanes) AND start_after + interval '0' <= now()
        FOR UPDATE SKIP LOCKED) locked ON true) line
    WHERE unbroken AND 1 = (SELECT count(*) FROM athena_jobs_boss.job_common
                            WHERE group_id = s.group_id AND (NOT blocked OR state >= 'active'));
    picked := picked || behind;
  END IF;

  IF coalesce(cardinality(picked), 0) < allowed THEN
    retry_ms := NULL;
  END IF;
  IF picked IS NULL THEN
    RETURN;
  ELSIF allowed IS NOT NULL THEN
    UPDATE athena_jobs.client_limits SET tokens = tokens - cardinality(picked) WHERE client_name = client AND per_second IS NOT NULL;
  END IF;

  WITH tickets AS (
    UPDATE athena_jobs_boss.job_common t
    SET state = 'active', started_on = now(), heartbeat_on = now(),
        retry_count = t.retry_count + (t.started_on IS NOT NULL)::integer
    WHERE t.ctid = ANY(picked) -- They are locked, so they cannot have moved.
    RETURNING t.id, t.retry_count, t.data, t.created_on, t.group_id, t.singleton_key, t.blocked
  )
  SELECT json_agg(job), array_agg(t.id) FILTER (WHERE j.from_gateway AND (t.data ?| '{checkpoint,untidy}') IS NOT TRUE)
  INTO claimed, gateway_ids
  FROM tickets t JOIN athena_jobs.jobs j ON j.id = ANY(ARRAY[t.id]) CROSS JOIN LATERAL (
    SELECT j.id, j.lane, t.retry_count AS claim, t.data AS ticket, j.number, j.priority, t.created_on AS "queuedOn",
           j.max_attempts AS "maxAttempts", j.timeout_ms AS "timeoutMs", j.traceparent,
           date_part('epoch', now() - j.run_at) AS "queuedSeconds",
           t.group_id AS stream, CASE WHEN t.blocked THEN t.singleton_key END AS behind,
           CASE WHEN j.payload_bytes <= inline_bytes THEN j.payload::text END AS payload) job;

  IF gateway_ids IS NOT NULL THEN
    gone := athena_jobs.start_gateway_rows(gateway_ids);
  END IF;
  IF gone IS NOT NULL THEN
    SELECT json_agg(job) INTO claimed FROM json_array_elements(claimed) job WHERE (job ->> 'id')::uuid <> ALL(gone);
    -- A short answer makes the worker think that the lane is empty.
    PERFORM pg_notify('athena_jobs_wake', lane_name);
  END IF;
END $$;


--
-- Name: FUNCTION claim_jobs(lane_name text, wanted integer, from_priority integer, from_time timestamp with time zone, inline_bytes integer, followers integer, kinds text[], OUT claimed json, OUT retry_ms double precision); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.claim_jobs(lane_name text, wanted integer, from_priority integer, from_time timestamp with time zone, inline_bytes integer, followers integer, kinds text[], OUT claimed json, OUT retry_ms double precision) IS 'athena-jobs 0.3.0 f96f2cd05a19f640';


--
-- Name: claim_tickets(text, integer, integer, timestamp with time zone, integer); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.claim_tickets(lane_name text, wanted integer, from_priority integer, from_time timestamp with time zone, inline_bytes integer) RETURNS json
    LANGUAGE plpgsql
    AS $$
BEGIN
  RETURN (athena_jobs.claim_jobs(lane_name, wanted, from_priority, from_time, inline_bytes, 0, '{}')).claimed;
END $$;


--
-- Name: FUNCTION claim_tickets(lane_name text, wanted integer, from_priority integer, from_time timestamp with time zone, inline_bytes integer); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.claim_tickets(lane_name text, wanted integer, from_priority integer, from_time timestamp with time zone, inline_bytes integer) IS 'athena-jobs 0.3.0 d9e7216ee5cae005';


--
-- Name: client_allowance(text); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.client_allowance(client text, OUT jobs integer, OUT retry_ms double precision) RETURNS record
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
DECLARE
  limits athena_jobs.client_limits;
  room integer;
BEGIN
  -- The bucket holds a tenth of a second, so that a worker which asks late loses nothing.
  UPDATE athena_jobs.client_limits
  SET tokens = coalesce(least(tokens + per_second * greatest(date_part('epoch', clock_timestamp() - filled_at), 0), 1 + per_second / 10), 0),
      filled_at = clock_timestamp()
  WHERE client_name = client AND (concurrency IS NOT NULL OR per_second IS NOT NULL) RETURNING * INTO limits;
  IF NOT FOUND THEN
    RETURN;
  END IF;
  SELECT limits.concurrency - count(*) INTO room FROM athena_jobs.lanes l CROSS JOIN LATERAL (
    SELECT FROM athena_jobs_boss.job_common WHERE name COLLATE "C" = l.name AND state = 'active' OFFSET 0) t
  WHERE limits.concurrency IS NOT NULL AND l.client_name = client AND starts_with(l.kind, 'gateway_');
  jobs := greatest(least(room, CASE WHEN limits.per_second IS NOT NULL THEN floor(limits.tokens) END), 0);
  retry_ms := CASE WHEN jobs >= room THEN 100 ELSE 1000 * (1 - (limits.tokens - jobs)) / limits.per_second END;
END $$;


--
-- Name: FUNCTION client_allowance(client text, OUT jobs integer, OUT retry_ms double precision); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.client_allowance(client text, OUT jobs integer, OUT retry_ms double precision) IS 'athena-jobs 0.3.0 5d9291aeb855bb7a';


--
-- Name: complete_claims(uuid[], text[], integer[], integer[], json, text); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.complete_claims(ids uuid[], lanes text[], claims integer[], waits_ms integer[], results json, worker text) RETURNS TABLE(job_id uuid, job_claim integer, answer text)
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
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


--
-- Name: FUNCTION complete_claims(ids uuid[], lanes text[], claims integer[], waits_ms integer[], results json, worker text); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.complete_claims(ids uuid[], lanes text[], claims integer[], waits_ms integer[], results json, worker text) IS 'athena-jobs 0.3.0 5153358c4ade187e';


--
-- Name: count_jobs(); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.count_jobs() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
  IF TG_OP = 'INSERT' THEN
    INSERT INTO athena_jobs.job_counts
    SELECT kind, client_name, outcome, count(*) FROM new_rows GROUP BY 1, 2, 3;
  ELSIF TG_OP = 'DELETE' THEN
    INSERT INTO athena_jobs.job_counts
    SELECT kind, client_name, outcome, -count(*) FROM old_rows GROUP BY 1, 2, 3;
  ELSE
    INSERT INTO athena_jobs.job_counts
    SELECT kind, client_name, outcome, sum(change)
    FROM (SELECT kind, client_name, outcome, 1 AS change FROM new_rows
          UNION ALL SELECT kind, client_name, outcome, -1 FROM old_rows) changes
    GROUP BY 1, 2, 3 HAVING sum(change) <> 0;
  END IF;
  RETURN NULL;
END $$;


--
-- Name: FUNCTION count_jobs(); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.count_jobs() IS 'athena-jobs 0.3.0 b118fbe3a72d24af';


--
-- Name: enqueue_query(text, text, jsonb, integer, timestamp with time zone, text, text, boolean); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.enqueue_query(client_name text, query text, params jsonb DEFAULT NULL::jsonb, priority integer DEFAULT 0, run_at timestamp with time zone DEFAULT NULL::timestamp with time zone, idempotency_key text DEFAULT NULL::text, order_key text DEFAULT NULL::text, ordered boolean DEFAULT NULL::boolean) RETURNS uuid
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
#variable_conflict use_variable
DECLARE
  -- In here current_user is the owner. The caller is the role that the session has taken, else its login.
  caller name := coalesce(nullif(current_setting('role'), 'none'), session_user);
  payload json := CASE WHEN params IS NULL THEN json_build_object('query', query)
                       ELSE json_build_object('query', query, 'params', params) END;
  limits athena_jobs.enqueue_limits;
  is_frozen boolean;
  twin record;
  job_id uuid;
  stream text;
BEGIN
  IF query IS NULL OR query !~ '\S' THEN
    RAISE invalid_parameter_value USING MESSAGE = 'The query is empty.';
  ELSIF jsonb_typeof(params) <> 'array' THEN
    RAISE invalid_parameter_value USING MESSAGE = format('params must be a JSON array, not a JSON %s.', jsonb_typeof(params));
  ELSIF jsonb_array_length(params) > 65535 THEN
    RAISE invalid_parameter_value USING MESSAGE = 'params holds more than 65535 values.';
  ELSIF priority < -2147483647 THEN
    RAISE invalid_parameter_value USING MESSAGE = 'priority must be from -2147483647 to 2147483647.';
  ELSIF run_at >= '10000-01-01 00:00Z' THEN
    RAISE invalid_parameter_value USING MESSAGE = 'run_at is past the year 9999.';
  ELSIF length(idempotency_key) NOT BETWEEN 1 AND 255 THEN
    RAISE invalid_parameter_value USING MESSAGE = 'idempotency_key must have 1 to 255 characters.';
  ELSIF length(order_key) NOT BETWEEN 1 AND 200 THEN
    RAISE invalid_parameter_value USING MESSAGE = 'order_key must have 1 to 200 characters.';
  ELSIF order_key IS NOT NULL AND NOT ordered THEN
    RAISE invalid_parameter_value USING MESSAGE = 'order_key contradicts ordered => false.';
  END IF;

  -- A job on that client runs as the service, which owns the queue and can read every key and URI.
  IF client_name = 'athena_logging' AND NOT pg_has_role(caller, current_user, 'MEMBER') THEN
    RAISE insufficient_privilege USING MESSAGE =
      format('Only a member of the role %I may enqueue for the client athena_logging.', current_user);
  END IF;

  SELECT c.frozen INTO is_frozen FROM athena_jobs.known_clients c WHERE c.name = client_name;
  IF NOT FOUND THEN
    RAISE undefined_object USING MESSAGE = format('There is no client named "%s".', client_name),
      HINT = 'A client is known here once a running athena-jobs process has seen it.';
  ELSIF is_frozen THEN
    RAISE object_not_in_prerequisite_state USING MESSAGE = format('The client "%s" is frozen.', client_name);
  END IF;

  SELECT * INTO limits FROM athena_jobs.enqueue_limits;
  IF octet_length(payload::text) > limits.max_body_bytes THEN
    RAISE program_limit_exceeded USING MESSAGE =
      format('The query and its params are larger than %s bytes (jobs.max_body_bytes).', limits.max_body_bytes);
  END IF;

  stream := CASE
    WHEN order_key IS NOT NULL THEN 'order:' || order_key
    WHEN coalesce(ordered, coalesce(priority, 0) = 0 AND run_at IS NULL AND NOT athena_jobs.is_plain_read(query)
                           AND (limits.ordered_writes = 'true' OR limits.ordered_writes ? client_name)) THEN 'sql' END;

  -- Goes round again if another transaction took the key in between.
  LOOP
    -- Before the check for room: a repeat takes none, and its caller needs to hear that it was accepted.
    IF idempotency_key IS NOT NULL THEN
      SELECT j.id, j.kind = 'gateway_query' AND j.payload::jsonb = payload::jsonb AS same INTO twin
      FROM athena_jobs.jobs j WHERE j.client_name = client_name AND j.idempotency_key = idempotency_key;
      IF FOUND THEN
        IF twin.same THEN
          -- The twin may not be on a synchronous standby yet. A commit waits for that only if it wrote something.
          INSERT INTO athena_jobs.job_counts VALUES ('gateway_query', client_name, 'live', 0);
          RETURN twin.id;
        END IF;
        RAISE unique_violation USING MESSAGE =
          format('This idempotency key belongs to job %s, which has a different request.', twin.id);
      END IF;
    END IF;

    IF NOT athena_jobs.take_room(limits.max_queued) THEN
      RAISE configuration_limit_exceeded USING MESSAGE =
        format('The queue is full: it holds %s requests (jobs.max_queued).', limits.max_queued);
    END IF;

    job_id := athena_jobs.new_job_id();
    IF job_id = ANY (athena_jobs.add_jobs(json_build_array(json_build_object(
      'id', job_id, 'kind', 'gateway_query', 'client_name', client_name, 'payload', payload,
      'priority', priority, 'run_at', greatest(run_at, now()), 'idempotency_key', idempotency_key, 'stream', stream)))) THEN
      RETURN job_id;
    END IF;
  END LOOP;
END $$;


--
-- Name: FUNCTION enqueue_query(client_name text, query text, params jsonb, priority integer, run_at timestamp with time zone, idempotency_key text, order_key text, ordered boolean); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.enqueue_query(client_name text, query text, params jsonb, priority integer, run_at timestamp with time zone, idempotency_key text, order_key text, ordered boolean) IS 'athena-jobs 0.3.0 41c52c0690d29c68';


--
-- Name: failure_cause(jsonb); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.failure_cause(error jsonb) RETURNS text
    LANGUAGE sql IMMUTABLE PARALLEL SAFE
    AS $$
  SELECT left(encode(sha256(decode(replace(
    (error ->> 'code') || coalesce(error ->> 'sqlstate', '') || regexp_replace(
      left(error ->> 'message', 300),
      CASE WHEN error ->> 'sqlstate' LIKE '22%' THEN '".*|[0-9]+' ELSE '[0-9a-f-]{36}|[0-9]+' END, '', 'g'),
    '\', '/'), 'escape')), 'hex'), 16)
$$;


--
-- Name: FUNCTION failure_cause(error jsonb); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.failure_cause(error jsonb) IS 'athena-jobs 0.3.0 e4a32f83ff9c58a2';


--
-- Name: gateway_job_id(text); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.gateway_job_id(request_id text) RETURNS uuid
    LANGUAGE sql IMMUTABLE
    AS $$
  SELECT CASE WHEN request_id LIKE '________-____-____-____-____________'
               AND translate(request_id, '0123456789abcdef', '') = '----' THEN request_id::uuid END
$$;


--
-- Name: FUNCTION gateway_job_id(request_id text); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.gateway_job_id(request_id text) IS 'athena-jobs 0.3.0 2974ad3a2c340d27';


--
-- Name: gateway_summary(text); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.gateway_summary(summary text) RETURNS jsonb
    LANGUAGE plpgsql IMMUTABLE STRICT
    AS $$
BEGIN
  RETURN summary::jsonb;
EXCEPTION WHEN data_exception OR program_limit_exceeded THEN
  RETURN jsonb_build_object('left_out', 'The result cannot be stored as jsonb. Read it from athena-jobs. ' || SQLERRM);
END $$;


--
-- Name: FUNCTION gateway_summary(summary text); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.gateway_summary(summary text) IS 'athena-jobs 0.3.0 345427daf617ccbd';


--
-- Name: is_plain_read(text); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.is_plain_read(query text) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $_$
  SELECT query !~ $re$\\'|\$[^\s\d$]\w*\$|\$\$$re$
     AND bare ~* $re$^[\s(;]*(select|values|table|with)\M$re$
     AND bare !~* $re$\m(insert|update|delete|merge|into|share)\M|/\*|[^\s;]\s*;[\s;]*[^\s;]$re$
  FROM regexp_replace(query, $re$'[^']*'|"[^"]*"|--[^\r\n]*|/\*([^*/]|\*(?!/)|/(?!\*))*\*/$re$, ' ', 'g') AS bare
$_$;


--
-- Name: FUNCTION is_plain_read(query text); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.is_plain_read(query text) IS 'athena-jobs 0.3.0 9bec2000e759a953';


--
-- Name: issue_tickets(uuid[]); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.issue_tickets(ids uuid[]) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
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


--
-- Name: FUNCTION issue_tickets(ids uuid[]); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.issue_tickets(ids uuid[]) IS 'athena-jobs 0.3.0 e1a00d4b91aa61b5';


--
-- Name: new_job_id(); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.new_job_id() RETURNS uuid
    LANGUAGE plpgsql
    AS $$
DECLARE
  micros bigint := extract(epoch FROM clock_timestamp()) * 1000000;
BEGIN
  RETURN (lpad(to_hex(micros / 1000), 12, '0') || '7' || lpad(to_hex(micros % 1000 * 4096 / 1000), 3, '0')
          || right(replace(gen_random_uuid()::text, '-', ''), 16))::uuid;
END $$;


--
-- Name: FUNCTION new_job_id(); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.new_job_id() IS 'athena-jobs 0.3.0 7f3d9560fb71e6f9';


--
-- Name: open_lane(text, text); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.open_lane(lane_kind text, lane_client text) RETURNS text
    LANGUAGE plpgsql
    AS $$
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


--
-- Name: FUNCTION open_lane(lane_kind text, lane_client text); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.open_lane(lane_kind text, lane_client text) IS 'athena-jobs 0.3.0 7838d0f76214788c';


--
-- Name: read_gateway_rows(timestamp with time zone, tid, integer, integer); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.read_gateway_rows(after_time timestamp with time zone, after_place tid, most_rows integer, most_bytes integer) RETURNS TABLE(id text, payload text, attempts integer, run_at text, created_at text, place text, more boolean)
    LANGUAGE plpgsql
    SET enable_sort TO 'off'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
DECLARE
  settled timestamptz := now() - interval '2 s';
  queued record;
  counted integer := 0;
  bytes bigint := 0;
  is_full boolean := false;
BEGIN
  FOR queued IN
    SELECT q.request_id, q.payload, q.attempts, q.next_attempt_at, q.created_at, q.ctid AS place,
           (SELECT j.outcome = 'live' FROM athena_jobs.jobs j WHERE j.id = athena_jobs.gateway_job_id(q.request_id)) AS is_taken
    FROM (SELECT ctid, * FROM public.gateway_deferred_request_queue r
          WHERE r.status = 'queued' AND r.created_at >= after_time AND (r.created_at > after_time OR ctid > after_place)
          ORDER BY r.created_at, ctid OFFSET 0) q
  LOOP
    IF queued.created_at < settled THEN
      after_time := queued.created_at;
      after_place := queued.place;
    ELSIF queued.is_taken THEN
      CONTINUE;
    END IF;
    IF queued.is_taken IS NOT TRUE THEN
      id := queued.request_id;
      payload := queued.payload;
      attempts := queued.attempts;
      run_at := CASE WHEN queued.next_attempt_at > now() THEN least(queued.next_attempt_at, '9999-01-01Z') END;
      RETURN NEXT;
      bytes := bytes + octet_length(payload);
    END IF;
    counted := counted + 1;
    is_full := counted >= most_rows OR bytes >= most_bytes;
    EXIT WHEN is_full;
  END LOOP;
  RETURN QUERY SELECT NULL, NULL, NULL::integer, NULL, after_time::text, after_place::text, is_full;
END $$;


--
-- Name: FUNCTION read_gateway_rows(after_time timestamp with time zone, after_place tid, most_rows integer, most_bytes integer); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.read_gateway_rows(after_time timestamp with time zone, after_place tid, most_rows integer, most_bytes integer) IS 'athena-jobs 0.3.0 7fa57e4c7ad6ecb7';


--
-- Name: record_events(jsonb[]); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.record_events(happened jsonb[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
DECLARE
  hook athena_jobs.webhooks;
  wanted jsonb[];
  room bigint;
BEGIN
  FOR hook IN SELECT * FROM athena_jobs.webhooks WHERE enabled LOOP
    wanted := ARRAY(
      SELECT e FROM unnest(happened) e
      WHERE e ->> 'event' = ANY(hook.events)
        AND (hook.kinds IS NULL OR e ->> 'event' NOT LIKE 'job.%' OR e ->> 'kind' = ANY(hook.kinds))
        AND (hook.client_name IS NULL OR e ->> 'client_name' = hook.client_name));
    CONTINUE WHEN cardinality(wanted) = 0;

    SELECT greatest(100000 - coalesce(sum(jobs), 0), 0) INTO room FROM athena_jobs.job_counts
    WHERE kind = 'webhook_delivery' AND client_name = 'webhook:' || hook.id AND outcome = 'live';
    IF cardinality(wanted) > room THEN
      INSERT INTO athena_jobs.webhook_tallies (webhook_id, dropped, events, sample)
      VALUES (hook.id, true, cardinality(wanted) - room, '{}');
      wanted := wanted[:room];
    END IF;

    IF hook.format = 'slack' AND wanted[1] ->> 'event' LIKE 'job.%' THEN
      INSERT INTO athena_jobs.webhook_tallies (webhook_id, dropped, events, sample)
      SELECT hook.id, false, count(*), (array_agg(e))[1] FROM unnest(wanted) e
      GROUP BY e -> 'event', e -> 'kind', e -> 'client_name', e -> 'error_code';
    ELSE
      PERFORM athena_jobs.add_jobs(json_agg(json_build_object(
        'id', athena_jobs.new_job_id(), 'kind', 'webhook_delivery', 'client_name', 'webhook:' || hook.id,
        'priority', CASE e ->> 'event' WHEN 'job.completed' THEN -1 END, -- Bad news goes first.
        'traceparent', e -> 'traceparent', 'payload', json_build_object('webhook_id', hook.id, 'body', e - 'traceparent'))))
      FROM unnest(wanted) e HAVING count(*) > 0;
    END IF;
  END LOOP;
END $$;


--
-- Name: FUNCTION record_events(happened jsonb[]); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.record_events(happened jsonb[]) IS 'athena-jobs 0.3.0 3991a922847ec257';


--
-- Name: record_job_events(); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.record_job_events() RETURNS trigger
    LANGUAGE plpgsql
    SET "TimeZone" TO 'UTC'
    AS $$
BEGIN
  IF EXISTS (SELECT FROM athena_jobs.webhooks WHERE enabled) THEN
    PERFORM athena_jobs.record_events(array_agg(jsonb_build_object(
      'event', 'job.' || outcome, 'timestamp', completed_at, 'job_id', id, 'kind', kind,
      'client_name', nullif(client_name, ''), 'status', outcome, 'created_at', created_at, 'started_at', started_at,
      'completed_at', completed_at, 'error_code', error -> 'code', 'url', '/admin/jobs/' || id,
      'traceparent', traceparent)))
    FROM new_rows
    WHERE outcome <> 'live' AND kind <> 'webhook_delivery'
      AND 'job.' || outcome = ANY(ARRAY(SELECT unnest(events) FROM athena_jobs.webhooks WHERE enabled))
    HAVING count(*) > 0;
  END IF;

  IF EXISTS (SELECT FROM new_rows WHERE kind = 'backup' AND outcome = 'completed') THEN
    -- A heartbeat that came hours late would say nothing, so it has few attempts.
    PERFORM athena_jobs.add_jobs(json_agg(json_build_object(
      'id', athena_jobs.new_job_id(), 'kind', 'webhook_delivery', 'client_name', 'heartbeat:' || s.id,
      'payload', json_build_object('schedule_id', s.id), 'max_attempts', 6, 'traceparent', j.traceparent)))
    FROM new_rows j JOIN athena_jobs.schedules s
      ON s.id::text = CASE WHEN j.kind = 'backup' AND j.outcome = 'completed' THEN j.payload #>> '{schedule,id}' END
    WHERE s.heartbeat_url IS NOT NULL HAVING count(*) > 0;
  END IF;
  RETURN NULL;
END $$;


--
-- Name: FUNCTION record_job_events(); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.record_job_events() IS 'athena-jobs 0.3.0 6eeb1bfd378bce08';


--
-- Name: release_streams(text[], text[]); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.release_streams(group_ids text[], lane_names text[]) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
DECLARE
  woken text[];
BEGIN
  WITH released AS MATERIALIZED (
    SELECT group_id, min(lane) AS lane FROM unnest(group_ids, lane_names) AS given (group_id, lane)
    WHERE group_id IS NOT NULL GROUP BY 1
  ), noted AS (
    -- Even if the stream looks empty, since a job may be on its way that has seen this one as live.
    INSERT INTO athena_jobs.changed_streams
    SELECT (SELECT client_name FROM athena_jobs.lanes WHERE name = lane), group_id FROM released
  )
  SELECT array_agg(DISTINCT next.name) INTO woken FROM released r CROSS JOIN LATERAL (
    SELECT name FROM athena_jobs_boss.job_common
    WHERE group_id = r.group_id AND blocked AND state < 'active' ORDER BY singleton_key LIMIT 1) next
  WHERE (SELECT true FROM athena_jobs_boss.job_common
         WHERE group_id = r.group_id AND (NOT blocked OR state >= 'active') LIMIT 1) IS NULL;
  PERFORM pg_notify('athena_jobs_wake', lane) FROM unnest(woken) lane;
END $$;


--
-- Name: FUNCTION release_streams(group_ids text[], lane_names text[]); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.release_streams(group_ids text[], lane_names text[]) IS 'athena-jobs 0.3.0 d82fbd44012af9c9';


--
-- Name: remove_jobs(uuid[]); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.remove_jobs(ids uuid[]) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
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


--
-- Name: FUNCTION remove_jobs(ids uuid[]); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.remove_jobs(ids uuid[]) IS 'athena-jobs 0.3.0 432a70177e48b19a';


--
-- Name: reopen_jobs(uuid[]); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.reopen_jobs(ids uuid[]) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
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


--
-- Name: FUNCTION reopen_jobs(ids uuid[]); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.reopen_jobs(ids uuid[]) IS 'athena-jobs 0.3.0 d9b5adecd57da604';


--
-- Name: save_checkpoints(jsonb); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.save_checkpoints(batch jsonb) RETURNS TABLE(job_id uuid, job_claim integer, answer text)
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
BEGIN
  RETURN QUERY
  UPDATE athena_jobs_boss.job_common t
  SET data = CASE WHEN t.data ? 'cancel' THEN t.data
                  ELSE coalesce(t.data, '{}') || jsonb_build_object('checkpoint', i.checkpoint) END
  FROM jsonb_to_recordset(batch) AS i (id uuid, lane text, claim integer, checkpoint jsonb)
  WHERE t.name = ANY(ARRAY[i.lane]) AND t.id = i.id AND t.retry_count = i.claim AND t.state::text = 'active'
  RETURNING t.id, i.claim, CASE WHEN t.data ? 'cancel' THEN 'cancelled' ELSE 'saved' END;
END $$;


--
-- Name: FUNCTION save_checkpoints(batch jsonb); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.save_checkpoints(batch jsonb) IS 'athena-jobs 0.3.0 3cd7ea4d89117dff';


--
-- Name: settle_claims(json); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.settle_claims(batch json) RETURNS TABLE(job_id uuid, job_claim integer, answer text)
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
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


--
-- Name: FUNCTION settle_claims(batch json); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.settle_claims(batch json) IS 'athena-jobs 0.3.0 c61cab08d67256cd';


--
-- Name: start_gateway_rows(uuid[]); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.start_gateway_rows(ids uuid[]) RETURNS uuid[]
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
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


--
-- Name: FUNCTION start_gateway_rows(ids uuid[]); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.start_gateway_rows(ids uuid[]) IS 'athena-jobs 0.3.0 8369be030d0f9da2';


--
-- Name: take_gateway_rows(json); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.take_gateway_rows(batch json) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
DECLARE
  added uuid[] := athena_jobs.add_jobs(batch);
  given record;
  queued_at timestamptz;
  job athena_jobs.jobs;
BEGIN
  IF cardinality(added) = json_array_length(batch) THEN
    RETURN;
  END IF;
  -- The others have had a job before.
  FOR given IN
    SELECT (entry ->> 'id')::uuid AS id, entry FROM json_array_elements(batch) entry WHERE (entry ->> 'id')::uuid <> ALL(added)
  LOOP
    SELECT updated_at INTO queued_at FROM public.gateway_deferred_request_queue
    WHERE request_id = given.id::text AND status = 'queued' FOR UPDATE SKIP LOCKED;
    CONTINUE WHEN NOT FOUND;
    SELECT * INTO job FROM athena_jobs.jobs WHERE id = given.id AND outcome <> 'live' FOR UPDATE;
    CONTINUE WHEN NOT FOUND;
    IF queued_at < job.completed_at THEN
      -- Nobody requeued it: this is an older copy of the row, as a restore leaves.
      PERFORM athena_jobs.update_gateway_rows(ARRAY[job.id]);
    ELSIF (job.kind, job.client_name, job.payload::text) =
          (given.entry ->> 'kind', given.entry ->> 'client_name', given.entry ->> 'payload') THEN
      UPDATE athena_jobs.jobs SET attempts = greatest(attempts, (given.entry ->> 'attempts')::integer),
        outcome = 'live' -- In the same statement, or this would count as the job's end.
      WHERE id = job.id;
      PERFORM athena_jobs.reopen_jobs(ARRAY[job.id]);
    ELSE
      -- Someone has edited the request.
      DELETE FROM athena_jobs.jobs WHERE id = job.id;
      PERFORM athena_jobs.add_jobs(json_build_array(given.entry));
    END IF;
  END LOOP;
END $$;


--
-- Name: FUNCTION take_gateway_rows(batch json); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.take_gateway_rows(batch json) IS 'athena-jobs 0.3.0 1005e48021823d7d';


--
-- Name: take_permits(json, bigint, bigint, double precision); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.take_permits(batch json, global_limit bigint, client_limit bigint, window_secs double precision) RETURNS TABLE(scope text, granted bigint, used bigint, ends_in_ms double precision)
    LANGUAGE plpgsql
    AS $$
#variable_conflict use_column
DECLARE
  span interval := window_secs * interval '1 s';
  global_left bigint;
  asked record;
BEGIN
  -- The global row comes first, so its lock makes processes take turns.
  INSERT INTO athena_jobs.admission_windows AS w
  SELECT name, 0, clock_timestamp() FROM (SELECT '' UNION SELECT json_array_elements_text(batch) ORDER BY 1) names (name)
  ON CONFLICT (scope) DO UPDATE SET used = 0, started_at = clock_timestamp() WHERE w.started_at + span <= clock_timestamp();
  SELECT global_limit - w.used INTO global_left FROM athena_jobs.admission_windows w WHERE w.scope = '';

  FOR asked IN
    SELECT name, count(*) AS permits FROM json_array_elements_text(batch) WITH ORDINALITY AS requests (name, position)
    GROUP BY name ORDER BY min(position)
  LOOP
    SELECT greatest(least(asked.permits, client_limit - w.used, global_left), 0) INTO granted
    FROM athena_jobs.admission_windows w WHERE w.scope = asked.name;
    global_left := global_left - granted;
    UPDATE athena_jobs.admission_windows w SET used = w.used + granted WHERE w.scope = asked.name
    RETURNING w.scope, w.used, 1000 * date_part('epoch', w.started_at + span - clock_timestamp()) INTO scope, used, ends_in_ms;
    RETURN NEXT;
  END LOOP;

  UPDATE athena_jobs.admission_windows w SET used = global_limit - global_left WHERE w.scope = ''
  RETURNING w.scope, 0, w.used, 1000 * date_part('epoch', w.started_at + span - clock_timestamp())
  INTO scope, granted, used, ends_in_ms;
  RETURN NEXT;
END $$;


--
-- Name: FUNCTION take_permits(batch json, global_limit bigint, client_limit bigint, window_secs double precision); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.take_permits(batch json, global_limit bigint, client_limit bigint, window_secs double precision) IS 'athena-jobs 0.3.0 ea5a5b543f4f5961';


--
-- Name: take_room(bigint); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.take_room(max_queued bigint) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
DECLARE
  room bigint := coalesce(nullif(current_setting('athena_jobs.room', true), ''), '0');
BEGIN
  IF room <= 0 THEN
    SELECT least(max_queued - coalesce(sum(jobs), 0), 1000) INTO room
    FROM athena_jobs.job_counts WHERE outcome = 'live' AND starts_with(kind, 'gateway_');
  END IF;
  PERFORM set_config('athena_jobs.room', (room - 1)::text, true);
  RETURN room > 0;
END $$;


--
-- Name: FUNCTION take_room(max_queued bigint); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.take_room(max_queued bigint) IS 'athena-jobs 0.3.0 eb4a088f82e27af2';


--
-- Name: update_gateway_rows(uuid[]); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.update_gateway_rows(ids uuid[]) RETURNS uuid[]
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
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


--
-- Name: FUNCTION update_gateway_rows(ids uuid[]); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.update_gateway_rows(ids uuid[]) IS 'athena-jobs 0.3.0 3fb3ae8d4372393f';


--
-- Name: yield_to_gateway(uuid[]); Type: FUNCTION; Schema: athena_jobs; Owner: -
--

CREATE FUNCTION athena_jobs.yield_to_gateway(given uuid[]) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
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


--
-- Name: FUNCTION yield_to_gateway(given uuid[]); Type: COMMENT; Schema: athena_jobs; Owner: -
--

COMMENT ON FUNCTION athena_jobs.yield_to_gateway(given uuid[]) IS 'athena-jobs 0.3.0 42d21dafafd236f1';


--
-- Name: create_queue(text, jsonb); Type: FUNCTION; Schema: athena_jobs_boss; Owner: -
--

CREATE FUNCTION athena_jobs_boss.create_queue(queue_name text, options jsonb) RETURNS void
    LANGUAGE plpgsql
    AS $_$
    DECLARE
      tablename varchar := CASE WHEN options->>'partition' = 'true'
                            THEN 'j' || encode(sha224(queue_name::bytea), 'hex')
                            ELSE 'job_common'
                            END;
      queue_created_on timestamptz;
    BEGIN

      WITH q as (
        INSERT INTO athena_jobs_boss.queue (
          name,
          policy,
          retry_limit,
          retry_delay,
          retry_backoff,
          retry_delay_max,
          expire_seconds,
          retention_seconds,
          deletion_seconds,
          warning_queued,
          dead_letter,
          partition,
          table_name,
          heartbeat_seconds,
          notify,
          created_on,
          updated_on
        )
        VALUES (
          queue_name,
          options->>'policy',
          COALESCE((options->>'retryLimit')::int, 2),
          COALESCE((options->>'retryDelay')::int, 0),
          COALESCE((options->>'retryBackoff')::bool, false),
          (options->>'retryDelayMax')::int,
          COALESCE((options->>'expireInSeconds')::int, 900),
          COALESCE((options->>'retentionSeconds')::int, 1209600),
          COALESCE((options->>'deleteAfterSeconds')::int, 604800),
          COALESCE((options->>'warningQueueSize')::int, 0),
          options->>'deadLetter',
          COALESCE((options->>'partition')::bool, false),
          tablename,
          (options->>'heartbeatSeconds')::int,
          COALESCE((options->>'notify')::bool, false),
          athena_jobs_boss.job_now(),
          athena_jobs_boss.job_now()
        )
        ON CONFLICT DO NOTHING
        RETURNING created_on
      )
      SELECT created_on into queue_created_on from q;

      IF queue_created_on IS NULL OR options->>'partition' IS DISTINCT FROM 'true' THEN
        RETURN;
      END IF;

      EXECUTE format('CREATE TABLE athena_jobs_boss.%I (LIKE athena_jobs_boss.job INCLUDING DEFAULTS)', tablename);

      EXECUTE athena_jobs_boss.job_table_format($cmd$ALTER TABLE athena_jobs_boss.job ADD PRIMARY KEY (name, id)$cmd$, tablename);
      EXECUTE athena_jobs_boss.job_table_format($cmd$ALTER TABLE athena_jobs_boss.job ADD CONSTRAINT q_fkey FOREIGN KEY (name) REFERENCES athena_jobs_boss.queue (name) ON DELETE RESTRICT DEFERRABLE INITIALLY DEFERRED$cmd$, tablename);
      EXECUTE athena_jobs_boss.job_table_format($cmd$ALTER TABLE athena_jobs_boss.job ADD CONSTRAINT dlq_fkey FOREIGN KEY (dead_letter) REFERENCES athena_jobs_boss.queue (name) ON DELETE RESTRICT DEFERRABLE INITIALLY DEFERRED$cmd$, tablename);

      EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE INDEX job_i11 ON athena_jobs_boss.job (name, priority DESC, created_on, start_after) WHERE state < 'active' AND NOT blocked$cmd$, tablename);
      EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE UNIQUE INDEX job_i4 ON athena_jobs_boss.job (name, singleton_on, COALESCE(singleton_key, '')) WHERE state <> 'cancelled' AND singleton_on IS NOT NULL$cmd$, tablename);
      EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE INDEX job_i7 ON athena_jobs_boss.job (name, group_id) WHERE state = 'active' AND group_id IS NOT NULL$cmd$, tablename);
      EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE INDEX job_i9 ON athena_jobs_boss.job (name, id) WHERE blocking AND state = 'completed'$cmd$, tablename);
      EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE INDEX job_i12 ON athena_jobs_boss.job (source_root_id) WHERE source_root_id IS NOT NULL$cmd$, tablename);
      EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE UNIQUE INDEX job_i13 ON athena_jobs_boss.job (name, singleton_key) WHERE state = 'created' AND upsert_by_key$cmd$, tablename);
      EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE INDEX job_i14 ON athena_jobs_boss.job (name, state, blocked, start_after) WHERE state IN ('created', 'retry', 'active', 'failed')$cmd$, tablename);
      EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE INDEX job_i15 ON athena_jobs_boss.job (name, created_on)$cmd$, tablename);
      EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE INDEX job_i16 ON athena_jobs_boss.job (name, completed_on) WHERE completed_on IS NOT NULL$cmd$, tablename);
      EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE INDEX job_i17 ON athena_jobs_boss.job (name, singleton_key, created_on) WHERE state < 'active' AND singleton_key IS NOT NULL$cmd$, tablename);

      IF options->>'policy' = 'short' THEN
        EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE UNIQUE INDEX job_i1 ON athena_jobs_boss.job (name, COALESCE(singleton_key, '')) WHERE state = 'created' AND policy = 'short'$cmd$, tablename);
      ELSIF options->>'policy' = 'singleton' THEN
        EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE UNIQUE INDEX job_i2 ON athena_jobs_boss.job (name, COALESCE(singleton_key, '')) WHERE state = 'active' AND policy = 'singleton'$cmd$, tablename);
      ELSIF options->>'policy' = 'stately' THEN
        EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE UNIQUE INDEX job_i3 ON athena_jobs_boss.job (name, state, COALESCE(singleton_key, '')) WHERE state <= 'active' AND policy = 'stately'$cmd$, tablename);
      ELSIF options->>'policy' = 'exclusive' THEN
        EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE UNIQUE INDEX job_i6 ON athena_jobs_boss.job (name, COALESCE(singleton_key, '')) WHERE state <= 'active' AND policy = 'exclusive'$cmd$, tablename);
      ELSIF options->>'policy' = 'key_strict_fifo' THEN
        EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE UNIQUE INDEX job_i8 ON athena_jobs_boss.job (name, singleton_key) WHERE state IN ('active', 'retry', 'failed') AND policy = 'key_strict_fifo'$cmd$, tablename);
        EXECUTE athena_jobs_boss.job_table_format($cmd$CREATE INDEX job_i10 ON athena_jobs_boss.job (name, singleton_key, state DESC, created_on, id) INCLUDE (start_after) WHERE state < 'active' AND NOT blocked AND policy = 'key_strict_fifo'$cmd$, tablename);
        EXECUTE athena_jobs_boss.job_table_format($cmd$ALTER TABLE athena_jobs_boss.job ADD CONSTRAINT job_key_strict_fifo_singleton_key_check CHECK (NOT (policy = 'key_strict_fifo' AND singleton_key IS NULL))$cmd$, tablename);
      END IF;

      EXECUTE format('ALTER TABLE athena_jobs_boss.%I ADD CONSTRAINT cjc CHECK (name=%L)', tablename, queue_name);
      EXECUTE format('ALTER TABLE athena_jobs_boss.job ATTACH PARTITION athena_jobs_boss.%I FOR VALUES IN (%L)', tablename, queue_name);
    END;
    $_$;


--
-- Name: delete_queue(text); Type: FUNCTION; Schema: athena_jobs_boss; Owner: -
--

CREATE FUNCTION athena_jobs_boss.delete_queue(queue_name text) RETURNS void
    LANGUAGE plpgsql
    AS $$
    DECLARE
      v_table varchar;
      v_partition bool;
    BEGIN
      
      SELECT table_name, partition
      FROM athena_jobs_boss.queue
      WHERE name = queue_name
      INTO v_table, v_partition;

      IF v_partition THEN
        EXECUTE format('DROP TABLE IF EXISTS athena_jobs_boss.%I', v_table);
      ELSE
        EXECUTE format('DELETE FROM athena_jobs_boss.%I WHERE name = %L', v_table, queue_name);
      END IF;
    
      DELETE FROM athena_jobs_boss.queue WHERE name = queue_name;
    END;
    $$;


--
-- Name: job_now(); Type: FUNCTION; Schema: athena_jobs_boss; Owner: -
--

CREATE FUNCTION athena_jobs_boss.job_now() RETURNS timestamp with time zone
    LANGUAGE sql STABLE
    AS $$
      SELECT pg_catalog.now();
    $$;


--
-- Name: job_table_format(text, text); Type: FUNCTION; Schema: athena_jobs_boss; Owner: -
--

CREATE FUNCTION athena_jobs_boss.job_table_format(command text, table_name text) RETURNS text
    LANGUAGE sql IMMUTABLE
    AS $_$
      SELECT format(
        regexp_replace(
          regexp_replace(command, '\.job\y', '.%1$I', 'g'),
          '\yjob_i(\d+)', '%1$s_i\1', 'g'
        ),
        table_name
      );
    $_$;


--
-- Name: job_table_run(text, text, text); Type: FUNCTION; Schema: athena_jobs_boss; Owner: -
--

CREATE FUNCTION athena_jobs_boss.job_table_run(command text, tbl_name text DEFAULT NULL::text, queue_name text DEFAULT NULL::text) RETURNS void
    LANGUAGE plpgsql
    AS $$
    DECLARE
      tbl RECORD;
    BEGIN
      IF queue_name IS NOT NULL THEN
        SELECT table_name INTO tbl_name FROM athena_jobs_boss.queue WHERE name = queue_name;
      END IF;

      IF tbl_name IS NOT NULL THEN
        EXECUTE athena_jobs_boss.job_table_format(command, tbl_name);
        RETURN;
      END IF;

      EXECUTE athena_jobs_boss.job_table_format(command, 'job_common');

      FOR tbl IN SELECT table_name FROM athena_jobs_boss.queue WHERE partition = true
      LOOP
        EXECUTE athena_jobs_boss.job_table_format(command, tbl.table_name);
      END LOOP;
    END;
    $$;


--
-- Name: job_table_run_async(text, integer, text, text, text); Type: FUNCTION; Schema: athena_jobs_boss; Owner: -
--

CREATE FUNCTION athena_jobs_boss.job_table_run_async(command_name text, version integer, command text, tbl_name text DEFAULT NULL::text, queue_name text DEFAULT NULL::text) RETURNS void
    LANGUAGE plpgsql
    AS $$
    BEGIN
      IF queue_name IS NOT NULL THEN
        SELECT table_name INTO tbl_name FROM athena_jobs_boss.queue WHERE name = queue_name;
      END IF;

      IF tbl_name IS NOT NULL THEN
        INSERT INTO athena_jobs_boss.bam (name, version, status, queue, table_name, command)
        VALUES (
          command_name,
          version,
          'pending',
          queue_name,
          tbl_name,
          athena_jobs_boss.job_table_format(command, tbl_name)
        );
        RETURN;
      END IF;

      INSERT INTO athena_jobs_boss.bam (name, version, status, queue, table_name, command)
      SELECT
        command_name,
        version,
        'pending',
        NULL,
        'job_common',
        athena_jobs_boss.job_table_format(command, 'job_common')
      UNION ALL
      SELECT
        command_name,
        version,
        'pending',
        queue.name,
        queue.table_name,
        athena_jobs_boss.job_table_format(command, queue.table_name)
      FROM athena_jobs_boss.queue
      WHERE partition = true;
    END;
    $$;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: admission_windows; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE UNLOGGED TABLE athena_jobs.admission_windows (
    scope text NOT NULL,
    used bigint NOT NULL,
    started_at timestamp with time zone NOT NULL
);


--
-- Name: audit; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.audit (
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    key_name text NOT NULL,
    key_id text,
    action text NOT NULL,
    summary text NOT NULL,
    target jsonb NOT NULL,
    fields text[] NOT NULL,
    status integer,
    outcome text
);


--
-- Name: audit_id_seq; Type: SEQUENCE; Schema: athena_jobs; Owner: -
--

ALTER TABLE athena_jobs.audit ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME athena_jobs.audit_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: backup_leftovers; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.backup_leftovers (
    type text NOT NULL,
    name text NOT NULL,
    upload_id text,
    job_id uuid NOT NULL,
    claim integer NOT NULL,
    client_name text NOT NULL,
    store text,
    CONSTRAINT backup_leftovers_type_check CHECK ((type = ANY (ARRAY['upload'::text, 'database'::text])))
);


--
-- Name: changed_streams; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.changed_streams (
    client_name text NOT NULL,
    group_id text NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='1000', vacuum_truncate='false');

ALTER TABLE ONLY athena_jobs.changed_streams REPLICA IDENTITY FULL;


--
-- Name: client_limits; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.client_limits (
    client_name text NOT NULL,
    concurrency integer,
    per_second double precision,
    from_config boolean NOT NULL,
    tokens double precision DEFAULT 0 NOT NULL,
    filled_at timestamp with time zone DEFAULT (now() - '1 year'::interval) NOT NULL
)
WITH (fillfactor='20');


--
-- Name: enqueue_limits; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.enqueue_limits (
    only_row boolean DEFAULT true NOT NULL,
    max_queued bigint,
    max_body_bytes bigint,
    ordered_writes jsonb DEFAULT 'true'::jsonb NOT NULL,
    CONSTRAINT enqueue_limits_only_row_check CHECK (only_row)
);


--
-- Name: expired_log_rows; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE UNLOGGED TABLE athena_jobs.expired_log_rows (
    batch bigint NOT NULL,
    part oid NOT NULL,
    places tid[] NOT NULL
);


--
-- Name: gateway_queue_reader; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.gateway_queue_reader (
    only_row boolean DEFAULT true NOT NULL,
    worker uuid NOT NULL,
    since timestamp with time zone DEFAULT now() NOT NULL,
    seen_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT gateway_queue_reader_only_row_check CHECK (only_row)
);


--
-- Name: index_sightings; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.index_sightings (
    client_name text NOT NULL,
    index_oid bigint NOT NULL,
    counters text NOT NULL,
    unchanged_since timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: job_counts; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.job_counts (
    kind text NOT NULL,
    client_name text NOT NULL,
    outcome text NOT NULL,
    jobs bigint NOT NULL
);

ALTER TABLE ONLY athena_jobs.job_counts REPLICA IDENTITY FULL;


--
-- Name: job_logs; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.job_logs (
    job_id uuid NOT NULL,
    line bigint NOT NULL,
    created_at timestamp with time zone NOT NULL,
    message text NOT NULL
);


--
-- Name: job_logs_line_seq; Type: SEQUENCE; Schema: athena_jobs; Owner: -
--

ALTER TABLE athena_jobs.job_logs ALTER COLUMN line ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME athena_jobs.job_logs_line_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: jobs; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.jobs (
    id uuid NOT NULL,
    number bigint NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    run_at timestamp with time zone NOT NULL,
    started_at timestamp with time zone,
    completed_at timestamp with time zone,
    priority integer NOT NULL,
    max_attempts integer,
    timeout_ms integer,
    payload_bytes integer NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    next_claim integer DEFAULT 0 NOT NULL,
    kind text NOT NULL,
    client_name text NOT NULL,
    lane text NOT NULL,
    outcome text DEFAULT 'live'::text NOT NULL,
    idempotency_key text,
    unique_key text,
    payload json NOT NULL,
    result json,
    error jsonb,
    progress jsonb,
    history jsonb DEFAULT '[]'::jsonb NOT NULL,
    traceparent text,
    from_gateway boolean DEFAULT false NOT NULL,
    stream text,
    CONSTRAINT jobs_outcome_check CHECK ((outcome = ANY (ARRAY['live'::text, 'completed'::text, 'failed'::text, 'cancelled'::text])))
)
WITH (autovacuum_vacuum_scale_factor='0.05');


--
-- Name: jobs_number_seq; Type: SEQUENCE; Schema: athena_jobs; Owner: -
--

ALTER TABLE athena_jobs.jobs ALTER COLUMN number ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME athena_jobs.jobs_number_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: known_clients; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.known_clients (
    name text NOT NULL,
    frozen boolean NOT NULL
);


--
-- Name: lanes; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.lanes (
    name text NOT NULL,
    kind text NOT NULL,
    client_name text NOT NULL
);


--
-- Name: last_good_backups; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.last_good_backups (
    client_name text NOT NULL,
    completed_at timestamp with time zone NOT NULL,
    size_bytes bigint NOT NULL
);


--
-- Name: migrations; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.migrations (
    name text NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: missing_backup_copies; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.missing_backup_copies (
    key text NOT NULL,
    store text NOT NULL,
    client_name text NOT NULL,
    queued_at timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL
);


--
-- Name: optimization_runs; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.optimization_runs (
    id bigint NOT NULL,
    client_name text NOT NULL,
    job_id uuid NOT NULL,
    status text NOT NULL,
    started_at timestamp with time zone NOT NULL,
    completed_at timestamp with time zone DEFAULT now() NOT NULL,
    used_pg_stat_statements boolean DEFAULT false NOT NULL,
    used_hypopg boolean DEFAULT false NOT NULL,
    statements_analyzed integer DEFAULT 0 NOT NULL,
    statements_skipped integer DEFAULT 0 NOT NULL,
    recommendation_count integer DEFAULT 0 NOT NULL,
    notes text[] DEFAULT '{}'::text[] NOT NULL,
    error text,
    unadvised jsonb DEFAULT '[]'::jsonb NOT NULL,
    trigger_source text,
    CONSTRAINT optimization_runs_status_check CHECK ((status = ANY (ARRAY['completed'::text, 'failed'::text, 'cancelled'::text])))
);


--
-- Name: optimization_runs_id_seq; Type: SEQUENCE; Schema: athena_jobs; Owner: -
--

ALTER TABLE athena_jobs.optimization_runs ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME athena_jobs.optimization_runs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: pauses; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.pauses (
    kind text NOT NULL,
    client_name text NOT NULL,
    paused_by text NOT NULL,
    paused_at timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: queue_history; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.queue_history (
    step_seconds integer NOT NULL,
    at timestamp with time zone NOT NULL,
    kind text NOT NULL,
    client_name text NOT NULL,
    depth bigint NOT NULL,
    depth_at timestamp with time zone,
    completed bigint NOT NULL,
    failed bigint NOT NULL,
    attempts bigint NOT NULL,
    wait_sum double precision NOT NULL,
    wait_max double precision NOT NULL,
    run_sum double precision NOT NULL,
    run_max double precision NOT NULL
)
WITH (fillfactor='70');


--
-- Name: queue_history_turn; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.queue_history_turn (
    step timestamp with time zone NOT NULL
);


--
-- Name: recommendations; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.recommendations (
    id bigint NOT NULL,
    client_name text NOT NULL,
    key text NOT NULL,
    kind text NOT NULL,
    status text DEFAULT 'open'::text NOT NULL,
    schema_name text NOT NULL,
    table_name text NOT NULL,
    index_name text,
    columns text[] NOT NULL,
    sql text NOT NULL,
    reason text NOT NULL,
    verified boolean NOT NULL,
    cost_before double precision,
    cost_after double precision,
    statements jsonb NOT NULL,
    run_id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL,
    applied_at timestamp with time zone,
    dismissed_at timestamp with time zone,
    actor text,
    definition jsonb,
    estimated_saving_ms double precision,
    index_size_bytes bigint,
    table_writes_per_hour double precision,
    CONSTRAINT recommendations_status_check CHECK ((status = ANY (ARRAY['open'::text, 'applied'::text, 'dismissed'::text])))
);


--
-- Name: recommendations_id_seq; Type: SEQUENCE; Schema: athena_jobs; Owner: -
--

ALTER TABLE athena_jobs.recommendations ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME athena_jobs.recommendations_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: result_pages; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.result_pages (
    job_id uuid NOT NULL,
    claim integer NOT NULL,
    page integer NOT NULL,
    rows text NOT NULL
);


--
-- Name: schedules; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.schedules (
    id bigint NOT NULL,
    type text NOT NULL,
    from_config boolean DEFAULT false NOT NULL,
    cron text NOT NULL,
    timezone text DEFAULT 'UTC'::text NOT NULL,
    settings jsonb DEFAULT '{}'::jsonb NOT NULL,
    next_run_at timestamp with time zone,
    last_fired_at timestamp with time zone,
    last_job_id uuid,
    last_success_at timestamp with time zone,
    covered_until timestamp with time zone DEFAULT now() NOT NULL,
    last_skipped_at timestamp with time zone,
    skipped_runs integer DEFAULT 0 NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL,
    heartbeat_url text,
    announced_missed_for timestamp with time zone,
    retention_error text
);


--
-- Name: schedules_id_seq; Type: SEQUENCE; Schema: athena_jobs; Owner: -
--

ALTER TABLE athena_jobs.schedules ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME athena_jobs.schedules_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: stream_places; Type: SEQUENCE; Schema: athena_jobs; Owner: -
--

CREATE SEQUENCE athena_jobs.stream_places
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;


--
-- Name: unavailable_clients; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.unavailable_clients (
    name text NOT NULL
);


--
-- Name: vacuum_health_details; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.vacuum_health_details (
    snapshot_id bigint NOT NULL,
    recorded_at timestamp with time zone NOT NULL,
    client_name text NOT NULL,
    job_id uuid NOT NULL,
    xid_age bigint,
    multixact_age bigint,
    multixact_freeze_max_age bigint,
    multixact_freeze_risk integer,
    autovacuum_enabled boolean,
    tables_with_autovacuum_off integer,
    horizon_holders jsonb,
    size_bytes bigint,
    bloat_bytes bigint,
    sequence_used_pct double precision,
    sequences jsonb,
    sequences_unread integer,
    vacuums_in_progress jsonb
);


--
-- Name: vacuum_health_gauges; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.vacuum_health_gauges (
    client_name text NOT NULL,
    attempted_at timestamp with time zone NOT NULL,
    overdue_at timestamp with time zone,
    failed boolean NOT NULL,
    succeeded_at timestamp with time zone,
    summary jsonb
);


--
-- Name: vacuum_health_verdicts; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.vacuum_health_verdicts (
    snapshot_id bigint NOT NULL,
    schemaname text NOT NULL,
    relname text NOT NULL,
    kind text NOT NULL,
    toast_of text,
    autovacuum_enabled boolean NOT NULL,
    n_ins_since_vacuum bigint NOT NULL,
    multixact_age bigint,
    multixact_age_pct_of_freeze_max double precision,
    vacuum_threshold bigint NOT NULL,
    insert_threshold bigint,
    freeze_max_age bigint NOT NULL,
    multixact_freeze_max_age bigint NOT NULL,
    needs_vacuum boolean NOT NULL,
    vacuum_reasons text[] NOT NULL,
    bloated boolean NOT NULL,
    freeze_risk boolean NOT NULL,
    size_bytes bigint,
    bloat_bytes bigint,
    indexes jsonb
);


--
-- Name: webhook_tallies; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.webhook_tallies (
    id bigint NOT NULL,
    webhook_id bigint NOT NULL,
    dropped boolean NOT NULL,
    events bigint NOT NULL,
    sample jsonb NOT NULL,
    created_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
);


--
-- Name: webhook_tallies_id_seq; Type: SEQUENCE; Schema: athena_jobs; Owner: -
--

ALTER TABLE athena_jobs.webhook_tallies ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME athena_jobs.webhook_tallies_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: webhooks; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.webhooks (
    id bigint NOT NULL,
    url text NOT NULL,
    events text[] NOT NULL,
    kinds text[],
    client_name text,
    format text NOT NULL,
    enabled boolean DEFAULT true NOT NULL,
    disabled_reason text,
    secret text NOT NULL,
    old_secret text,
    rotated_at timestamp with time zone,
    resting_until timestamp with time zone,
    failing_since timestamp with time zone,
    last_error text,
    dropped_events bigint DEFAULT 0 NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: webhooks_id_seq; Type: SEQUENCE; Schema: athena_jobs; Owner: -
--

ALTER TABLE athena_jobs.webhooks ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME athena_jobs.webhooks_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: workers; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.workers (
    id uuid NOT NULL,
    host text NOT NULL,
    pid integer NOT NULL,
    kinds text[] NOT NULL,
    running integer NOT NULL,
    open_breakers text[] NOT NULL,
    started_at timestamp with time zone DEFAULT now() NOT NULL,
    seen_at timestamp with time zone DEFAULT now() NOT NULL,
    unreachable jsonb DEFAULT '[]'::jsonb NOT NULL
);


--
-- Name: workload_statements; Type: TABLE; Schema: athena_jobs; Owner: -
--

CREATE TABLE athena_jobs.workload_statements (
    client_name text NOT NULL,
    digest text NOT NULL,
    query text NOT NULL,
    calls bigint NOT NULL,
    total_ms double precision NOT NULL,
    last_seen_at timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: bam; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.bam (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    name text NOT NULL,
    version integer NOT NULL,
    status text DEFAULT 'pending'::text NOT NULL,
    queue text,
    table_name text NOT NULL,
    command text NOT NULL,
    error text,
    created_on timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    started_on timestamp with time zone,
    completed_on timestamp with time zone
);


--
-- Name: instance; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.instance (
    id uuid NOT NULL,
    name text,
    host text NOT NULL,
    pid integer NOT NULL,
    version text NOT NULL,
    node_version text NOT NULL,
    application_name text,
    heartbeat_seconds integer NOT NULL,
    supervise boolean NOT NULL,
    schedule boolean NOT NULL,
    migrate boolean NOT NULL,
    persist_queue_stats boolean NOT NULL,
    persist_warnings boolean NOT NULL,
    pool_max integer,
    pool_total integer,
    pool_idle integer,
    pool_waiting integer,
    workers jsonb DEFAULT '[]'::jsonb NOT NULL,
    metrics jsonb,
    config jsonb DEFAULT '{}'::jsonb NOT NULL,
    crash_restarts integer DEFAULT 0 NOT NULL,
    crash_restarts_since timestamp with time zone,
    started_on timestamp with time zone DEFAULT now() NOT NULL,
    heartbeat_on timestamp with time zone DEFAULT now() NOT NULL,
    stopped_on timestamp with time zone
);


--
-- Name: job; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.job (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    name text NOT NULL,
    priority integer DEFAULT 0 NOT NULL,
    data jsonb,
    state athena_jobs_boss.job_state DEFAULT 'created'::athena_jobs_boss.job_state NOT NULL,
    retry_limit integer DEFAULT 2 NOT NULL,
    retry_count integer DEFAULT 0 NOT NULL,
    retry_delay integer DEFAULT 0 NOT NULL,
    retry_backoff boolean DEFAULT false NOT NULL,
    retry_delay_max integer,
    expire_seconds integer DEFAULT 900 NOT NULL,
    deletion_seconds integer DEFAULT 604800 NOT NULL,
    singleton_key text,
    singleton_on timestamp without time zone,
    group_id text,
    group_tier text,
    start_after timestamp with time zone DEFAULT now() NOT NULL,
    created_on timestamp with time zone DEFAULT now() NOT NULL,
    started_on timestamp with time zone,
    completed_on timestamp with time zone,
    keep_until timestamp with time zone DEFAULT (now() + '336:00:00'::interval) NOT NULL,
    output jsonb,
    dead_letter text,
    policy text,
    heartbeat_on timestamp with time zone,
    heartbeat_seconds integer,
    blocked boolean DEFAULT false NOT NULL,
    blocking boolean DEFAULT false NOT NULL,
    pending_dependencies integer DEFAULT 0 NOT NULL,
    source_name text,
    source_id uuid,
    source_created_on timestamp with time zone,
    source_retry_count integer,
    source_output jsonb,
    source_root_id uuid,
    trace_context jsonb,
    upsert_by_key boolean
)
PARTITION BY LIST (name);


--
-- Name: job_common; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.job_common (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    name text NOT NULL,
    priority integer DEFAULT 0 NOT NULL,
    data jsonb,
    state athena_jobs_boss.job_state DEFAULT 'created'::athena_jobs_boss.job_state NOT NULL,
    retry_limit integer DEFAULT 2 NOT NULL,
    retry_count integer DEFAULT 0 NOT NULL,
    retry_delay integer DEFAULT 0 NOT NULL,
    retry_backoff boolean DEFAULT false NOT NULL,
    retry_delay_max integer,
    expire_seconds integer DEFAULT 900 NOT NULL,
    deletion_seconds integer DEFAULT 604800 NOT NULL,
    singleton_key text,
    singleton_on timestamp without time zone,
    group_id text,
    group_tier text,
    start_after timestamp with time zone DEFAULT now() NOT NULL,
    created_on timestamp with time zone DEFAULT now() NOT NULL,
    started_on timestamp with time zone,
    completed_on timestamp with time zone,
    keep_until timestamp with time zone DEFAULT (now() + '336:00:00'::interval) NOT NULL,
    output jsonb,
    dead_letter text,
    policy text,
    heartbeat_on timestamp with time zone,
    heartbeat_seconds integer,
    blocked boolean DEFAULT false NOT NULL,
    blocking boolean DEFAULT false NOT NULL,
    pending_dependencies integer DEFAULT 0 NOT NULL,
    source_name text,
    source_id uuid,
    source_created_on timestamp with time zone,
    source_retry_count integer,
    source_output jsonb,
    source_root_id uuid,
    trace_context jsonb,
    upsert_by_key boolean,
    CONSTRAINT job_key_strict_fifo_singleton_key_check CHECK ((NOT ((policy = 'key_strict_fifo'::text) AND (singleton_key IS NULL))))
)
WITH (autovacuum_vacuum_scale_factor='0.02', fillfactor='50');


--
-- Name: job_dependency; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.job_dependency (
    child_name text NOT NULL,
    child_id uuid NOT NULL,
    parent_name text NOT NULL,
    parent_id uuid NOT NULL
);


--
-- Name: queue; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.queue (
    name text NOT NULL,
    policy text NOT NULL,
    retry_limit integer NOT NULL,
    retry_delay integer NOT NULL,
    retry_backoff boolean NOT NULL,
    retry_delay_max integer,
    expire_seconds integer NOT NULL,
    retention_seconds integer NOT NULL,
    deletion_seconds integer NOT NULL,
    dead_letter text,
    partition boolean NOT NULL,
    table_name text NOT NULL,
    deferred_count integer DEFAULT 0 NOT NULL,
    blocked_count integer DEFAULT 0 NOT NULL,
    queued_count integer DEFAULT 0 NOT NULL,
    ready_count integer DEFAULT 0 NOT NULL,
    warning_queued integer DEFAULT 0 NOT NULL,
    active_count integer DEFAULT 0 NOT NULL,
    failed_count integer DEFAULT 0 NOT NULL,
    total_count integer DEFAULT 0 NOT NULL,
    retained_count integer,
    retained_on timestamp with time zone,
    created_delta integer DEFAULT 0 NOT NULL,
    completed_delta integer DEFAULT 0 NOT NULL,
    failed_delta integer DEFAULT 0 NOT NULL,
    delta_on timestamp with time zone,
    delta_seconds integer,
    wait_bins integer[],
    run_bins integer[],
    ready_oldest_seconds integer,
    ready_history integer[] DEFAULT '{}'::integer[] NOT NULL,
    heartbeat_seconds integer,
    notify boolean DEFAULT false NOT NULL,
    paused_on timestamp with time zone,
    singletons_active text[],
    monitor_claim_on timestamp with time zone,
    monitor_on timestamp with time zone,
    maintain_on timestamp with time zone,
    created_on timestamp with time zone DEFAULT now() NOT NULL,
    updated_on timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT queue_check CHECK ((dead_letter IS DISTINCT FROM name))
);


--
-- Name: queue_stats; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.queue_stats (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    name text NOT NULL,
    deferred_count integer DEFAULT 0 NOT NULL,
    queued_count integer DEFAULT 0 NOT NULL,
    ready_count integer DEFAULT 0 NOT NULL,
    active_count integer DEFAULT 0 NOT NULL,
    failed_count integer DEFAULT 0 NOT NULL,
    total_count integer DEFAULT 0 NOT NULL,
    created_delta integer,
    completed_delta integer,
    failed_delta integer,
    delta_seconds integer,
    delta_on timestamp with time zone,
    wait_bins integer[],
    run_bins integer[],
    ready_oldest_seconds integer,
    captured_on timestamp with time zone DEFAULT now() NOT NULL
)
PARTITION BY RANGE (captured_on);


--
-- Name: queue_stats_20261220; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.queue_stats_20261220 (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    name text NOT NULL,
    deferred_count integer DEFAULT 0 NOT NULL,
    queued_count integer DEFAULT 0 NOT NULL,
    ready_count integer DEFAULT 0 NOT NULL,
    active_count integer DEFAULT 0 NOT NULL,
    failed_count integer DEFAULT 0 NOT NULL,
    total_count integer DEFAULT 0 NOT NULL,
    created_delta integer,
    completed_delta integer,
    failed_delta integer,
    delta_seconds integer,
    delta_on timestamp with time zone,
    wait_bins integer[],
    run_bins integer[],
    ready_oldest_seconds integer,
    captured_on timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: queue_stats_20261221; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.queue_stats_20261221 (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    name text NOT NULL,
    deferred_count integer DEFAULT 0 NOT NULL,
    queued_count integer DEFAULT 0 NOT NULL,
    ready_count integer DEFAULT 0 NOT NULL,
    active_count integer DEFAULT 0 NOT NULL,
    failed_count integer DEFAULT 0 NOT NULL,
    total_count integer DEFAULT 0 NOT NULL,
    created_delta integer,
    completed_delta integer,
    failed_delta integer,
    delta_seconds integer,
    delta_on timestamp with time zone,
    wait_bins integer[],
    run_bins integer[],
    ready_oldest_seconds integer,
    captured_on timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: schedule; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.schedule (
    name text NOT NULL,
    key text DEFAULT ''::text NOT NULL,
    kind text DEFAULT 'cron'::text NOT NULL,
    cron text NOT NULL,
    timezone text DEFAULT 'UTC'::text,
    data jsonb,
    options jsonb,
    created_on timestamp with time zone DEFAULT now() NOT NULL,
    updated_on timestamp with time zone DEFAULT now() NOT NULL,
    last_job_id uuid,
    sent_on timestamp with time zone,
    CONSTRAINT schedule_kind_check CHECK ((kind = ANY (ARRAY['cron'::text, 'rrule'::text])))
);


--
-- Name: subscription; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.subscription (
    event text NOT NULL,
    name text NOT NULL,
    created_on timestamp with time zone DEFAULT now() NOT NULL,
    updated_on timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: version; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.version (
    version integer NOT NULL,
    cron_on timestamp with time zone,
    bam_on timestamp with time zone,
    flow_on timestamp with time zone,
    reindex_on timestamp with time zone,
    monitor_backoff_on timestamp with time zone
);


--
-- Name: warning; Type: TABLE; Schema: athena_jobs_boss; Owner: -
--

CREATE TABLE athena_jobs_boss.warning (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    type text NOT NULL,
    message text NOT NULL,
    data jsonb,
    created_on timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: api_key_right_grants; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.api_key_right_grants (
    api_key_id bigint NOT NULL,
    right_id bigint NOT NULL,
    id bigint NOT NULL,
    api_key_right_grants_id uuid DEFAULT gen_random_uuid() NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: api_key_right_grants_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.api_key_right_grants ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.api_key_right_grants_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: api_key_rights; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.api_key_rights (
    id bigint NOT NULL,
    api_key_rights_id uuid DEFAULT gen_random_uuid() NOT NULL,
    name text NOT NULL,
    description text,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: api_key_rights_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.api_key_rights ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.api_key_rights_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: api_keys; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.api_keys (
    id bigint NOT NULL,
    api_keys_id uuid DEFAULT gen_random_uuid() NOT NULL,
    public_id text NOT NULL,
    name text NOT NULL,
    description text,
    client_name text,
    key_salt text NOT NULL,
    key_hash text NOT NULL,
    is_active boolean DEFAULT true NOT NULL,
    expires_at timestamp with time zone,
    last_used_at timestamp with time zone,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL,
    virgin_mode boolean DEFAULT false NOT NULL,
    virgin_resolved boolean DEFAULT false NOT NULL,
    virgin_resolved_at timestamp with time zone,
    virgin_request_count integer DEFAULT 0 NOT NULL,
    virgin_until_n_requests integer DEFAULT 0 NOT NULL,
    max_whitelist_ips integer DEFAULT 0 NOT NULL
);


--
-- Name: api_keys_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.api_keys ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.api_keys_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: athena_clients; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.athena_clients (
    id bigint NOT NULL,
    athena_client_id uuid DEFAULT gen_random_uuid() NOT NULL,
    client_name text NOT NULL,
    description text,
    pg_uri text,
    pg_uri_env_var text,
    config_uri_template text,
    source text DEFAULT 'database'::text NOT NULL,
    is_active boolean DEFAULT true NOT NULL,
    is_frozen boolean DEFAULT false NOT NULL,
    last_synced_from_config_at timestamp with time zone,
    last_seen_at timestamp with time zone,
    metadata jsonb DEFAULT '{}'::jsonb NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    updated_at timestamp with time zone DEFAULT now() NOT NULL,
    deleted_at timestamp with time zone
);


--
-- Name: athena_clients_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.athena_clients ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.athena_clients_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: client_statistics; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.client_statistics (
    client_name text NOT NULL,
    total_requests bigint DEFAULT 0 NOT NULL,
    successful_requests bigint DEFAULT 0 NOT NULL,
    failed_requests bigint DEFAULT 0 NOT NULL,
    total_cached_requests bigint DEFAULT 0 NOT NULL,
    total_operations bigint DEFAULT 0 NOT NULL,
    last_request_at timestamp with time zone,
    last_operation_at timestamp with time zone,
    updated_at timestamp with time zone DEFAULT now() NOT NULL,
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    avg_request_duration_ms double precision,
    p50_request_duration_ms double precision,
    p95_request_duration_ms double precision,
    p99_request_duration_ms double precision,
    cache_hit_ratio double precision
);


--
-- Name: client_statistics_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.client_statistics ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.client_statistics_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: client_table_statistics; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.client_table_statistics (
    client_name text NOT NULL,
    table_name text NOT NULL,
    operation text NOT NULL,
    total_operations bigint DEFAULT 0 NOT NULL,
    error_operations bigint DEFAULT 0 NOT NULL,
    last_operation_at timestamp with time zone,
    updated_at timestamp with time zone DEFAULT now() NOT NULL,
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    avg_duration_ms double precision,
    p50_duration_ms double precision,
    p95_duration_ms double precision,
    p99_duration_ms double precision,
    cache_hit_ratio double precision,
    total_cache_hits bigint DEFAULT 0 NOT NULL,
    total_cache_misses bigint DEFAULT 0 NOT NULL
);


--
-- Name: client_table_statistics_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.client_table_statistics ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.client_table_statistics_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: gateway_operation_log; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.gateway_operation_log (
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    request_id text NOT NULL,
    operation text,
    table_name text,
    client text,
    method text,
    path text,
    status_code integer,
    duration_ms bigint,
    details jsonb,
    error boolean DEFAULT false,
    message text,
    cache_key text,
    "time" numeric DEFAULT 0 NOT NULL,
    cached boolean,
    cache_source text,
    cache_lookup_outcome text,
    cache_key_hashed text
);


--
-- Name: gateway_operation_log_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.gateway_operation_log ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.gateway_operation_log_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: gateway_request_log; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.gateway_request_log (
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    request_id text NOT NULL,
    client text,
    method text,
    path text,
    status_code integer,
    cached boolean,
    "time" numeric NOT NULL,
    query_string text,
    ipv4 text,
    ipv4_address text,
    user_agent text,
    headers jsonb,
    body jsonb,
    user_id text,
    company_id text,
    organization_id text,
    host text,
    operation text,
    table_name text,
    duration_ms bigint,
    cache_source text,
    cache_lookup_outcome text,
    api_key_id text,
    api_key_auth_reason text,
    api_key_enforced boolean DEFAULT false,
    api_key_authenticated boolean DEFAULT false,
    api_key_authorized boolean DEFAULT false,
    presented_api_key_public_id text,
    presented_api_key_salt text,
    presented_api_key_hash text
);


--
-- Name: gateway_request_log_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.gateway_request_log ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME public.gateway_request_log_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: vacuum_health_snapshots; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.vacuum_health_snapshots (
    id bigint NOT NULL,
    recorded_at timestamp with time zone DEFAULT now() NOT NULL,
    client_name text NOT NULL,
    host text,
    instance_id uuid,
    total_dead_rows bigint DEFAULT 0 NOT NULL,
    tables_with_bloat integer DEFAULT 0 NOT NULL,
    xid_freeze_risk integer DEFAULT 0 NOT NULL,
    tables_needing_vacuum integer DEFAULT 0 NOT NULL,
    freeze_max_age bigint,
    collection_error text
);


--
-- Name: vacuum_health_snapshots_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

CREATE SEQUENCE public.vacuum_health_snapshots_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;


--
-- Name: vacuum_health_snapshots_id_seq; Type: SEQUENCE OWNED BY; Schema: public; Owner: -
--

ALTER SEQUENCE public.vacuum_health_snapshots_id_seq OWNED BY public.vacuum_health_snapshots.id;


--
-- Name: vacuum_health_table_stats; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.vacuum_health_table_stats (
    id bigint NOT NULL,
    snapshot_id bigint NOT NULL,
    schemaname text NOT NULL,
    relname text NOT NULL,
    n_dead_tup bigint DEFAULT 0 NOT NULL,
    n_live_tup bigint DEFAULT 0 NOT NULL,
    dead_pct numeric,
    last_vacuum timestamp with time zone,
    last_autovacuum timestamp with time zone,
    xid_age bigint,
    xid_age_pct_of_freeze_max numeric
);


--
-- Name: vacuum_health_table_stats_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

CREATE SEQUENCE public.vacuum_health_table_stats_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;


--
-- Name: vacuum_health_table_stats_id_seq; Type: SEQUENCE OWNED BY; Schema: public; Owner: -
--

ALTER SEQUENCE public.vacuum_health_table_stats_id_seq OWNED BY public.vacuum_health_table_stats.id;


--
-- Name: job_common; Type: TABLE ATTACH; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.job ATTACH PARTITION athena_jobs_boss.job_common DEFAULT;


--
-- Name: queue_stats_20261220; Type: TABLE ATTACH; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.queue_stats ATTACH PARTITION athena_jobs_boss.queue_stats_20261220 FOR VALUES FROM ('2026-12-20 00:00:00+00') TO ('2026-12-21 00:00:00+00');


--
-- Name: queue_stats_20261221; Type: TABLE ATTACH; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.queue_stats ATTACH PARTITION athena_jobs_boss.queue_stats_20261221 FOR VALUES FROM ('2026-12-21 00:00:00+00') TO ('2026-12-22 00:00:00+00');


--
-- Name: vacuum_health_snapshots id; Type: DEFAULT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.vacuum_health_snapshots ALTER COLUMN id SET DEFAULT nextval('public.vacuum_health_snapshots_id_seq'::regclass);


--
-- Name: vacuum_health_table_stats id; Type: DEFAULT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.vacuum_health_table_stats ALTER COLUMN id SET DEFAULT nextval('public.vacuum_health_table_stats_id_seq'::regclass);


--
-- Data for Name: admission_windows; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: audit; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.audit OVERRIDING SYSTEM VALUE VALUES (1, '2026-12-20 11:12:27.592559+00', 'admin', NULL, 'POST /admin/backups', 'Back up a client', '{"key": "backups/app/20261220T111228.024Z-01a29327-2bdd-73c8-8166-a81c5ccb7a6c.dump.zst", "job_id": 1, "client_name": "app"}', '{compression,client_name,label,verify}', 200, 'Backup stored');
INSERT INTO athena_jobs.audit OVERRIDING SYSTEM VALUE VALUES (2, '2026-12-20 11:12:31.307982+00', 'admin', NULL, 'POST /admin/vacuum-health/refresh', 'Collect vacuum health now, of one client or of all', '{"client_name": "app"}', '{client_name}', 200, 'Collected 1 of 1 clients');
INSERT INTO athena_jobs.audit OVERRIDING SYSTEM VALUE VALUES (3, '2026-12-20 11:12:32.447064+00', 'admin', NULL, 'POST /admin/job-webhooks', 'Create a webhook', '{"id": 1}', '{url,events,kinds}', 201, 'Webhook created');
INSERT INTO athena_jobs.audit OVERRIDING SYSTEM VALUE VALUES (4, '2026-12-20 11:12:32.518592+00', 'admin', NULL, 'PATCH /admin/job-webhooks/{id}', 'Change a webhook', '{"id": 1, "enabled": false}', '{enabled}', 200, 'Webhook updated');
INSERT INTO athena_jobs.audit OVERRIDING SYSTEM VALUE VALUES (5, '2026-12-20 11:12:32.792647+00', 'admin', NULL, 'POST /admin/backups/schedules', 'Create a backup schedule', '{"id": 2, "client_name": "app"}', '{frequency,day_of_month,timezone,client_name,retention}', 200, 'Schedule created');
INSERT INTO athena_jobs.audit OVERRIDING SYSTEM VALUE VALUES (6, '2026-12-20 11:12:32.887807+00', 'admin', NULL, 'PUT /admin/clients/{client_name}/limits', 'Limit a client''s deferred requests, over all workers', '{"per_second": 500, "client_name": "app", "concurrency": 4}', '{concurrency,per_second}', 200, 'Limits set');


--
-- Data for Name: backup_leftovers; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: changed_streams; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: client_limits; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.client_limits VALUES ('app', 4, 500, false, 51, '2026-12-20 11:12:33.395348+00');


--
-- Data for Name: enqueue_limits; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.enqueue_limits VALUES (true, 1000000, 8388608, 'true');


--
-- Data for Name: expired_log_rows; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: gateway_queue_reader; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: index_sightings; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: job_counts; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.job_counts VALUES ('vacuum_health', 'app', 'completed', 1);
INSERT INTO athena_jobs.job_counts VALUES ('gateway_query', 'app', 'live', 2);
INSERT INTO athena_jobs.job_counts VALUES ('gateway_query', 'app', 'completed', 2);
INSERT INTO athena_jobs.job_counts VALUES ('gateway_query', 'app', 'cancelled', 1);
INSERT INTO athena_jobs.job_counts VALUES ('backup', 'app', 'completed', 1);
INSERT INTO athena_jobs.job_counts VALUES ('gateway_query', 'app', 'failed', 1);
INSERT INTO athena_jobs.job_counts VALUES ('gateway_fetch', 'app', 'live', 1);


--
-- Data for Name: job_logs; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.job_logs OVERRIDING SYSTEM VALUE VALUES ('01a29327-2bdd-73c8-8166-a81c5ccb7a6c', 1, '2026-12-20 11:12:28.233+00', 'Dumping "app" (PostgreSQL 15.18 (Debian 15.18-0+deb12u1)) with pg_dump 15.');
INSERT INTO athena_jobs.job_logs OVERRIDING SYSTEM VALUE VALUES ('01a29327-2bdd-73c8-8166-a81c5ccb7a6c', 2, '2026-12-20 11:12:29.238+00', 'Stored backups/app/20261220T111228.024Z-01a29327-2bdd-73c8-8166-a81c5ccb7a6c.dump.zst, 693 bytes.');
INSERT INTO athena_jobs.job_logs OVERRIDING SYSTEM VALUE VALUES ('01a29327-2bdd-73c8-8166-a81c5ccb7a6c', 3, '2026-12-20 11:12:29.38+00', 'Reading backups/app/20261220T111228.024Z-01a29327-2bdd-73c8-8166-a81c5ccb7a6c.dump.zst with pg_restore 15.');
INSERT INTO athena_jobs.job_logs OVERRIDING SYSTEM VALUE VALUES ('01a29327-2bdd-73c8-8166-a81c5ccb7a6c', 4, '2026-12-20 11:12:30.829+00', 'Verified 2 tables and 2 rows.');


--
-- Data for Name: jobs; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.jobs OVERRIDING SYSTEM VALUE VALUES ('01a29327-2bdd-73c8-8166-a81c5ccb7a6c', 1, '2026-12-20 11:12:27.623986+00', '2026-12-20 11:12:27.623986+00', '2026-12-20 11:12:27.714272+00', '2026-12-20 11:12:31.215279+00', 0, NULL, NULL, 93, 1, 1, 'backup', 'app', 'backup/a172cedcae47474b', 'completed', NULL, NULL, '{"label":"旧","compression":"zstd","verify":true,"recovery_strategy":"none","schedule":null}', '{"key":"backups/app/20261220T111228.024Z-01a29327-2bdd-73c8-8166-a81c5ccb7a6c.dump.zst","size_bytes":693,"sha256":"9bd086fc7cad788bd319974e139cedc06d59b152c2f4759d7fc1ea62e9fefcfe","verified_at":"2026-12-20T11:12:31.189Z","left_out":[],"stores":["default"],"missing_copies":[]}', NULL, '{"bytes": 693, "stage": "completed", "percent": 100, "updated_at": "2026-12-20T11:12:31.209Z"}', '[{"error": null, "status": "completed", "worker": "vm:17386", "attempt": 1, "ended_at": "2026-12-20T11:12:31.215279+00:00", "started_at": "2026-12-20T11:12:27.714272+00:00"}]', NULL, false, NULL);
INSERT INTO athena_jobs.jobs OVERRIDING SYSTEM VALUE VALUES ('01a29327-3a8a-739f-9634-5026cae8882c', 2, '2026-12-20 11:12:31.373788+00', '2026-12-20 11:12:31.373788+00', '2026-12-20 11:12:31.407937+00', '2026-12-20 11:12:32.364901+00', 0, NULL, NULL, 21, 1, 1, 'vacuum_health', 'app', 'vacuum_health/a172cedcae47474b', 'completed', NULL, 'app', '{"client_name":"app"}', '{"snapshot_id":1}', NULL, NULL, '[{"error": null, "status": "completed", "worker": "vm:17386", "attempt": 1, "ended_at": "2026-12-20T11:12:32.364901+00:00", "started_at": "2026-12-20T11:12:31.407937+00:00"}]', NULL, false, NULL);
INSERT INTO athena_jobs.jobs OVERRIDING SYSTEM VALUE VALUES ('01a29327-40a8-7723-8110-cb6f8415e3a0', 3, '2026-12-20 11:12:32.959167+00', '2026-12-20 11:12:32.959167+00', '2026-12-20 11:12:32.967495+00', '2026-12-20 11:12:33.093933+00', 0, NULL, NULL, 138, 1, 1, 'gateway_query', 'app', 'gateway_query/a172cedcae47474b', 'completed', NULL, NULL, '{"query":"SELECT 9007199254740993 AS big, ''2024-02-29 12:00:00.000001Z''::timestamptz AT TIME ZONE ''UTC'' AS at, ''{1,NULL}''::int[] AS list"}', '{"command":"SELECT","row_count":1,"columns":[{"name":"big","type":"bigint","encoding":"number"},{"name":"at","type":"timestamp without time zone","encoding":"timestamp"},{"name":"list","type":"integer[]","encoding":"number","delimiter":","}],"rows":[["9007199254740993","2024-02-29 12:00:00.000001","{1,NULL}"]]}', NULL, NULL, '[{"error": null, "status": "completed", "worker": "vm:17386", "attempt": 1, "ended_at": "2026-12-20T11:12:33.093933+00:00", "started_at": "2026-12-20T11:12:32.967495+00:00"}]', NULL, false, NULL);
INSERT INTO athena_jobs.jobs OVERRIDING SYSTEM VALUE VALUES ('01a29327-4157-7077-9ab6-0a67aa3f6709', 4, '2026-12-20 11:12:33.112258+00', '2026-12-20 11:12:33.112258+00', '2026-12-20 11:12:33.114109+00', '2026-12-20 11:12:33.136489+00', 0, NULL, NULL, 48, 1, 1, 'gateway_query', 'app', 'gateway_query/a172cedcae47474b', 'completed', NULL, NULL, '{"query":"SELECT generate_series(1, 1001) AS n"}', '{"command":"SELECT","row_count":1001,"columns":[{"name":"n","type":"integer","encoding":"number"}],"rows":[["1"],["2"],["3"],["4"],["5"],["6"],["7"],["8"],["9"],["10"],["11"],["12"],["13"],["14"],["15"],["16"],["17"],["18"],["19"],["20"],["21"],["22"],["23"],["24"],["25"],["26"],["27"],["28"],["29"],["30"],["31"],["32"],["33"],["34"],["35"],["36"],["37"],["38"],["39"],["40"],["41"],["42"],["43"],["44"],["45"],["46"],["47"],["48"],["49"],["50"],["51"],["52"],["53"],["54"],["55"],["56"],["57"],["58"],["59"],["60"],["61"],["62"],["63"],["64"],["65"],["66"],["67"],["68"],["69"],["70"],["71"],["72"],["73"],["74"],["75"],["76"],["77"],["78"],["79"],["80"],["81"],["82"],["83"],["84"],["85"],["86"],["87"],["88"],["89"],["90"],["91"],["92"],["93"],["94"],["95"],["96"],["97"],["98"],["99"],["100"],["101"],["102"],["103"],["104"],["105"],["106"],["107"],["108"],["109"],["110"],["111"],["112"],["113"],["114"],["115"],["116"],["117"],["118"],["119"],["120"],["121"],["122"],["123"],["124"],["125"],["126"],["127"],["128"],["129"],["130"],["131"],["132"],["133"],["134"],["135"],["136"],["137"],["138"],["139"],["140"],["141"],["142"],["143"],["144"],["145"],["146"],["147"],["148"],["149"],["150"],["151"],["152"],["153"],["154"],["155"],["156"],["157"],["158"],["159"],["160"],["161"],["162"],["163"],["164"],["165"],["166"],["167"],["168"],["169"],["170"],["171"],["172"],["173"],["174"],["175"],["176"],["177"],["178"],["179"],["180"],["181"],["182"],["183"],["184"],["185"],["186"],["187"],["188"],["189"],["190"],["191"],["192"],["193"],["194"],["195"],["196"],["197"],["198"],["199"],["200"],["201"],["202"],["203"],["204"],["205"],["206"],["207"],["208"],["209"],["210"],["211"],["212"],["213"],["214"],["215"],["216"],["217"],["218"],["219"],["220"],["221"],["222"],["223"],["224"],["225"],["226"],["227"],["228"],["229"],["230"],["231"],["232"],["233"],["234"],["235"],["236"],["237"],["238"],["239"],["240"],["241"],["242"],["243"],["244"],["245"],["246"],["247"],["248"],["249"],["250"],["251"],["252"],["253"],["254"],["255"],["256"],["257"],["258"],["259"],["260"],["261"],["262"],["263"],["264"],["265"],["266"],["267"],["268"],["269"],["270"],["271"],["272"],["273"],["274"],["275"],["276"],["277"],["278"],["279"],["280"],["281"],["282"],["283"],["284"],["285"],["286"],["287"],["288"],["289"],["290"],["291"],["292"],["293"],["294"],["295"],["296"],["297"],["298"],["299"],["300"],["301"],["302"],["303"],["304"],["305"],["306"],["307"],["308"],["309"],["310"],["311"],["312"],["313"],["314"],["315"],["316"],["317"],["318"],["319"],["320"],["321"],["322"],["323"],["324"],["325"],["326"],["327"],["328"],["329"],["330"],["331"],["332"],["333"],["334"],["335"],["336"],["337"],["338"],["339"],["340"],["341"],["342"],["343"],["344"],["345"],["346"],["347"],["348"],["349"],["350"],["351"],["352"],["353"],["354"],["355"],["356"],["357"],["358"],["359"],["360"],["361"],["362"],["363"],["364"],["365"],["366"],["367"],["368"],["369"],["370"],["371"],["372"],["373"],["374"],["375"],["376"],["377"],["378"],["379"],["380"],["381"],["382"],["383"],["384"],["385"],["386"],["387"],["388"],["389"],["390"],["391"],["392"],["393"],["394"],["395"],["396"],["397"],["398"],["399"],["400"],["401"],["402"],["403"],["404"],["405"],["406"],["407"],["408"],["409"],["410"],["411"],["412"],["413"],["414"],["415"],["416"],["417"],["418"],["419"],["420"],["421"],["422"],["423"],["424"],["425"],["426"],["427"],["428"],["429"],["430"],["431"],["432"],["433"],["434"],["435"],["436"],["437"],["438"],["439"],["440"],["441"],["442"],["443"],["444"],["445"],["446"],["447"],["448"],["449"],["450"],["451"],["452"],["453"],["454"],["455"],["456"],["457"],["458"],["459"],["460"],["461"],["462"],["463"],["464"],["465"],["466"],["467"],["468"],["469"],["470"],["471"],["472"],["473"],["474"],["475"],["476"],["477"],["478"],["479"],["480"],["481"],["482"],["483"],["484"],["485"],["486"],["487"],["488"],["489"],["490"],["491"],["492"],["493"],["494"],["495"],["496"],["497"],["498"],["499"],["500"],["501"],["502"],["503"],["504"],["505"],["506"],["507"],["508"],["509"],["510"],["511"],["512"],["513"],["514"],["515"],["516"],["517"],["518"],["519"],["520"],["521"],["522"],["523"],["524"],["525"],["526"],["527"],["528"],["529"],["530"],["531"],["532"],["533"],["534"],["535"],["536"],["537"],["538"],["539"],["540"],["541"],["542"],["543"],["544"],["545"],["546"],["547"],["548"],["549"],["550"],["551"],["552"],["553"],["554"],["555"],["556"],["557"],["558"],["559"],["560"],["561"],["562"],["563"],["564"],["565"],["566"],["567"],["568"],["569"],["570"],["571"],["572"],["573"],["574"],["575"],["576"],["577"],["578"],["579"],["580"],["581"],["582"],["583"],["584"],["585"],["586"],["587"],["588"],["589"],["590"],["591"],["592"],["593"],["594"],["595"],["596"],["597"],["598"],["599"],["600"],["601"],["602"],["603"],["604"],["605"],["606"],["607"],["608"],["609"],["610"],["611"],["612"],["613"],["614"],["615"],["616"],["617"],["618"],["619"],["620"],["621"],["622"],["623"],["624"],["625"],["626"],["627"],["628"],["629"],["630"],["631"],["632"],["633"],["634"],["635"],["636"],["637"],["638"],["639"],["640"],["641"],["642"],["643"],["644"],["645"],["646"],["647"],["648"],["649"],["650"],["651"],["652"],["653"],["654"],["655"],["656"],["657"],["658"],["659"],["660"],["661"],["662"],["663"],["664"],["665"],["666"],["667"],["668"],["669"],["670"],["671"],["672"],["673"],["674"],["675"],["676"],["677"],["678"],["679"],["680"],["681"],["682"],["683"],["684"],["685"],["686"],["687"],["688"],["689"],["690"],["691"],["692"],["693"],["694"],["695"],["696"],["697"],["698"],["699"],["700"],["701"],["702"],["703"],["704"],["705"],["706"],["707"],["708"],["709"],["710"],["711"],["712"],["713"],["714"],["715"],["716"],["717"],["718"],["719"],["720"],["721"],["722"],["723"],["724"],["725"],["726"],["727"],["728"],["729"],["730"],["731"],["732"],["733"],["734"],["735"],["736"],["737"],["738"],["739"],["740"],["741"],["742"],["743"],["744"],["745"],["746"],["747"],["748"],["749"],["750"],["751"],["752"],["753"],["754"],["755"],["756"],["757"],["758"],["759"],["760"],["761"],["762"],["763"],["764"],["765"],["766"],["767"],["768"],["769"],["770"],["771"],["772"],["773"],["774"],["775"],["776"],["777"],["778"],["779"],["780"],["781"],["782"],["783"],["784"],["785"],["786"],["787"],["788"],["789"],["790"],["791"],["792"],["793"],["794"],["795"],["796"],["797"],["798"],["799"],["800"],["801"],["802"],["803"],["804"],["805"],["806"],["807"],["808"],["809"],["810"],["811"],["812"],["813"],["814"],["815"],["816"],["817"],["818"],["819"],["820"],["821"],["822"],["823"],["824"],["825"],["826"],["827"],["828"],["829"],["830"],["831"],["832"],["833"],["834"],["835"],["836"],["837"],["838"],["839"],["840"],["841"],["842"],["843"],["844"],["845"],["846"],["847"],["848"],["849"],["850"],["851"],["852"],["853"],["854"],["855"],["856"],["857"],["858"],["859"],["860"],["861"],["862"],["863"],["864"],["865"],["866"],["867"],["868"],["869"],["870"],["871"],["872"],["873"],["874"],["875"],["876"],["877"],["878"],["879"],["880"],["881"],["882"],["883"],["884"],["885"],["886"],["887"],["888"],["889"],["890"],["891"],["892"],["893"],["894"],["895"],["896"],["897"],["898"],["899"],["900"],["901"],["902"],["903"],["904"],["905"],["906"],["907"],["908"],["909"],["910"],["911"],["912"],["913"],["914"],["915"],["916"],["917"],["918"],["919"],["920"],["921"],["922"],["923"],["924"],["925"],["926"],["927"],["928"],["929"],["930"],["931"],["932"],["933"],["934"],["935"],["936"],["937"],["938"],["939"],["940"],["941"],["942"],["943"],["944"],["945"],["946"],["947"],["948"],["949"],["950"],["951"],["952"],["953"],["954"],["955"],["956"],["957"],["958"],["959"],["960"],["961"],["962"],["963"],["964"],["965"],["966"],["967"],["968"],["969"],["970"],["971"],["972"],["973"],["974"],["975"],["976"],["977"],["978"],["979"],["980"],["981"],["982"],["983"],["984"],["985"],["986"],["987"],["988"],["989"],["990"],["991"],["992"],["993"],["994"],["995"],["996"],["997"],["998"],["999"],["1000"]],"more":{"claim":0,"pages":1}}', NULL, NULL, '[{"error": null, "status": "completed", "worker": "vm:17386", "attempt": 1, "ended_at": "2026-12-20T11:12:33.136489+00:00", "started_at": "2026-12-20T11:12:33.114109+00:00"}]', NULL, false, NULL);
INSERT INTO athena_jobs.jobs OVERRIDING SYSTEM VALUE VALUES ('01a29327-4187-77cf-8aef-eda8b5e067c1', 5, '2026-12-20 11:12:33.160163+00', '2026-12-20 11:12:33.160163+00', '2026-12-20 11:12:33.193933+00', '2026-12-20 11:12:33.202057+00', 0, NULL, NULL, 31, 1, 1, 'gateway_query', 'app', 'gateway_query/a172cedcae47474b', 'failed', NULL, NULL, '{"query":"SELECT FROM missing"}', NULL, '{"code": "sql_error", "message": "relation \"missing\" does not exist", "position": 13, "sqlstate": "42P01"}', NULL, '[{"error": {"code": "sql_error", "message": "relation \"missing\" does not exist", "position": 13, "sqlstate": "42P01"}, "status": "failed", "worker": "vm:17386", "attempt": 1, "ended_at": "2026-12-20T11:12:33.202057+00:00", "started_at": "2026-12-20T11:12:33.193933+00:00"}]', NULL, false, NULL);
INSERT INTO athena_jobs.jobs OVERRIDING SYSTEM VALUE VALUES ('01a29327-41c3-73c4-8637-909031880d19', 6, '2026-12-20 11:12:33.219766+00', '2999-01-01 00:00:00+00', NULL, NULL, 0, NULL, NULL, 20, 0, 0, 'gateway_query', 'app', 'gateway_query/a172cedcae47474b', 'live', 'kept', NULL, '{"query":"SELECT 1"}', NULL, NULL, NULL, '[]', NULL, false, 'order:customer 7');
INSERT INTO athena_jobs.jobs OVERRIDING SYSTEM VALUE VALUES ('01a29327-41cb-73eb-b8b2-0adc0164a6fc', 7, '2026-12-20 11:12:33.22786+00', '2999-01-01 00:00:00+00', NULL, '2026-12-20 11:12:33.238263+00', 0, NULL, NULL, 20, 0, 1, 'gateway_query', 'app', 'gateway_query/a172cedcae47474b', 'cancelled', NULL, NULL, '{"query":"SELECT 2"}', NULL, NULL, NULL, '[]', NULL, false, NULL);
INSERT INTO athena_jobs.jobs OVERRIDING SYSTEM VALUE VALUES ('01a29327-41f8-70c3-84fb-cc2cf391a0d7', 8, '2026-12-20 11:12:33.273446+00', '2026-12-20 11:12:33.273446+00', NULL, NULL, 0, NULL, NULL, 46, 0, 0, 'gateway_query', 'app', 'gateway_query/a172cedcae47474b', 'live', NULL, NULL, '{"query":"SELECT pg_sleep(seconds) FROM pace"}', NULL, NULL, NULL, '[]', NULL, false, NULL);
INSERT INTO athena_jobs.jobs OVERRIDING SYSTEM VALUE VALUES ('01a29327-4308-70ad-a0ab-8c6eb68dd4f2', 9, '2026-12-20 11:12:33.544979+00', '2026-12-20 11:12:33.544979+00', NULL, NULL, 0, NULL, NULL, 38, 0, 0, 'gateway_fetch', 'app', 'gateway_fetch/a172cedcae47474b', 'live', NULL, NULL, '{"table_name":"items","conditions":[]}', NULL, NULL, NULL, '[]', NULL, false, NULL);


--
-- Data for Name: known_clients; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.known_clients VALUES ('athena_logging', false);
INSERT INTO athena_jobs.known_clients VALUES ('app', false);


--
-- Data for Name: lanes; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.lanes VALUES ('gateway_query/a172cedcae47474b', 'gateway_query', 'app');
INSERT INTO athena_jobs.lanes VALUES ('gateway_query/b485140a6eef649b', 'gateway_query', 'athena_logging');
INSERT INTO athena_jobs.lanes VALUES ('backup/a172cedcae47474b', 'backup', 'app');
INSERT INTO athena_jobs.lanes VALUES ('vacuum_health/a172cedcae47474b', 'vacuum_health', 'app');
INSERT INTO athena_jobs.lanes VALUES ('webhook_delivery/07c4ca32f9a32f56', 'webhook_delivery', 'webhook:1');
INSERT INTO athena_jobs.lanes VALUES ('gateway_fetch/a172cedcae47474b', 'gateway_fetch', 'app');


--
-- Data for Name: last_good_backups; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.last_good_backups VALUES ('app', '2026-12-20 11:12:31.207125+00', 693);


--
-- Data for Name: migrations; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.migrations VALUES ('001_queue.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('002_queue_functions.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('003_result_pages.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('004_backups.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('005_vacuum_health.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('006_query_optimization.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('007_enqueue_query.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('008_admission.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('009_failure_causes.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('010_publications_and_poolers.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('011_webhooks_and_traces.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('012_ranked_advice.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('013_vacuum_sizes_and_sequences.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('014_on_call.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('015_gateway_queue.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('016_order_and_limits.sql', '2026-12-20 11:12:25.999368+00');
INSERT INTO athena_jobs.migrations VALUES ('017_backup_copies.sql', '2026-12-20 11:12:25.999368+00');


--
-- Data for Name: missing_backup_copies; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: optimization_runs; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: pauses; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: queue_history; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.queue_history VALUES (10, '2026-12-20 11:12:30+00', 'backup', 'app', 0, NULL, 1, 0, 1, 0.09057350700000091, 0.09057350700000091, 3.4764955559999997, 3.4764955559999997);
INSERT INTO athena_jobs.queue_history VALUES (10, '2026-12-20 11:12:30+00', 'vacuum_health', 'app', 0, NULL, 1, 0, 1, 0.034223539999999615, 0.034223539999999615, 0.8486074740000004, 0.8486074740000004);
INSERT INTO athena_jobs.queue_history VALUES (60, '2026-12-20 11:12:00+00', 'backup', 'app', 0, NULL, 1, 0, 1, 0.09057350700000091, 0.09057350700000091, 3.4764955559999997, 3.4764955559999997);
INSERT INTO athena_jobs.queue_history VALUES (60, '2026-12-20 11:12:00+00', 'vacuum_health', 'app', 0, NULL, 1, 0, 1, 0.034223539999999615, 0.034223539999999615, 0.8486074740000004, 0.8486074740000004);
INSERT INTO athena_jobs.queue_history VALUES (300, '2026-12-20 11:10:00+00', 'backup', 'app', 0, NULL, 1, 0, 1, 0.09057350700000091, 0.09057350700000091, 3.4764955559999997, 3.4764955559999997);
INSERT INTO athena_jobs.queue_history VALUES (300, '2026-12-20 11:10:00+00', 'vacuum_health', 'app', 0, NULL, 1, 0, 1, 0.034223539999999615, 0.034223539999999615, 0.8486074740000004, 0.8486074740000004);
INSERT INTO athena_jobs.queue_history VALUES (1800, '2026-12-20 11:00:00+00', 'backup', 'app', 0, NULL, 1, 0, 1, 0.09057350700000091, 0.09057350700000091, 3.4764955559999997, 3.4764955559999997);
INSERT INTO athena_jobs.queue_history VALUES (1800, '2026-12-20 11:00:00+00', 'vacuum_health', 'app', 0, NULL, 1, 0, 1, 0.034223539999999615, 0.034223539999999615, 0.8486074740000004, 0.8486074740000004);


--
-- Data for Name: queue_history_turn; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.queue_history_turn VALUES ('2026-12-20 11:12:30+00');


--
-- Data for Name: recommendations; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: result_pages; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.result_pages VALUES ('01a29327-4157-7077-9ab6-0a67aa3f6709', 0, 1, '[["1001"]]');


--
-- Data for Name: schedules; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.schedules OVERRIDING SYSTEM VALUE VALUES (1, 'retention', true, '17 * * * *', 'UTC', '{}', '2026-12-20 11:17:00+00', NULL, NULL, NULL, '2026-12-20 11:12:27.255626+00', NULL, 0, '2026-12-20 11:12:27.255626+00', '2026-12-20 11:12:27.255626+00', NULL, NULL, NULL);
INSERT INTO athena_jobs.schedules OVERRIDING SYSTEM VALUE VALUES (2, 'backup', false, '0 0 0 30 * *;0 0 0 L 2 *', 'Europe/Berlin', '{"owner": "111dbbbb-c9f0-4486-a237-e7aa4cb24867", "timezone": "Europe/Berlin", "frequency": "monthly", "retention": {"keep_last": 3}, "client_name": "app", "day_of_week": null, "day_of_month": 30}', '2026-12-29 23:00:00+00', NULL, NULL, NULL, '2026-12-20 11:12:32.847272+00', NULL, 0, '2026-12-20 11:12:32.847272+00', '2026-12-20 11:12:32.847272+00', NULL, NULL, NULL);


--
-- Data for Name: unavailable_clients; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: vacuum_health_details; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.vacuum_health_details VALUES (1, '2026-12-20 11:12:32.314822+00', 'app', '01a29327-3a8a-739f-9634-5026cae8882c', 72, 0, 400000000, 0, true, 0, '[]', 6569984, 122880, 0, '[]', 0, '[]');


--
-- Data for Name: vacuum_health_gauges; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.vacuum_health_gauges VALUES ('app', '2026-12-20 11:12:32.314822+00', NULL, false, '2026-12-20 11:12:32.314822+00', '{"xid_age": 72, "sequences": [], "size_bytes": 6569984, "bloat_bytes": 122880, "multixact_age": 0, "freeze_max_age": 200000000, "horizon_holders": [], "total_dead_rows": 10, "xid_freeze_risk": 0, "sequences_unread": 0, "sequence_used_pct": 0, "tables_with_bloat": 0, "autovacuum_enabled": true, "vacuums_in_progress": [], "multixact_freeze_risk": 0, "tables_needing_vacuum": 0, "multixact_freeze_max_age": 400000000, "tables_with_autovacuum_off": 0}');


--
-- Data for Name: vacuum_health_verdicts; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_16386', 'toast', 'public.items', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, NULL, NULL, '[{"name": "pg_toast_16386_index", "size_bytes": null, "bloat_bytes": null}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_2619', 'toast', 'pg_catalog.pg_statistic', true, 0, 0, 0, 52, 1002, 200000000, 400000000, false, '{}', false, false, 24576, 0, '[{"name": "pg_toast_2619_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_1247', 'toast', 'pg_catalog.pg_type', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_1247_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_3118', 'toast', 'pg_catalog.pg_foreign_table', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_3118_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_1260', 'toast', 'pg_catalog.pg_authid', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_1260_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_3429', 'toast', 'pg_catalog.pg_statistic_ext_data', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_3429_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_1418', 'toast', 'pg_catalog.pg_user_mapping', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_1418_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_6100', 'toast', 'pg_catalog.pg_subscription', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_6100_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_1255', 'toast', 'pg_catalog.pg_proc', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_toast_1255_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_2604', 'toast', 'pg_catalog.pg_attrdef', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_2604_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_2606', 'toast', 'pg_catalog.pg_constraint', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_2606_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_2612', 'toast', 'pg_catalog.pg_language', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_2612_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_2600', 'toast', 'pg_catalog.pg_aggregate', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_2600_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_3381', 'toast', 'pg_catalog.pg_statistic_ext', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_3381_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_2618', 'toast', 'pg_catalog.pg_rewrite', true, 0, 0, 0, 107, 1057, 200000000, 400000000, false, '{}', false, false, 524288, 0, '[{"name": "pg_toast_2618_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_2620', 'toast', 'pg_catalog.pg_trigger', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_2620_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_3466', 'toast', 'pg_catalog.pg_event_trigger', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_3466_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_2609', 'toast', 'pg_catalog.pg_description', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_2609_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_2615', 'toast', 'pg_catalog.pg_namespace', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_2615_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_1262', 'toast', 'pg_catalog.pg_database', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_1262_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_2964', 'toast', 'pg_catalog.pg_db_role_setting', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_2964_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_1213', 'toast', 'pg_catalog.pg_tablespace', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_1213_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_2396', 'toast', 'pg_catalog.pg_shdescription', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_2396_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_3600', 'toast', 'pg_catalog.pg_ts_dict', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_3600_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_3079', 'toast', 'pg_catalog.pg_extension', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_3079_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_2328', 'toast', 'pg_catalog.pg_foreign_data_wrapper', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_2328_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_1417', 'toast', 'pg_catalog.pg_foreign_server', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_1417_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_3256', 'toast', 'pg_catalog.pg_policy', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_3256_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_6000', 'toast', 'pg_catalog.pg_replication_origin', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_6000_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_826', 'toast', 'pg_catalog.pg_default_acl', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_826_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_3394', 'toast', 'pg_catalog.pg_init_privs', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_3394_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_3596', 'toast', 'pg_catalog.pg_seclabel', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_3596_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_3592', 'toast', 'pg_catalog.pg_shseclabel', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_3592_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_3456', 'toast', 'pg_catalog.pg_collation', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_3456_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_6243', 'toast', 'pg_catalog.pg_parameter_acl', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_6243_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_3350', 'toast', 'pg_catalog.pg_partitioned_table', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_3350_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_6106', 'toast', 'pg_catalog.pg_publication_rel', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_6106_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_13391', 'toast', 'information_schema.sql_features', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_13391_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_13396', 'toast', 'information_schema.sql_implementation_info', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_13396_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_13401', 'toast', 'information_schema.sql_parts', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_13401_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_toast', 'pg_toast_13406', 'toast', 'information_schema.sql_sizing', true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_toast_13406_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_subscription', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_subscription_oid_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_subscription_subname_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_amop', 'catalog', NULL, true, 0, 0, 0, 239, 1189, 200000000, 400000000, false, '{}', false, false, 57344, 0, '[{"name": "pg_amop_fam_strat_index", "size_bytes": 49152, "bloat_bytes": 0}, {"name": "pg_amop_opr_fam_index", "size_bytes": 49152, "bloat_bytes": 0}, {"name": "pg_amop_oid_index", "size_bytes": 40960, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_extension', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_extension_oid_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_extension_name_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_foreign_data_wrapper', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_foreign_data_wrapper_oid_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_foreign_data_wrapper_name_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_opclass', 'catalog', NULL, true, 0, 0, 0, 85, 1035, 200000000, 400000000, false, '{}', false, false, 24576, 0, '[{"name": "pg_opclass_am_name_nsp_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_opclass_oid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_statistic_ext', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_statistic_ext_oid_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_statistic_ext_name_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_statistic_ext_relid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_conversion', 'catalog', NULL, true, 0, 0, 0, 75, 1025, 200000000, 400000000, false, '{}', false, false, 16384, 0, '[{"name": "pg_conversion_default_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_conversion_name_nsp_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_conversion_oid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_ts_dict', 'catalog', NULL, true, 0, 0, 0, 55, 1005, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_ts_dict_dictname_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_ts_dict_oid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_partitioned_table', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_partitioned_table_partrelid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_am', 'catalog', NULL, true, 0, 0, 0, 51, 1001, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_am_name_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_am_oid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_publication', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_publication_oid_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_publication_pubname_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'information_schema', 'sql_implementation_info', 'catalog', NULL, true, 0, 0, 0, 52, 1002, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'public', 'items', 'table', NULL, true, 1, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, NULL, NULL, '[]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_shdescription', 'catalog', NULL, true, 2, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_shdescription_o_c_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_namespace', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_namespace_nspname_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_namespace_oid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_subscription_rel', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_subscription_rel_srrelid_srsubid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_trigger', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_trigger_tgconstraint_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_trigger_tgrelid_tgname_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_trigger_oid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_range', 'catalog', NULL, true, 0, 0, 0, 51, 1001, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_range_rngtypid_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_range_rngmultitypid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_init_privs', 'catalog', NULL, true, 0, 0, 0, 92, 1042, 200000000, 400000000, false, '{}', false, false, 24576, 0, '[{"name": "pg_init_privs_o_c_o_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_ts_config_map', 'catalog', NULL, true, 0, 0, 0, 160, 1110, 200000000, 400000000, false, '{}', false, false, 24576, 0, '[{"name": "pg_ts_config_map_index", "size_bytes": 32768, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'information_schema', 'sql_parts', 'catalog', NULL, true, 0, 0, 0, 52, 1002, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_rewrite', 'catalog', NULL, true, 0, 0, 0, 78, 1028, 200000000, 400000000, false, '{}', false, false, 114688, 8192, '[{"name": "pg_rewrite_oid_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_rewrite_rel_rulename_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_foreign_table', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_foreign_table_relid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_opfamily', 'catalog', NULL, true, 0, 0, 0, 79, 1029, 200000000, 400000000, false, '{}', false, false, 16384, 0, '[{"name": "pg_opfamily_am_name_nsp_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_opfamily_oid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_sequence', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_sequence_seqrelid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_cast', 'catalog', NULL, true, 0, 0, 0, 95, 1045, 200000000, 400000000, false, '{}', false, false, 16384, 0, '[{"name": "pg_cast_oid_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_cast_source_target_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_foreign_server', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_foreign_server_oid_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_foreign_server_name_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_parameter_acl', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_parameter_acl_parname_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_parameter_acl_oid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_statistic_ext_data', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_statistic_ext_data_stxoid_inh_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_inherits', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_inherits_relid_seqno_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_inherits_parent_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_tablespace', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_tablespace_oid_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_tablespace_spcname_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_user_mapping', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_user_mapping_oid_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_user_mapping_user_server_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_largeobject_metadata', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_largeobject_metadata_oid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_seclabel', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_seclabel_object_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_enum', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_enum_oid_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_enum_typid_label_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_enum_typid_sortorder_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_publication_namespace', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_publication_namespace_oid_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_publication_namespace_pnnspid_pnpubid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'information_schema', 'sql_features', 'catalog', NULL, true, 0, 0, 0, 192, 1142, 200000000, 400000000, false, '{}', false, false, 65536, 8192, '[]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_collation', 'catalog', NULL, true, 0, 0, 0, 212, 1162, 200000000, 400000000, false, '{}', false, false, 114688, 0, '[{"name": "pg_collation_name_enc_nsp_index", "size_bytes": 49152, "bloat_bytes": 0}, {"name": "pg_collation_oid_index", "size_bytes": 40960, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_database', 'catalog', NULL, true, 5, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_database_datname_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_database_oid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'public', 'pace', 'table', NULL, true, 1, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, NULL, NULL, '[]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_transform', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_transform_oid_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_transform_type_lang_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_default_acl', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_default_acl_role_nsp_obj_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_default_acl_oid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_index', 'catalog', NULL, true, 1, 0, 0, 82, 1032, 200000000, 400000000, false, '{}', false, false, 32768, 0, '[{"name": "pg_index_indrelid_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_index_indexrelid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_db_role_setting', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_db_role_setting_databaseid_rol_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_type', 'catalog', NULL, true, 4, 0, 0, 172, 1122, 200000000, 400000000, false, '{}', false, false, 122880, 0, '[{"name": "pg_type_oid_index", "size_bytes": 32768, "bloat_bytes": 0}, {"name": "pg_type_typname_nsp_index", "size_bytes": 40960, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_amproc', 'catalog', NULL, true, 0, 0, 0, 189, 1139, 200000000, 400000000, false, '{}', false, false, 40960, 0, '[{"name": "pg_amproc_fam_proc_index", "size_bytes": 40960, "bloat_bytes": 0}, {"name": "pg_amproc_oid_index", "size_bytes": 32768, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_language', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_language_name_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_language_oid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_replication_origin', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_replication_origin_roiident_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_replication_origin_roname_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_policy', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_policy_oid_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_policy_polrelid_polname_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_description', 'catalog', NULL, true, 0, 0, 0, 1077, 2027, 200000000, 400000000, false, '{}', false, false, 360448, 8192, '[{"name": "pg_description_o_c_o_index", "size_bytes": 229376, "bloat_bytes": 49152}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_event_trigger', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_event_trigger_evtname_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_event_trigger_oid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_shdepend', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_shdepend_depender_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_shdepend_reference_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_publication_rel', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_publication_rel_oid_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_publication_rel_prrelid_prpubid_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_publication_rel_prpubid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_attrdef', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_attrdef_adrelid_adnum_index", "size_bytes": 8192, "bloat_bytes": 0}, {"name": "pg_attrdef_oid_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_aggregate', 'catalog', NULL, true, 0, 0, 0, 79, 1029, 200000000, 400000000, false, '{}', false, false, 16384, 0, '[{"name": "pg_aggregate_fnoid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_proc', 'catalog', NULL, true, 0, 0, 0, 698, 1648, 200000000, 400000000, false, '{}', false, false, 786432, 24576, '[{"name": "pg_proc_oid_index", "size_bytes": 90112, "bloat_bytes": 0}, {"name": "pg_proc_proname_args_nsp_index", "size_bytes": 253952, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'information_schema', 'sql_sizing', 'catalog', NULL, true, 0, 0, 0, 54, 1004, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_constraint', 'catalog', NULL, true, 0, 0, 0, 72, 1022, 200000000, 400000000, false, '{}', false, false, 24576, 0, '[{"name": "pg_constraint_conname_nsp_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_constraint_conrelid_contypid_conname_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_constraint_contypid_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_constraint_oid_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_constraint_conparentid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_auth_members', 'catalog', NULL, true, 3, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_auth_members_role_member_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_auth_members_member_role_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_authid', 'catalog', NULL, true, 0, 0, 0, 52, 1002, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_authid_rolname_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_authid_oid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_operator', 'catalog', NULL, true, 0, 0, 0, 209, 1159, 200000000, 400000000, false, '{}', false, false, 114688, 0, '[{"name": "pg_operator_oid_index", "size_bytes": 40960, "bloat_bytes": 0}, {"name": "pg_operator_oprname_l_r_n_index", "size_bytes": 49152, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_ts_template', 'catalog', NULL, true, 0, 0, 0, 51, 1001, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_ts_template_tmplname_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_ts_template_oid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_statistic', 'catalog', NULL, true, 0, 0, 0, 130, 1080, 200000000, 400000000, false, '{}', false, false, 155648, NULL, '[{"name": "pg_statistic_relid_att_inh_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_ts_parser', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_ts_parser_prsname_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_ts_parser_oid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_class', 'catalog', NULL, true, 4, 0, 0, 132, 1082, 200000000, 400000000, false, '{}', false, false, 114688, 24576, '[{"name": "pg_class_oid_index", "size_bytes": 32768, "bloat_bytes": 0}, {"name": "pg_class_relname_nsp_index", "size_bytes": 40960, "bloat_bytes": 0}, {"name": "pg_class_tblspc_relfilenode_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_ts_config', 'catalog', NULL, true, 0, 0, 0, 55, 1005, 200000000, 400000000, false, '{}', false, false, 8192, 0, '[{"name": "pg_ts_config_cfgname_index", "size_bytes": 16384, "bloat_bytes": 0}, {"name": "pg_ts_config_oid_index", "size_bytes": 16384, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_shseclabel', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_shseclabel_object_index", "size_bytes": 8192, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_depend', 'catalog', NULL, true, 9, 0, 0, 416, 1366, 200000000, 400000000, false, '{}', false, false, 114688, 0, '[{"name": "pg_depend_depender_index", "size_bytes": 81920, "bloat_bytes": 0}, {"name": "pg_depend_reference_index", "size_bytes": 65536, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_attribute', 'catalog', NULL, true, 25, 0, 0, 660, 1610, 200000000, 400000000, false, '{}', false, false, 458752, 0, '[{"name": "pg_attribute_relid_attnam_index", "size_bytes": 122880, "bloat_bytes": 0}, {"name": "pg_attribute_relid_attnum_index", "size_bytes": 90112, "bloat_bytes": 0}]');
INSERT INTO athena_jobs.vacuum_health_verdicts VALUES (1, 'pg_catalog', 'pg_largeobject', 'catalog', NULL, true, 0, 0, 0, 50, 1000, 200000000, 400000000, false, '{}', false, false, 0, 0, '[{"name": "pg_largeobject_loid_pn_index", "size_bytes": 8192, "bloat_bytes": 0}]');


--
-- Data for Name: webhook_tallies; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: webhooks; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.webhooks OVERRIDING SYSTEM VALUE VALUES (1, 'http://127.0.0.1:36675/hook', '{job.failed}', '{backup}', NULL, 'json', false, NULL, 'whsec_', NULL, NULL, NULL, NULL, NULL, 0, '2026-12-20 11:12:32.450912+00', '2026-12-20 11:12:32.568527+00');


--
-- Data for Name: workers; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--

INSERT INTO athena_jobs.workers VALUES ('ad1f5628-9b8b-448c-815f-151213217d9e', 'vm', 17386, '{gateway_query,gateway_fetch,gateway_insert,gateway_update,gateway_delete,gateway_rpc,backup,restore,backup_verify,backup_copy,vacuum_health,statistics_refresh,query_optimization,query_optimization_apply,retention,webhook_delivery}', 1, '{}', '2026-12-20 11:12:27.370295+00', '2026-12-20 11:12:31.517664+00', '[]');


--
-- Data for Name: workload_statements; Type: TABLE DATA; Schema: athena_jobs; Owner: -
--



--
-- Data for Name: bam; Type: TABLE DATA; Schema: athena_jobs_boss; Owner: -
--



--
-- Data for Name: instance; Type: TABLE DATA; Schema: athena_jobs_boss; Owner: -
--



--
-- Data for Name: job_common; Type: TABLE DATA; Schema: athena_jobs_boss; Owner: -
--

INSERT INTO athena_jobs_boss.job_common VALUES ('01a29327-41c3-73c4-8637-909031880d19', 'gateway_query/a172cedcae47474b', 0, NULL, 'created', 2, 0, 0, false, NULL, 2147483647, 604800, '0000000000000001', NULL, 'a172cedcae47474border:customer 7', NULL, '2999-01-01 00:00:00+00', '2999-01-01 00:00:00+00', NULL, NULL, 'infinity', NULL, NULL, 'standard', NULL, NULL, false, false, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO athena_jobs_boss.job_common VALUES ('01a29327-41f8-70c3-84fb-cc2cf391a0d7', 'gateway_query/a172cedcae47474b', 0, NULL, 'active', 2, 0, 0, false, NULL, 2147483647, 604800, NULL, NULL, NULL, NULL, '2026-12-20 11:12:33.273446+00', '2026-12-20 11:12:33.274975+00', '2026-12-20 11:12:33.285169+00', NULL, 'infinity', NULL, NULL, 'standard', '2026-12-20 11:12:33.285169+00', NULL, false, false, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO athena_jobs_boss.job_common VALUES ('01a29327-4308-70ad-a0ab-8c6eb68dd4f2', 'gateway_fetch/a172cedcae47474b', 0, NULL, 'created', 2, 0, 0, false, NULL, 2147483647, 604800, NULL, NULL, NULL, NULL, '2026-12-20 11:12:33.544979+00', '2026-12-20 11:12:33.545959+00', NULL, NULL, 'infinity', NULL, NULL, 'standard', NULL, NULL, false, false, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);


--
-- Data for Name: job_dependency; Type: TABLE DATA; Schema: athena_jobs_boss; Owner: -
--



--
-- Data for Name: queue; Type: TABLE DATA; Schema: athena_jobs_boss; Owner: -
--

INSERT INTO athena_jobs_boss.queue VALUES ('gateway_query', 'standard', 2, 0, false, NULL, 900, 1209600, 604800, NULL, false, 'job_common', 0, 0, 0, 0, 0, 0, 0, 0, NULL, NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, '{}', NULL, false, NULL, NULL, NULL, NULL, NULL, '2026-12-20 11:12:26.975328+00', '2026-12-20 11:12:26.975328+00');
INSERT INTO athena_jobs_boss.queue VALUES ('gateway_query/a172cedcae47474b', 'standard', 2, 0, false, NULL, 900, 1209600, 604800, NULL, false, 'job_common', 0, 0, 0, 0, 0, 0, 0, 0, NULL, NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, '{}', NULL, false, NULL, NULL, NULL, NULL, NULL, '2026-12-20 11:12:26.975328+00', '2026-12-20 11:12:26.975328+00');
INSERT INTO athena_jobs_boss.queue VALUES ('gateway_query/b485140a6eef649b', 'standard', 2, 0, false, NULL, 900, 1209600, 604800, NULL, false, 'job_common', 0, 0, 0, 0, 0, 0, 0, 0, NULL, NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, '{}', NULL, false, NULL, NULL, NULL, NULL, NULL, '2026-12-20 11:12:26.975328+00', '2026-12-20 11:12:26.975328+00');
INSERT INTO athena_jobs_boss.queue VALUES ('backup', 'standard', 2, 0, false, NULL, 900, 1209600, 604800, NULL, false, 'job_common', 0, 0, 0, 0, 0, 0, 0, 0, NULL, NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, '{}', NULL, false, NULL, NULL, NULL, NULL, NULL, '2026-12-20 11:12:27.623986+00', '2026-12-20 11:12:27.623986+00');
INSERT INTO athena_jobs_boss.queue VALUES ('backup/a172cedcae47474b', 'standard', 2, 0, false, NULL, 900, 1209600, 604800, NULL, false, 'job_common', 0, 0, 0, 0, 0, 0, 0, 0, NULL, NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, '{}', NULL, false, NULL, NULL, NULL, NULL, NULL, '2026-12-20 11:12:27.623986+00', '2026-12-20 11:12:27.623986+00');
INSERT INTO athena_jobs_boss.queue VALUES ('vacuum_health', 'standard', 2, 0, false, NULL, 900, 1209600, 604800, NULL, false, 'job_common', 0, 0, 0, 0, 0, 0, 0, 0, NULL, NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, '{}', NULL, false, NULL, NULL, NULL, NULL, NULL, '2026-12-20 11:12:31.373788+00', '2026-12-20 11:12:31.373788+00');
INSERT INTO athena_jobs_boss.queue VALUES ('vacuum_health/a172cedcae47474b', 'standard', 2, 0, false, NULL, 900, 1209600, 604800, NULL, false, 'job_common', 0, 0, 0, 0, 0, 0, 0, 0, NULL, NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, '{}', NULL, false, NULL, NULL, NULL, NULL, NULL, '2026-12-20 11:12:31.373788+00', '2026-12-20 11:12:31.373788+00');
INSERT INTO athena_jobs_boss.queue VALUES ('webhook_delivery', 'standard', 2, 0, false, NULL, 900, 1209600, 604800, NULL, false, 'job_common', 0, 0, 0, 0, 0, 0, 0, 0, NULL, NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, '{}', NULL, false, NULL, NULL, NULL, NULL, NULL, '2026-12-20 11:12:32.450912+00', '2026-12-20 11:12:32.450912+00');
INSERT INTO athena_jobs_boss.queue VALUES ('webhook_delivery/07c4ca32f9a32f56', 'standard', 2, 0, false, NULL, 900, 1209600, 604800, NULL, false, 'job_common', 0, 0, 0, 0, 0, 0, 0, 0, NULL, NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, '{}', NULL, false, NULL, NULL, NULL, NULL, NULL, '2026-12-20 11:12:32.450912+00', '2026-12-20 11:12:32.450912+00');
INSERT INTO athena_jobs_boss.queue VALUES ('gateway_fetch', 'standard', 2, 0, false, NULL, 900, 1209600, 604800, NULL, false, 'job_common', 0, 0, 0, 0, 0, 0, 0, 0, NULL, NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, '{}', NULL, false, NULL, NULL, NULL, NULL, NULL, '2026-12-20 11:12:33.544979+00', '2026-12-20 11:12:33.544979+00');
INSERT INTO athena_jobs_boss.queue VALUES ('gateway_fetch/a172cedcae47474b', 'standard', 2, 0, false, NULL, 900, 1209600, 604800, NULL, false, 'job_common', 0, 0, 0, 0, 0, 0, 0, 0, NULL, NULL, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, '{}', NULL, false, NULL, NULL, NULL, NULL, NULL, '2026-12-20 11:12:33.544979+00', '2026-12-20 11:12:33.544979+00');


--
-- Data for Name: queue_stats_20261220; Type: TABLE DATA; Schema: athena_jobs_boss; Owner: -
--



--
-- Data for Name: queue_stats_20261221; Type: TABLE DATA; Schema: athena_jobs_boss; Owner: -
--



--
-- Data for Name: schedule; Type: TABLE DATA; Schema: athena_jobs_boss; Owner: -
--



--
-- Data for Name: subscription; Type: TABLE DATA; Schema: athena_jobs_boss; Owner: -
--



--
-- Data for Name: version; Type: TABLE DATA; Schema: athena_jobs_boss; Owner: -
--

INSERT INTO athena_jobs_boss.version VALUES (48, NULL, '2026-12-20 11:12:27.411241+00', '2026-12-20 11:12:27.408164+00', NULL, NULL);


--
-- Data for Name: warning; Type: TABLE DATA; Schema: athena_jobs_boss; Owner: -
--



--
-- Data for Name: api_key_right_grants; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: api_key_rights; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: api_keys; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: athena_clients; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.athena_clients VALUES (1, 'f7c57a8b-e237-4a7c-8a8f-7465961b0132', 'athena_logging', NULL, NULL, NULL, '${POSTGRES_ATHENA_LOGGING_URI}', 'config', true, false, '2026-12-20 11:12:27.127415+00', NULL, '{"athena_jobs_template": "${POSTGRES_ATHENA_LOGGING_URI}"}', '2026-12-20 11:12:26.873798+00', '2026-12-20 11:12:27.127415+00', NULL);
INSERT INTO public.athena_clients VALUES (2, 'bc69e4f3-4ce0-4127-936b-91b22fea3221', 'app', NULL, NULL, NULL, '${APP_URI}', 'config', true, false, '2026-12-20 11:12:27.127415+00', NULL, '{"athena_jobs_template": "${APP_URI}"}', '2026-12-20 11:12:26.873798+00', '2026-12-20 11:12:27.127415+00', NULL);


--
-- Data for Name: client_statistics; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: client_table_statistics; Type: TABLE DATA; Schema: public; Owner: -
--



--
-- Data for Name: gateway_operation_log; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.gateway_operation_log VALUES (1, '2026-12-20 11:12:33.1+00', '01a29327-40a8-7723-8110-cb6f8415e3a0', 'query', NULL, 'app', 'POST', '/gateway/query', 200, 104, '{"deferred": true}', false, NULL, NULL, 1797765153, NULL, NULL, NULL, NULL);
INSERT INTO public.gateway_operation_log VALUES (2, '2026-12-20 11:12:33.141+00', '01a29327-4157-7077-9ab6-0a67aa3f6709', 'query', NULL, 'app', 'POST', '/gateway/query', 200, 21, '{"deferred": true}', false, NULL, NULL, 1797765153, NULL, NULL, NULL, NULL);
INSERT INTO public.gateway_operation_log VALUES (3, '2026-12-20 11:12:33.221+00', '01a29327-4187-77cf-8aef-eda8b5e067c1', 'query', NULL, 'app', 'POST', '/gateway/query', 400, 7, '{"deferred": true}', true, 'sql_error', NULL, 1797765153, NULL, NULL, NULL, NULL);


--
-- Data for Name: gateway_request_log; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.gateway_request_log VALUES (1, '2026-12-20 11:12:33.1+00', '01a29327-40a8-7723-8110-cb6f8415e3a0', 'app', 'POST', '/gateway/query', 200, false, 1797765153, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'query', NULL, 104, NULL, NULL, NULL, NULL, false, false, false, NULL, NULL, NULL);
INSERT INTO public.gateway_request_log VALUES (2, '2026-12-20 11:12:33.141+00', '01a29327-4157-7077-9ab6-0a67aa3f6709', 'app', 'POST', '/gateway/query', 200, false, 1797765153, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'query', NULL, 21, NULL, NULL, NULL, NULL, false, false, false, NULL, NULL, NULL);
INSERT INTO public.gateway_request_log VALUES (3, '2026-12-20 11:12:33.221+00', '01a29327-4187-77cf-8aef-eda8b5e067c1', 'app', 'POST', '/gateway/query', 400, false, 1797765153, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'query', NULL, 7, NULL, NULL, NULL, NULL, false, false, false, NULL, NULL, NULL);


--
-- Data for Name: vacuum_health_snapshots; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.vacuum_health_snapshots VALUES (1, '2026-12-20 11:12:32.314822+00', 'app', 'vm', 'a2247e93-847a-4125-8025-720b78a60a05', 10, 0, 0, 0, 200000000, NULL);


--
-- Data for Name: vacuum_health_table_stats; Type: TABLE DATA; Schema: public; Owner: -
--

INSERT INTO public.vacuum_health_table_stats VALUES (1, 1, 'pg_toast', 'pg_toast_16386', 0, 0, NULL, NULL, NULL, 62, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (2, 1, 'pg_toast', 'pg_toast_2619', 0, 13, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (3, 1, 'pg_toast', 'pg_toast_1247', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (4, 1, 'pg_toast', 'pg_toast_3118', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (5, 1, 'pg_toast', 'pg_toast_1260', 0, 0, NULL, '2026-12-20 11:12:14.773728+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (6, 1, 'pg_toast', 'pg_toast_3429', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (7, 1, 'pg_toast', 'pg_toast_1418', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (8, 1, 'pg_toast', 'pg_toast_6100', 0, 0, NULL, '2026-12-20 11:12:14.774277+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (9, 1, 'pg_toast', 'pg_toast_1255', 0, 3, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (10, 1, 'pg_toast', 'pg_toast_2604', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (11, 1, 'pg_toast', 'pg_toast_2606', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (12, 1, 'pg_toast', 'pg_toast_2612', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (13, 1, 'pg_toast', 'pg_toast_2600', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (14, 1, 'pg_toast', 'pg_toast_3381', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (15, 1, 'pg_toast', 'pg_toast_2618', 0, 287, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (16, 1, 'pg_toast', 'pg_toast_2620', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (17, 1, 'pg_toast', 'pg_toast_3466', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (18, 1, 'pg_toast', 'pg_toast_2609', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (19, 1, 'pg_toast', 'pg_toast_2615', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (20, 1, 'pg_toast', 'pg_toast_1262', 0, 0, NULL, '2026-12-20 11:12:14.884043+00', NULL, 66, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (21, 1, 'pg_toast', 'pg_toast_2964', 0, 0, NULL, '2026-12-20 11:12:14.797042+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (22, 1, 'pg_toast', 'pg_toast_1213', 0, 0, NULL, '2026-12-20 11:12:14.797401+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (23, 1, 'pg_toast', 'pg_toast_2396', 0, 0, NULL, '2026-12-20 11:12:14.808816+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (24, 1, 'pg_toast', 'pg_toast_3600', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (25, 1, 'pg_toast', 'pg_toast_3079', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (26, 1, 'pg_toast', 'pg_toast_2328', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (27, 1, 'pg_toast', 'pg_toast_1417', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (28, 1, 'pg_toast', 'pg_toast_3256', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (29, 1, 'pg_toast', 'pg_toast_6000', 0, 0, NULL, '2026-12-20 11:12:14.816543+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (30, 1, 'pg_toast', 'pg_toast_826', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (31, 1, 'pg_toast', 'pg_toast_3394', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (32, 1, 'pg_toast', 'pg_toast_3596', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (33, 1, 'pg_toast', 'pg_toast_3592', 0, 0, NULL, '2026-12-20 11:12:14.817559+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (34, 1, 'pg_toast', 'pg_toast_3456', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (35, 1, 'pg_toast', 'pg_toast_6243', 0, 0, NULL, '2026-12-20 11:12:14.818078+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (36, 1, 'pg_toast', 'pg_toast_3350', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (37, 1, 'pg_toast', 'pg_toast_6106', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (38, 1, 'pg_toast', 'pg_toast_13391', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (39, 1, 'pg_toast', 'pg_toast_13396', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (40, 1, 'pg_toast', 'pg_toast_13401', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (41, 1, 'pg_toast', 'pg_toast_13406', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (42, 1, 'pg_catalog', 'pg_subscription', 0, 0, NULL, '2026-12-20 11:12:14.774133+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (43, 1, 'pg_catalog', 'pg_amop', 0, 945, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (44, 1, 'pg_catalog', 'pg_extension', 0, 1, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (45, 1, 'pg_catalog', 'pg_foreign_data_wrapper', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (46, 1, 'pg_catalog', 'pg_opclass', 0, 177, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (47, 1, 'pg_catalog', 'pg_statistic_ext', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (48, 1, 'pg_catalog', 'pg_conversion', 0, 128, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (49, 1, 'pg_catalog', 'pg_ts_dict', 0, 29, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (50, 1, 'pg_catalog', 'pg_partitioned_table', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (51, 1, 'pg_catalog', 'pg_am', 0, 7, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (52, 1, 'pg_catalog', 'pg_publication', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (53, 1, 'information_schema', 'sql_implementation_info', 0, 12, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (54, 1, 'public', 'items', 0, 1, 0, NULL, NULL, 62, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (55, 1, 'pg_catalog', 'pg_shdescription', 0, 3, 0, '2026-12-20 11:12:14.808699+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (56, 1, 'pg_catalog', 'pg_namespace', 0, 4, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (57, 1, 'pg_catalog', 'pg_subscription_rel', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (58, 1, 'pg_catalog', 'pg_trigger', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (59, 1, 'pg_catalog', 'pg_range', 0, 6, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (60, 1, 'pg_catalog', 'pg_init_privs', 0, 213, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (61, 1, 'pg_catalog', 'pg_ts_config_map', 0, 551, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (62, 1, 'information_schema', 'sql_parts', 0, 10, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (63, 1, 'pg_catalog', 'pg_rewrite', 0, 142, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (64, 1, 'pg_catalog', 'pg_foreign_table', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (65, 1, 'pg_catalog', 'pg_opfamily', 0, 146, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (66, 1, 'pg_catalog', 'pg_sequence', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (67, 1, 'pg_catalog', 'pg_cast', 0, 229, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (68, 1, 'pg_catalog', 'pg_foreign_server', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (69, 1, 'pg_catalog', 'pg_parameter_acl', 0, 0, NULL, '2026-12-20 11:12:14.817998+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (70, 1, 'pg_catalog', 'pg_statistic_ext_data', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (71, 1, 'pg_catalog', 'pg_inherits', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (72, 1, 'pg_catalog', 'pg_tablespace', 0, 2, 0, '2026-12-20 11:12:14.797318+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (73, 1, 'pg_catalog', 'pg_user_mapping', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (74, 1, 'pg_catalog', 'pg_largeobject_metadata', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (75, 1, 'pg_catalog', 'pg_seclabel', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (76, 1, 'pg_catalog', 'pg_enum', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (77, 1, 'pg_catalog', 'pg_publication_namespace', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (78, 1, 'information_schema', 'sql_features', 0, 714, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (79, 1, 'pg_catalog', 'pg_collation', 0, 811, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (80, 1, 'pg_catalog', 'pg_database', 8, 6, 57.14, '2026-12-20 11:12:14.883984+00', NULL, 69, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (81, 1, 'public', 'pace', 0, 1, 0, NULL, NULL, 62, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (82, 1, 'pg_catalog', 'pg_transform', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (83, 1, 'pg_catalog', 'pg_default_acl', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (84, 1, 'pg_catalog', 'pg_index', 0, 163, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (85, 1, 'pg_catalog', 'pg_db_role_setting', 0, 0, NULL, '2026-12-20 11:12:14.796932+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (86, 1, 'pg_catalog', 'pg_type', 0, 615, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (87, 1, 'pg_catalog', 'pg_amproc', 0, 696, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (88, 1, 'pg_catalog', 'pg_language', 0, 4, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (89, 1, 'pg_catalog', 'pg_replication_origin', 0, 0, NULL, '2026-12-20 11:12:14.816467+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (90, 1, 'pg_catalog', 'pg_policy', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (91, 1, 'pg_catalog', 'pg_description', 0, 5136, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (92, 1, 'pg_catalog', 'pg_event_trigger', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (93, 1, 'pg_catalog', 'pg_shdepend', 0, 0, NULL, '2026-12-20 11:12:14.80838+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (94, 1, 'pg_catalog', 'pg_publication_rel', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (95, 1, 'pg_catalog', 'pg_attrdef', 0, 0, NULL, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (96, 1, 'pg_catalog', 'pg_aggregate', 0, 148, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (97, 1, 'pg_catalog', 'pg_proc', 0, 3244, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (98, 1, 'information_schema', 'sql_sizing', 0, 23, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (99, 1, 'pg_catalog', 'pg_constraint', 0, 111, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (100, 1, 'pg_catalog', 'pg_auth_members', 0, 6, 0, '2026-12-20 11:12:14.808237+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (101, 1, 'pg_catalog', 'pg_authid', 1, 13, 7.14, '2026-12-20 11:12:14.773596+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (102, 1, 'pg_catalog', 'pg_operator', 0, 799, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (103, 1, 'pg_catalog', 'pg_ts_template', 0, 5, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (104, 1, 'pg_catalog', 'pg_statistic', 0, 404, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (105, 1, 'pg_catalog', 'pg_ts_parser', 0, 1, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (106, 1, 'pg_catalog', 'pg_class', 1, 414, 0.24, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (107, 1, 'pg_catalog', 'pg_ts_config', 0, 29, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (108, 1, 'pg_catalog', 'pg_shseclabel', 0, 0, NULL, '2026-12-20 11:12:14.817484+00', NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (109, 1, 'pg_catalog', 'pg_depend', 0, 1840, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (110, 1, 'pg_catalog', 'pg_attribute', 0, 3079, 0, NULL, NULL, 72, 0);
INSERT INTO public.vacuum_health_table_stats VALUES (111, 1, 'pg_catalog', 'pg_largeobject', 0, 0, NULL, NULL, NULL, 72, 0);


--
-- Name: audit_id_seq; Type: SEQUENCE SET; Schema: athena_jobs; Owner: -
--

SELECT pg_catalog.setval('athena_jobs.audit_id_seq', 6, true);


--
-- Name: job_logs_line_seq; Type: SEQUENCE SET; Schema: athena_jobs; Owner: -
--

SELECT pg_catalog.setval('athena_jobs.job_logs_line_seq', 4, true);


--
-- Name: jobs_number_seq; Type: SEQUENCE SET; Schema: athena_jobs; Owner: -
--

SELECT pg_catalog.setval('athena_jobs.jobs_number_seq', 9, true);


--
-- Name: optimization_runs_id_seq; Type: SEQUENCE SET; Schema: athena_jobs; Owner: -
--

SELECT pg_catalog.setval('athena_jobs.optimization_runs_id_seq', 1, false);


--
-- Name: recommendations_id_seq; Type: SEQUENCE SET; Schema: athena_jobs; Owner: -
--

SELECT pg_catalog.setval('athena_jobs.recommendations_id_seq', 1, false);


--
-- Name: schedules_id_seq; Type: SEQUENCE SET; Schema: athena_jobs; Owner: -
--

SELECT pg_catalog.setval('athena_jobs.schedules_id_seq', 2, true);


--
-- Name: stream_places; Type: SEQUENCE SET; Schema: athena_jobs; Owner: -
--

SELECT pg_catalog.setval('athena_jobs.stream_places', 1, true);


--
-- Name: webhook_tallies_id_seq; Type: SEQUENCE SET; Schema: athena_jobs; Owner: -
--

SELECT pg_catalog.setval('athena_jobs.webhook_tallies_id_seq', 1, false);


--
-- Name: webhooks_id_seq; Type: SEQUENCE SET; Schema: athena_jobs; Owner: -
--

SELECT pg_catalog.setval('athena_jobs.webhooks_id_seq', 1, true);


--
-- Name: api_key_right_grants_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.api_key_right_grants_id_seq', 1, false);


--
-- Name: api_key_rights_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.api_key_rights_id_seq', 1, false);


--
-- Name: api_keys_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.api_keys_id_seq', 1, false);


--
-- Name: athena_clients_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.athena_clients_id_seq', 2, true);


--
-- Name: client_statistics_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.client_statistics_id_seq', 1, false);


--
-- Name: client_table_statistics_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.client_table_statistics_id_seq', 1, false);


--
-- Name: gateway_operation_log_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.gateway_operation_log_id_seq', 3, true);


--
-- Name: gateway_request_log_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.gateway_request_log_id_seq', 3, true);


--
-- Name: vacuum_health_snapshots_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.vacuum_health_snapshots_id_seq', 1, true);


--
-- Name: vacuum_health_table_stats_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.vacuum_health_table_stats_id_seq', 111, true);


--
-- Name: admission_windows admission_windows_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.admission_windows
    ADD CONSTRAINT admission_windows_pkey PRIMARY KEY (scope);


--
-- Name: audit audit_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.audit
    ADD CONSTRAINT audit_pkey PRIMARY KEY (id);


--
-- Name: backup_leftovers backup_leftovers_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.backup_leftovers
    ADD CONSTRAINT backup_leftovers_pkey PRIMARY KEY (type, name);


--
-- Name: client_limits client_limits_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.client_limits
    ADD CONSTRAINT client_limits_pkey PRIMARY KEY (client_name);


--
-- Name: enqueue_limits enqueue_limits_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.enqueue_limits
    ADD CONSTRAINT enqueue_limits_pkey PRIMARY KEY (only_row);


--
-- Name: expired_log_rows expired_log_rows_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.expired_log_rows
    ADD CONSTRAINT expired_log_rows_pkey PRIMARY KEY (batch);


--
-- Name: gateway_queue_reader gateway_queue_reader_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.gateway_queue_reader
    ADD CONSTRAINT gateway_queue_reader_pkey PRIMARY KEY (only_row);


--
-- Name: index_sightings index_sightings_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.index_sightings
    ADD CONSTRAINT index_sightings_pkey PRIMARY KEY (client_name, index_oid);


--
-- Name: job_logs job_logs_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.job_logs
    ADD CONSTRAINT job_logs_pkey PRIMARY KEY (job_id, line);


--
-- Name: jobs jobs_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.jobs
    ADD CONSTRAINT jobs_pkey PRIMARY KEY (id);


--
-- Name: known_clients known_clients_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.known_clients
    ADD CONSTRAINT known_clients_pkey PRIMARY KEY (name);


--
-- Name: lanes lanes_kind_client_name_key; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.lanes
    ADD CONSTRAINT lanes_kind_client_name_key UNIQUE (kind, client_name);


--
-- Name: lanes lanes_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.lanes
    ADD CONSTRAINT lanes_pkey PRIMARY KEY (name);


--
-- Name: last_good_backups last_good_backups_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.last_good_backups
    ADD CONSTRAINT last_good_backups_pkey PRIMARY KEY (client_name);


--
-- Name: migrations migrations_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (name);


--
-- Name: missing_backup_copies missing_backup_copies_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.missing_backup_copies
    ADD CONSTRAINT missing_backup_copies_pkey PRIMARY KEY (key, store);


--
-- Name: optimization_runs optimization_runs_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.optimization_runs
    ADD CONSTRAINT optimization_runs_pkey PRIMARY KEY (id);


--
-- Name: pauses pauses_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.pauses
    ADD CONSTRAINT pauses_pkey PRIMARY KEY (kind, client_name);


--
-- Name: queue_history queue_history_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.queue_history
    ADD CONSTRAINT queue_history_pkey PRIMARY KEY (step_seconds, at, kind, client_name);


--
-- Name: queue_history_turn queue_history_turn_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.queue_history_turn
    ADD CONSTRAINT queue_history_turn_pkey PRIMARY KEY (step);


--
-- Name: recommendations recommendations_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.recommendations
    ADD CONSTRAINT recommendations_pkey PRIMARY KEY (id);


--
-- Name: result_pages result_pages_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.result_pages
    ADD CONSTRAINT result_pages_pkey PRIMARY KEY (job_id, claim, page);


--
-- Name: schedules schedules_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.schedules
    ADD CONSTRAINT schedules_pkey PRIMARY KEY (id);


--
-- Name: unavailable_clients unavailable_clients_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.unavailable_clients
    ADD CONSTRAINT unavailable_clients_pkey PRIMARY KEY (name);


--
-- Name: vacuum_health_details vacuum_health_details_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.vacuum_health_details
    ADD CONSTRAINT vacuum_health_details_pkey PRIMARY KEY (snapshot_id);


--
-- Name: vacuum_health_gauges vacuum_health_gauges_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.vacuum_health_gauges
    ADD CONSTRAINT vacuum_health_gauges_pkey PRIMARY KEY (client_name);


--
-- Name: vacuum_health_verdicts vacuum_health_verdicts_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.vacuum_health_verdicts
    ADD CONSTRAINT vacuum_health_verdicts_pkey PRIMARY KEY (snapshot_id, schemaname, relname);


--
-- Name: webhook_tallies webhook_tallies_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.webhook_tallies
    ADD CONSTRAINT webhook_tallies_pkey PRIMARY KEY (id);


--
-- Name: webhooks webhooks_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.webhooks
    ADD CONSTRAINT webhooks_pkey PRIMARY KEY (id);


--
-- Name: workers workers_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.workers
    ADD CONSTRAINT workers_pkey PRIMARY KEY (id);


--
-- Name: workload_statements workload_statements_pkey; Type: CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.workload_statements
    ADD CONSTRAINT workload_statements_pkey PRIMARY KEY (client_name, digest);


--
-- Name: bam bam_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.bam
    ADD CONSTRAINT bam_pkey PRIMARY KEY (id);


--
-- Name: instance instance_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.instance
    ADD CONSTRAINT instance_pkey PRIMARY KEY (id);


--
-- Name: job job_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.job
    ADD CONSTRAINT job_pkey PRIMARY KEY (name, id);


--
-- Name: job_common job_common_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.job_common
    ADD CONSTRAINT job_common_pkey PRIMARY KEY (name, id);


--
-- Name: job_dependency job_dependency_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.job_dependency
    ADD CONSTRAINT job_dependency_pkey PRIMARY KEY (child_name, child_id, parent_name, parent_id);


--
-- Name: queue queue_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.queue
    ADD CONSTRAINT queue_pkey PRIMARY KEY (name);


--
-- Name: queue_stats queue_stats_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.queue_stats
    ADD CONSTRAINT queue_stats_pkey PRIMARY KEY (id, captured_on);


--
-- Name: queue_stats_20261220 queue_stats_20261220_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.queue_stats_20261220
    ADD CONSTRAINT queue_stats_20261220_pkey PRIMARY KEY (id, captured_on);


--
-- Name: queue_stats_20261221 queue_stats_20261221_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.queue_stats_20261221
    ADD CONSTRAINT queue_stats_20261221_pkey PRIMARY KEY (id, captured_on);


--
-- Name: schedule schedule_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.schedule
    ADD CONSTRAINT schedule_pkey PRIMARY KEY (name, key);


--
-- Name: subscription subscription_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.subscription
    ADD CONSTRAINT subscription_pkey PRIMARY KEY (event, name);


--
-- Name: version version_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.version
    ADD CONSTRAINT version_pkey PRIMARY KEY (version);


--
-- Name: warning warning_pkey; Type: CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.warning
    ADD CONSTRAINT warning_pkey PRIMARY KEY (id);


--
-- Name: api_key_right_grants api_key_right_grants_api_key_right_grants_id_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_key_right_grants
    ADD CONSTRAINT api_key_right_grants_api_key_right_grants_id_key UNIQUE (api_key_right_grants_id);


--
-- Name: api_key_right_grants api_key_right_grants_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_key_right_grants
    ADD CONSTRAINT api_key_right_grants_pkey PRIMARY KEY (api_key_id, right_id);


--
-- Name: api_key_rights api_key_rights_api_key_rights_id_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_key_rights
    ADD CONSTRAINT api_key_rights_api_key_rights_id_key UNIQUE (api_key_rights_id);


--
-- Name: api_key_rights api_key_rights_name_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_key_rights
    ADD CONSTRAINT api_key_rights_name_key UNIQUE (name);


--
-- Name: api_key_rights api_key_rights_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_key_rights
    ADD CONSTRAINT api_key_rights_pkey PRIMARY KEY (id);


--
-- Name: api_keys api_keys_api_keys_id_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_api_keys_id_key UNIQUE (api_keys_id);


--
-- Name: api_keys api_keys_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_pkey PRIMARY KEY (id);


--
-- Name: api_keys api_keys_public_id_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_public_id_key UNIQUE (public_id);


--
-- Name: athena_clients athena_clients_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.athena_clients
    ADD CONSTRAINT athena_clients_pkey PRIMARY KEY (athena_client_id);


--
-- Name: client_statistics client_statistics_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.client_statistics
    ADD CONSTRAINT client_statistics_pkey PRIMARY KEY (client_name);


--
-- Name: client_table_statistics client_table_statistics_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.client_table_statistics
    ADD CONSTRAINT client_table_statistics_pkey PRIMARY KEY (client_name, table_name, operation);


--
-- Name: gateway_operation_log gateway_operation_log_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.gateway_operation_log
    ADD CONSTRAINT gateway_operation_log_pkey PRIMARY KEY (id);


--
-- Name: gateway_request_log gateway_request_log_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.gateway_request_log
    ADD CONSTRAINT gateway_request_log_pkey PRIMARY KEY (id);


--
-- Name: vacuum_health_snapshots vacuum_health_snapshots_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.vacuum_health_snapshots
    ADD CONSTRAINT vacuum_health_snapshots_pkey PRIMARY KEY (id);


--
-- Name: vacuum_health_table_stats vacuum_health_table_stats_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.vacuum_health_table_stats
    ADD CONSTRAINT vacuum_health_table_stats_pkey PRIMARY KEY (id);


--
-- Name: changed_streams_by_client; Type: INDEX; Schema: athena_jobs; Owner: -
--

CREATE INDEX changed_streams_by_client ON athena_jobs.changed_streams USING btree (client_name);


--
-- Name: jobs_failure_cause; Type: INDEX; Schema: athena_jobs; Owner: -
--

CREATE INDEX jobs_failure_cause ON athena_jobs.jobs USING btree (kind, client_name, athena_jobs.failure_cause(error), number) WHERE (outcome = 'failed'::text);


--
-- Name: jobs_idempotency; Type: INDEX; Schema: athena_jobs; Owner: -
--

CREATE UNIQUE INDEX jobs_idempotency ON athena_jobs.jobs USING btree (client_name, idempotency_key) WHERE (idempotency_key IS NOT NULL);


--
-- Name: jobs_listing; Type: INDEX; Schema: athena_jobs; Owner: -
--

CREATE INDEX jobs_listing ON athena_jobs.jobs USING btree (kind, client_name, outcome, number);


--
-- Name: jobs_unique_while_live; Type: INDEX; Schema: athena_jobs; Owner: -
--

CREATE UNIQUE INDEX jobs_unique_while_live ON athena_jobs.jobs USING btree (kind, unique_key) WHERE ((unique_key IS NOT NULL) AND (outcome = 'live'::text));


--
-- Name: jobs_with_random_ids; Type: INDEX; Schema: athena_jobs; Owner: -
--

CREATE INDEX jobs_with_random_ids ON athena_jobs.jobs USING btree (completed_at) WHERE ((outcome <> 'live'::text) AND (substr((id)::text, 15, 1) <> '7'::text));


--
-- Name: optimization_runs_client_name_id_idx; Type: INDEX; Schema: athena_jobs; Owner: -
--

CREATE INDEX optimization_runs_client_name_id_idx ON athena_jobs.optimization_runs USING btree (client_name, id);


--
-- Name: recommendations_client_name_id_idx; Type: INDEX; Schema: athena_jobs; Owner: -
--

CREATE INDEX recommendations_client_name_id_idx ON athena_jobs.recommendations USING btree (client_name, id);


--
-- Name: recommendations_client_name_key_idx; Type: INDEX; Schema: athena_jobs; Owner: -
--

CREATE UNIQUE INDEX recommendations_client_name_key_idx ON athena_jobs.recommendations USING btree (client_name, key) WHERE (status <> 'applied'::text);


--
-- Name: schedules_from_config; Type: INDEX; Schema: athena_jobs; Owner: -
--

CREATE UNIQUE INDEX schedules_from_config ON athena_jobs.schedules USING btree (type) WHERE from_config;


--
-- Name: vacuum_health_details_recorded_at_idx; Type: INDEX; Schema: athena_jobs; Owner: -
--

CREATE INDEX vacuum_health_details_recorded_at_idx ON athena_jobs.vacuum_health_details USING btree (recorded_at);


--
-- Name: job_common_i11; Type: INDEX; Schema: athena_jobs_boss; Owner: -
--

CREATE INDEX job_common_i11 ON athena_jobs_boss.job_common USING btree (name, priority DESC, created_on, start_after) WHERE ((state < 'active'::athena_jobs_boss.job_state) AND (NOT blocked));


--
-- Name: job_common_i12; Type: INDEX; Schema: athena_jobs_boss; Owner: -
--

CREATE INDEX job_common_i12 ON athena_jobs_boss.job_common USING btree (source_root_id) WHERE (source_root_id IS NOT NULL);


--
-- Name: job_common_i9; Type: INDEX; Schema: athena_jobs_boss; Owner: -
--

CREATE INDEX job_common_i9 ON athena_jobs_boss.job_common USING btree (name, id) WHERE (blocking AND (state = 'completed'::athena_jobs_boss.job_state));


--
-- Name: job_dep_parent_idx; Type: INDEX; Schema: athena_jobs_boss; Owner: -
--

CREATE INDEX job_dep_parent_idx ON athena_jobs_boss.job_dependency USING btree (parent_name, parent_id);


--
-- Name: queue_stats_i1; Type: INDEX; Schema: athena_jobs_boss; Owner: -
--

CREATE INDEX queue_stats_i1 ON ONLY athena_jobs_boss.queue_stats USING btree (name, captured_on DESC) INCLUDE (deferred_count, queued_count, ready_count, active_count, failed_count, total_count);


--
-- Name: queue_stats_20261220_name_captured_on_deferred_count_queued_idx; Type: INDEX; Schema: athena_jobs_boss; Owner: -
--

CREATE INDEX queue_stats_20261220_name_captured_on_deferred_count_queued_idx ON athena_jobs_boss.queue_stats_20261220 USING btree (name, captured_on DESC) INCLUDE (deferred_count, queued_count, ready_count, active_count, failed_count, total_count);


--
-- Name: queue_stats_20261221_name_captured_on_deferred_count_queued_idx; Type: INDEX; Schema: athena_jobs_boss; Owner: -
--

CREATE INDEX queue_stats_20261221_name_captured_on_deferred_count_queued_idx ON athena_jobs_boss.queue_stats_20261221 USING btree (name, captured_on DESC) INCLUDE (deferred_count, queued_count, ready_count, active_count, failed_count, total_count);


--
-- Name: tickets_by_state; Type: INDEX; Schema: athena_jobs_boss; Owner: -
--

CREATE INDEX tickets_by_state ON athena_jobs_boss.job_common USING btree (name COLLATE "C", state, start_after);


--
-- Name: tickets_in_line; Type: INDEX; Schema: athena_jobs_boss; Owner: -
--

CREATE INDEX tickets_in_line ON athena_jobs_boss.job_common USING btree (group_id, singleton_key) WHERE ((group_id IS NOT NULL) AND blocked AND (state < 'active'::athena_jobs_boss.job_state));


--
-- Name: tickets_with_turn; Type: INDEX; Schema: athena_jobs_boss; Owner: -
--

CREATE INDEX tickets_with_turn ON athena_jobs_boss.job_common USING btree (group_id) WHERE ((group_id IS NOT NULL) AND ((NOT blocked) OR (state >= 'active'::athena_jobs_boss.job_state)));


--
-- Name: warning_i1; Type: INDEX; Schema: athena_jobs_boss; Owner: -
--

CREATE INDEX warning_i1 ON athena_jobs_boss.warning USING btree (created_on DESC);


--
-- Name: gateway_operation_log_client_table_name_operation_created_a_idx; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX gateway_operation_log_client_table_name_operation_created_a_idx ON public.gateway_operation_log USING btree (client, table_name, operation, created_at) WHERE (table_name IS NOT NULL);


--
-- Name: idx_athena_clients_client_name_active; Type: INDEX; Schema: public; Owner: -
--

CREATE UNIQUE INDEX idx_athena_clients_client_name_active ON public.athena_clients USING btree (lower(client_name)) WHERE (deleted_at IS NULL);


--
-- Name: vacuum_health_snapshots_client_name_recorded_at_id_idx; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX vacuum_health_snapshots_client_name_recorded_at_id_idx ON public.vacuum_health_snapshots USING btree (client_name, recorded_at DESC, id DESC);


--
-- Name: vacuum_health_snapshots_recorded_at_idx; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX vacuum_health_snapshots_recorded_at_idx ON public.vacuum_health_snapshots USING btree (recorded_at);


--
-- Name: vacuum_health_table_stats_snapshot_id_idx; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX vacuum_health_table_stats_snapshot_id_idx ON public.vacuum_health_table_stats USING btree (snapshot_id);


--
-- Name: job_common_pkey; Type: INDEX ATTACH; Schema: athena_jobs_boss; Owner: -
--

ALTER INDEX athena_jobs_boss.job_pkey ATTACH PARTITION athena_jobs_boss.job_common_pkey;


--
-- Name: queue_stats_20261220_name_captured_on_deferred_count_queued_idx; Type: INDEX ATTACH; Schema: athena_jobs_boss; Owner: -
--

ALTER INDEX athena_jobs_boss.queue_stats_i1 ATTACH PARTITION athena_jobs_boss.queue_stats_20261220_name_captured_on_deferred_count_queued_idx;


--
-- Name: queue_stats_20261220_pkey; Type: INDEX ATTACH; Schema: athena_jobs_boss; Owner: -
--

ALTER INDEX athena_jobs_boss.queue_stats_pkey ATTACH PARTITION athena_jobs_boss.queue_stats_20261220_pkey;


--
-- Name: queue_stats_20261221_name_captured_on_deferred_count_queued_idx; Type: INDEX ATTACH; Schema: athena_jobs_boss; Owner: -
--

ALTER INDEX athena_jobs_boss.queue_stats_i1 ATTACH PARTITION athena_jobs_boss.queue_stats_20261221_name_captured_on_deferred_count_queued_idx;


--
-- Name: queue_stats_20261221_pkey; Type: INDEX ATTACH; Schema: athena_jobs_boss; Owner: -
--

ALTER INDEX athena_jobs_boss.queue_stats_pkey ATTACH PARTITION athena_jobs_boss.queue_stats_20261221_pkey;


--
-- Name: jobs count_deleted; Type: TRIGGER; Schema: athena_jobs; Owner: -
--

CREATE TRIGGER count_deleted AFTER DELETE ON athena_jobs.jobs REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION athena_jobs.count_jobs();


--
-- Name: jobs count_inserted; Type: TRIGGER; Schema: athena_jobs; Owner: -
--

CREATE TRIGGER count_inserted AFTER INSERT ON athena_jobs.jobs REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION athena_jobs.count_jobs();


--
-- Name: jobs count_updated; Type: TRIGGER; Schema: athena_jobs; Owner: -
--

CREATE TRIGGER count_updated AFTER UPDATE ON athena_jobs.jobs REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION athena_jobs.count_jobs();


--
-- Name: jobs record_events; Type: TRIGGER; Schema: athena_jobs; Owner: -
--

CREATE TRIGGER record_events AFTER UPDATE ON athena_jobs.jobs REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION athena_jobs.record_job_events();


--
-- Name: job_logs job_logs_job_id_fkey; Type: FK CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.job_logs
    ADD CONSTRAINT job_logs_job_id_fkey FOREIGN KEY (job_id) REFERENCES athena_jobs.jobs(id) ON DELETE CASCADE;


--
-- Name: result_pages result_pages_job_id_fkey; Type: FK CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.result_pages
    ADD CONSTRAINT result_pages_job_id_fkey FOREIGN KEY (job_id) REFERENCES athena_jobs.jobs(id) ON DELETE CASCADE;


--
-- Name: vacuum_health_verdicts vacuum_health_verdicts_snapshot_id_fkey; Type: FK CONSTRAINT; Schema: athena_jobs; Owner: -
--

ALTER TABLE ONLY athena_jobs.vacuum_health_verdicts
    ADD CONSTRAINT vacuum_health_verdicts_snapshot_id_fkey FOREIGN KEY (snapshot_id) REFERENCES athena_jobs.vacuum_health_details(snapshot_id) ON DELETE CASCADE;


--
-- Name: job_common dlq_fkey; Type: FK CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.job_common
    ADD CONSTRAINT dlq_fkey FOREIGN KEY (dead_letter) REFERENCES athena_jobs_boss.queue(name) ON DELETE RESTRICT DEFERRABLE INITIALLY DEFERRED;


--
-- Name: job_common q_fkey; Type: FK CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.job_common
    ADD CONSTRAINT q_fkey FOREIGN KEY (name) REFERENCES athena_jobs_boss.queue(name) ON DELETE RESTRICT DEFERRABLE INITIALLY DEFERRED;


--
-- Name: queue queue_dead_letter_fkey; Type: FK CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.queue
    ADD CONSTRAINT queue_dead_letter_fkey FOREIGN KEY (dead_letter) REFERENCES athena_jobs_boss.queue(name);


--
-- Name: schedule schedule_name_fkey; Type: FK CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.schedule
    ADD CONSTRAINT schedule_name_fkey FOREIGN KEY (name) REFERENCES athena_jobs_boss.queue(name) ON DELETE CASCADE;


--
-- Name: subscription subscription_name_fkey; Type: FK CONSTRAINT; Schema: athena_jobs_boss; Owner: -
--

ALTER TABLE ONLY athena_jobs_boss.subscription
    ADD CONSTRAINT subscription_name_fkey FOREIGN KEY (name) REFERENCES athena_jobs_boss.queue(name) ON DELETE CASCADE;


--
-- Name: api_key_right_grants api_key_right_grants_api_key_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_key_right_grants
    ADD CONSTRAINT api_key_right_grants_api_key_id_fkey FOREIGN KEY (api_key_id) REFERENCES public.api_keys(id) ON DELETE CASCADE;


--
-- Name: api_key_right_grants api_key_right_grants_right_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.api_key_right_grants
    ADD CONSTRAINT api_key_right_grants_right_id_fkey FOREIGN KEY (right_id) REFERENCES public.api_key_rights(id) ON DELETE CASCADE;


--
-- Name: vacuum_health_table_stats vacuum_health_table_stats_snapshot_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.vacuum_health_table_stats
    ADD CONSTRAINT vacuum_health_table_stats_snapshot_id_fkey FOREIGN KEY (snapshot_id) REFERENCES public.vacuum_health_snapshots(id) ON DELETE CASCADE;


--
-- PostgreSQL database dump complete
--



