-- Ends waiting jobs at once. A job that is running, or whose last attempt is unaccounted for, is only
-- flagged: a worker has to stop it and find out whether it committed first.
CREATE OR REPLACE FUNCTION athena_jobs.cancel_jobs(ids uuid[]) RETURNS TABLE (job_kind text, job_ended boolean)
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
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
