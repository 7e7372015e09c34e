-- Returns the ids that were stored. The others repeat an idempotency key or a live job's unique key.
CREATE OR REPLACE FUNCTION athena_jobs.add_jobs(batch json) RETURNS uuid[] LANGUAGE plpgsql AS $$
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
