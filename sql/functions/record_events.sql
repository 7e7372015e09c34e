-- Queues a delivery of each event to each webhook that wants it. A webhook has its own lane, named "webhook:ID",
-- with room for 100,000 deliveries. Job events for Slack are tallied, and become one message a moment later.
CREATE OR REPLACE FUNCTION athena_jobs.record_events(happened jsonb[]) RETURNS void LANGUAGE plpgsql AS $$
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
