-- Null for a request id that cannot be a job's id.
CREATE OR REPLACE FUNCTION athena_jobs.gateway_job_id(request_id text) RETURNS uuid LANGUAGE sql IMMUTABLE AS $$
  SELECT CASE WHEN request_id LIKE '________-____-____-____-____________'
               AND translate(request_id, '0123456789abcdef', '') = '----' THEN request_id::uuid END
$$;
