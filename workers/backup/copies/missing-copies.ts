import type { Queryable } from "../../../src/postgres/connection.ts";

// Longer than a copy job goes on retrying.
const QUEUE_AGAIN_MINUTES = 15;

export interface MissingCopy {
  key: string;
  store: string;
  client_name: string;
}

export async function noteMissingCopies(
  db: Queryable,
  key: string,
  clientName: string,
  stores: string[],
): Promise<void> {
  if (stores.length === 0) return;
  await db.query(
    `INSERT INTO athena_jobs.missing_backup_copies (key, client_name, store) SELECT $1, $2, unnest($3::text[])
     ON CONFLICT DO NOTHING`,
    [key, clientName, stores],
  );
}

export async function forgetMissingCopies(db: Queryable, key: string, store?: string): Promise<void> {
  await db.query(
    "DELETE FROM athena_jobs.missing_backup_copies WHERE key = $1 AND store = coalesce($2, store)",
    [key, store],
  );
}

export function readMissingCopies(db: Queryable, key?: string): Promise<MissingCopy[]> {
  return db.query(
    "SELECT key, store, client_name FROM athena_jobs.missing_backup_copies WHERE key = coalesce($1, key) ORDER BY key, store",
    [key],
  );
}

/** Those that need a job. Call it in the transaction that queues them. */
export function takeDueCopies(tx: Queryable): Promise<MissingCopy[]> {
  return tx.query(
    `UPDATE athena_jobs.missing_backup_copies SET queued_at = now()
     WHERE queued_at < now() - interval '${QUEUE_AGAIN_MINUTES} minutes' RETURNING key, store, client_name`,
  );
}
