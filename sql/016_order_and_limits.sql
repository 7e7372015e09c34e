-- The jobs of one client that have the same stream take effect in order. Null for a job that keeps no order.
ALTER TABLE athena_jobs.jobs ADD COLUMN stream text;

-- A ticket has its stream in group_id, and its place there, as digits, in singleton_key. It is issued blocked, which
-- hides it from claims until it is given the stream's turn. A worker that claims it may also take some of those behind it.
CREATE SEQUENCE athena_jobs.stream_places;
CREATE INDEX tickets_in_line ON athena_jobs_boss.job_common (group_id, singleton_key)
  WHERE group_id IS NOT NULL AND blocked AND state < 'active';
CREATE INDEX tickets_with_turn ON athena_jobs_boss.job_common (group_id)
  WHERE group_id IS NOT NULL AND (NOT blocked OR state >= 'active');

-- The streams whose turn may be free. Writers only append, so a transaction that enqueues never waits for a worker,
-- and never holds one up. The next claim for the client reads these.
CREATE TABLE athena_jobs.changed_streams (
  client_name text NOT NULL,
  group_id text NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000, vacuum_truncate = false);
CREATE INDEX changed_streams_by_client ON athena_jobs.changed_streams (client_name);
ALTER TABLE athena_jobs.changed_streams REPLICA IDENTITY FULL;

-- They hold over all workers. Starts are metered by a bucket of tokens.
CREATE TABLE athena_jobs.client_limits (
  client_name text PRIMARY KEY,
  concurrency integer,
  per_second float8,
  from_config boolean NOT NULL,
  tokens float8 NOT NULL DEFAULT 0,
  filled_at timestamptz NOT NULL DEFAULT now() - interval '1 year'
) WITH (fillfactor = 20);

-- jobs.ordered_writes: true, false or a list of clients.
ALTER TABLE athena_jobs.enqueue_limits ADD COLUMN ordered_writes jsonb NOT NULL DEFAULT 'true';

-- enqueue_query gains two arguments. That makes it another function, which must have the same owner and grants.
-- The old one stays, under another name, only if something of the user's is bound to it.
ALTER FUNCTION athena_jobs.enqueue_query RENAME TO enqueue_query_without_order;
CREATE FUNCTION athena_jobs.enqueue_query(
  client_name text, query text, params jsonb DEFAULT NULL, priority integer DEFAULT 0, run_at timestamptz DEFAULT NULL,
  idempotency_key text DEFAULT NULL, order_key text DEFAULT NULL, ordered boolean DEFAULT NULL
) RETURNS uuid LANGUAGE sql AS 'SELECT NULL::uuid';
REVOKE ALL ON FUNCTION athena_jobs.enqueue_query FROM PUBLIC;
DO $$
DECLARE
  old pg_proc;
  granted record;
BEGIN
  SELECT * INTO old FROM pg_proc WHERE oid = 'athena_jobs.enqueue_query_without_order'::regproc;
  EXECUTE format('ALTER FUNCTION athena_jobs.enqueue_query OWNER TO %s', old.proowner::regrole);
  FOR granted IN SELECT * FROM aclexplode(old.proacl) LOOP
    EXECUTE format('GRANT EXECUTE ON FUNCTION athena_jobs.enqueue_query TO %s%s',
                   CASE granted.grantee WHEN 0 THEN 'PUBLIC' ELSE granted.grantee::regrole::text END,
                   CASE WHEN granted.is_grantable THEN ' WITH GRANT OPTION' END);
  END LOOP;
  IF NOT EXISTS (SELECT FROM pg_depend WHERE refclassid = 'pg_proc'::regclass AND refobjid = old.oid) THEN
    DROP FUNCTION athena_jobs.enqueue_query_without_order;
  END IF;
END $$;
