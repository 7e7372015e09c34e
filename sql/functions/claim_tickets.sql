-- Claims up to "wanted" due tickets of a lane, as pg-boss's own fetch would, and returns their jobs as JSON.
-- pg-boss always starts at the head of a lane, and so reads past every ticket that is done but not yet
-- vacuumed: all of them, while someone holds an old snapshot. Given a place, this starts there instead,
-- and finds nothing if a more urgent ticket is due.
CREATE OR REPLACE FUNCTION athena_jobs.claim_tickets(
  lane_name text, wanted integer, from_priority integer, from_time timestamptz, inline_bytes integer)
RETURNS json LANGUAGE plpgsql
SET enable_sort = off SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  picked tid[];
  claimed json;
  gateway_ids uuid[];
  gone uuid[];
BEGIN
  IF EXISTS (SELECT FROM athena_jobs_boss.queue WHERE name = lane_name AND paused_on IS NOT NULL) THEN
    RETURN NULL;
  ELSIF from_priority IS NULL THEN
    picked := ARRAY(
      SELECT ctid FROM athena_jobs_boss.job_common
      WHERE name = lane_name AND state < 'active' AND NOT blocked AND start_after <= now()
      ORDER BY priority DESC, created_on LIMIT wanted FOR UPDATE SKIP LOCKED);
  ELSIF (SELECT priority FROM athena_jobs_boss.job_common
         WHERE name = lane_name AND state < 'active' AND NOT blocked AND priority > from_priority AND start_after <= now()
         ORDER BY priority DESC LIMIT 1) IS NULL THEN
    picked := ARRAY(
      SELECT ctid FROM athena_jobs_boss.job_common
      WHERE name = lane_name AND state < 'active' AND NOT blocked AND start_after <= now()
        AND priority = from_priority AND created_on >= from_time
      ORDER BY created_on LIMIT wanted FOR UPDATE SKIP LOCKED);
  END IF;
  IF coalesce(cardinality(picked), 0) = 0 THEN
    RETURN NULL;
  END IF;

  WITH tickets AS (
    UPDATE athena_jobs_boss.job_common t
    SET state = 'active', started_on = now(), heartbeat_on = now(),
        retry_count = t.retry_count + (t.started_on IS NOT NULL)::integer
    WHERE t.ctid = ANY(picked) -- They are locked, so they cannot have moved.
    RETURNING t.id, t.retry_count, t.data, t.created_on
  )
  SELECT json_agg(job), array_agg(t.id) FILTER (WHERE j.from_gateway AND (t.data ?| '{checkpoint,untidy}') IS NOT TRUE)
  INTO claimed, gateway_ids
  FROM tickets t JOIN athena_jobs.jobs j ON j.id = ANY(ARRAY[t.id]) CROSS JOIN LATERAL (
    SELECT j.id, j.lane, t.retry_count AS claim, t.data AS ticket, j.number, j.priority, t.created_on AS "queuedOn",
           j.max_attempts AS "maxAttempts", j.timeout_ms AS "timeoutMs", j.traceparent,
           date_part('epoch', now() - j.run_at) AS "queuedSeconds",
           CASE WHEN j.payload_bytes <= inline_bytes THEN j.payload::text END AS payload) job;

  IF gateway_ids IS NOT NULL THEN
    gone := athena_jobs.start_gateway_rows(gateway_ids);
  END IF;
  IF gone IS NOT NULL THEN
    SELECT json_agg(job) INTO claimed FROM json_array_elements(claimed) job WHERE (job ->> 'id')::uuid <> ALL(gone);
    -- A short answer makes the worker think that the lane is empty.
    PERFORM pg_notify('athena_jobs_wake', lane_name);
  END IF;
  RETURN claimed;
END $$;
