-- Gives each of the gateway's queued rows a live job. The row stays queued, so the gateway's own worker may still
-- take it, and stopping ours strands nothing. Whoever first marks it as running has it.
CREATE OR REPLACE FUNCTION athena_jobs.take_gateway_rows(batch json) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  added uuid[] := athena_jobs.add_jobs(batch);
  given record;
  queued_at timestamptz;
  job athena_jobs.jobs;
BEGIN
  IF cardinality(added) = json_array_length(batch) THEN
    RETURN;
  END IF;
  -- The others have had a job before.
  FOR given IN
    SELECT (entry ->> 'id')::uuid AS id, entry FROM json_array_elements(batch) entry WHERE (entry ->> 'id')::uuid <> ALL(added)
  LOOP
    SELECT updated_at INTO queued_at FROM public.gateway_deferred_request_queue
    WHERE request_id = given.id::text AND status = 'queued' FOR UPDATE SKIP LOCKED;
    CONTINUE WHEN NOT FOUND;
    SELECT * INTO job FROM athena_jobs.jobs WHERE id = given.id AND outcome <> 'live' FOR UPDATE;
    CONTINUE WHEN NOT FOUND;
    IF queued_at < job.completed_at THEN
      -- Nobody requeued it: this is an older copy of the row, as a restore leaves.
      PERFORM athena_jobs.update_gateway_rows(ARRAY[job.id]);
    ELSIF (job.kind, job.client_name, job.payload::text) =
          (given.entry ->> 'kind', given.entry ->> 'client_name', given.entry ->> 'payload') THEN
      UPDATE athena_jobs.jobs SET attempts = greatest(attempts, (given.entry ->> 'attempts')::integer),
        outcome = 'live' -- In the same statement, or this would count as the job's end.
      WHERE id = job.id;
      PERFORM athena_jobs.reopen_jobs(ARRAY[job.id]);
    ELSE
      -- Someone has edited the request.
      DELETE FROM athena_jobs.jobs WHERE id = job.id;
      PERFORM athena_jobs.add_jobs(json_build_array(given.entry));
    END IF;
  END LOOP;
END $$;
