-- How many more of a client's deferred requests may be claimed now, and when to ask again. Null without limits.
-- It locks the client's limits, so that two workers cannot both use the same room.
CREATE OR REPLACE FUNCTION athena_jobs.client_allowance(client text, OUT jobs integer, OUT retry_ms float8) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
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
