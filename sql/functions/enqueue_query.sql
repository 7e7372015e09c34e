CREATE OR REPLACE FUNCTION athena_jobs.enqueue_query(
  client_name text,
  query text,
  params jsonb DEFAULT NULL,
  priority integer DEFAULT 0,
  run_at timestamptz DEFAULT NULL,
  idempotency_key text DEFAULT NULL,
  order_key text DEFAULT NULL,
  ordered boolean DEFAULT NULL
) RETURNS uuid LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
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
