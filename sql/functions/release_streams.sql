-- Call it when tickets of these streams, in these lanes, have ended or were put back.
CREATE OR REPLACE FUNCTION athena_jobs.release_streams(group_ids text[], lane_names text[]) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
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
