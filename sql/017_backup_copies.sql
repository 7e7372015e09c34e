-- For an upload to a store other than the default one, "name" is the store's name, a slash and the key.
ALTER TABLE athena_jobs.backup_leftovers ADD COLUMN store text;

-- The copies that are still to be made from a stored archive.
CREATE TABLE athena_jobs.missing_backup_copies (
  key text,
  store text,
  client_name text NOT NULL,
  queued_at timestamptz NOT NULL DEFAULT '-infinity',
  PRIMARY KEY (key, store)
);

-- Why the schedule's last retention did not finish. Null if it did.
ALTER TABLE athena_jobs.schedules ADD COLUMN retention_error text;
