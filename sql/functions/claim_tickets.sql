-- For workers of release 0.2.0, which take one ticket of a stream at a time.
CREATE OR REPLACE FUNCTION athena_jobs.claim_tickets(
  lane_name text, wanted integer, from_priority integer, from_time timestamptz, inline_bytes integer)
RETURNS json LANGUAGE plpgsql AS $$
BEGIN
  RETURN (athena_jobs.claim_jobs(lane_name, wanted, from_priority, from_time, inline_bytes, 0, '{}')).claimed;
END $$;
