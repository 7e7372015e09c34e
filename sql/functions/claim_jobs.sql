-- Claims up to "wanted" due tickets of a lane, as pg-boss's own fetch would, and returns their jobs as JSON.
-- pg-boss always starts at the head of a lane, and so reads past every ticket that is done but not yet
-- vacuumed: all of them, while someone holds an old snapshot. Given a place, this starts there instead,
-- and finds nothing if a more urgent ticket is due.
-- Up to "followers" more, of any of "kinds", are those next in line in the claimed tickets' streams.
-- "retry_ms" is set if the client's limits held some back.
CREATE OR REPLACE FUNCTION athena_jobs.claim_jobs(
  lane_name text, wanted integer, from_priority integer, from_time timestamptz, inline_bytes integer,
  followers integer, kinds text[], OUT claimed json, OUT retry_ms float8)
LANGUAGE plpgsql
SET enable_sort = off SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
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
