-- Runs before migrations. Workers take these tables in several orders, so a migration that locked them one by one could
-- deadlock with one. This gives way long before the server would look for a deadlock, and tries again.
DO $$
DECLARE
  before text := current_setting('lock_timeout');
  tables text := (
    SELECT string_agg(name, ', ')
    FROM unnest('{athena_jobs.schedules,athena_jobs.enqueue_limits,athena_jobs_boss.job_common,athena_jobs.jobs}'::text[]) name
    WHERE to_regclass(name) IS NOT NULL);
BEGIN
  PERFORM set_config('lock_timeout', '100ms', true);
  WHILE tables IS NOT NULL LOOP
    BEGIN
      EXECUTE 'LOCK ' || tables;
      EXIT;
    EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
      PERFORM pg_sleep(random() / 5);
    END;
  END LOOP;
  PERFORM set_config('lock_timeout', before, true);
END $$;
