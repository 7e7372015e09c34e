-- A json column can hold what jsonb cannot, and that must not keep a job from completing.
CREATE OR REPLACE FUNCTION athena_jobs.gateway_summary(summary text) RETURNS jsonb LANGUAGE plpgsql IMMUTABLE STRICT AS $$
BEGIN
  RETURN summary::jsonb;
EXCEPTION WHEN data_exception OR program_limit_exceeded THEN
  RETURN jsonb_build_object('left_out', 'The result cannot be stored as jsonb. Read it from athena-jobs. ' || SQLERRM);
END $$;
