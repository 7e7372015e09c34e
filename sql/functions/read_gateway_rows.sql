-- Returns the gateway's next queued rows that have no live job, oldest first. A last row, without an id, gives the
-- place to go on from, and says whether there is more to read now.
-- A row is dated when its transaction begins, so one may yet appear among those of the last moments. The place
-- therefore stays behind them, and they are looked at again.
CREATE OR REPLACE FUNCTION athena_jobs.read_gateway_rows(
  after_time timestamptz, after_place tid, most_rows integer, most_bytes integer)
RETURNS TABLE (id text, payload text, attempts integer, run_at text, created_at text, place text, more boolean)
LANGUAGE plpgsql SET enable_sort = off
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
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
