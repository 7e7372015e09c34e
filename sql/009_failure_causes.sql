-- Failures have the same cause when their errors differ only in numbers and ids. A data error (class 22)
-- also quotes the offending value, where other errors quote a name that does tell causes apart.
CREATE FUNCTION athena_jobs.failure_cause(error jsonb) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
  SELECT left(encode(sha256(decode(replace(
    (error ->> 'code') || coalesce(error ->> 'sqlstate', '') || regexp_replace(
      left(error ->> 'message', 300),
      CASE WHEN error ->> 'sqlstate' LIKE '22%' THEN '".*|[0-9]+' ELSE '[0-9a-f-]{36}|[0-9]+' END, '', 'g'),
    '\', '/'), 'escape')), 'hex'), 16)
$$;

CREATE INDEX jobs_failure_cause ON athena_jobs.jobs (kind, client_name, athena_jobs.failure_cause(error), number)
  WHERE outcome = 'failed';
