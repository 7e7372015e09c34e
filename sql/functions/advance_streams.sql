-- Gives the turn to the first ticket of each of the client's streams in which no ticket has it.
CREATE OR REPLACE FUNCTION athena_jobs.advance_streams(client text, own_lane text) RETURNS void LANGUAGE plpgsql
SET enable_sort = off SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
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
