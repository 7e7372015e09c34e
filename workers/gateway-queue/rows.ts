import type { Database } from "../../src/db/database.ts";
import type { Queryable } from "../../src/postgres/connection.ts";
import { JOBS } from "../../src/queue/store/job-view.ts";

export const TABLE = "public.gateway_deferred_request_queue";
/** Begins the error_message of a row that never became a job. */
export const UNREADABLE = "unreadable: ";

/** Whether the row `q` is one that no job of ours stands for. */
export const WITHOUT_JOB = `NOT EXISTS (
  SELECT FROM ${JOBS} j WHERE j.id = athena_jobs.gateway_job_id(q.request_id)
    AND (j.outcome = 'live' OR j.completed_at = q.updated_at AND j.history <> '[]'))`;

export interface TableState {
  /** The gateway makes its table, or adds these columns to it, when it first queues a request. */
  exists: boolean;
  writable: boolean;
}

export async function readTableState(db: Queryable): Promise<TableState> {
  const [state] = await db.query<TableState>(
    `SELECT (SELECT count(*) = 2 FROM pg_attribute
             WHERE attrelid = id AND attname IN ('next_attempt_at', 'result_summary')) AS exists,
            (SELECT bool_and(has_table_privilege(id, privilege)) FROM unnest('{SELECT,UPDATE,DELETE}'::text[]) privilege) AS writable
     FROM to_regclass('${TABLE}') id`,
  );
  return state as TableState;
}

/** A place in the order of the queued rows. */
export interface Place {
  created_at: string;
  place: string;
}

export interface QueuedRow {
  id: string;
  payload: string;
  attempts: number;
  run_at: string | null;
}

export interface Page {
  /** Those that have no live job. */
  rows: QueuedRow[];
  next: Place & { more: boolean };
}

export const FIRST_PLACE: Place = { created_at: "-infinity", place: "(0,0)" };
const PAGE_ROWS = 1000;
const PAGE_BYTES = 4 * 1024 * 1024;

export async function readQueuedRows(db: Queryable, after: Place): Promise<Page> {
  const rows = await db.query<QueuedRow & Page["next"]>(
    `SELECT * FROM athena_jobs.read_gateway_rows($1, $2, ${PAGE_ROWS}, ${PAGE_BYTES})`,
    [after.created_at, after.place],
  );
  return { next: rows.pop() as Page["next"], rows };
}

/** Returns how many were still queued. */
export async function refuseRows(db: Queryable, refusals: { id: string; reason: string }[]): Promise<number> {
  const refused = await db.query(
    `UPDATE ${TABLE} q
     SET status = 'dead_letter', error_message = $2 || reason, updated_at = now(), completed_at = now(), next_attempt_at = NULL
     FROM json_to_recordset($1) AS refused (id text, reason text)
     WHERE request_id = ANY(ARRAY(
       SELECT request_id FROM ${TABLE} WHERE request_id = refused.id AND status || '' = 'queued' FOR UPDATE SKIP LOCKED))
     RETURNING 1`,
    [JSON.stringify(refusals), UNREADABLE],
  );
  return refused.length;
}

const PURGE_BATCH = 5000;
const PURGE_TIMEOUT_MS = 60_000;

/**
 * Deletes a batch of the rows that ended, or were left running, more than `seconds` ago. Returns whether there may be
 * more. Unlike the gateway, it never deletes a request that has yet to run.
 */
export async function purgeRows(db: Database, seconds: number): Promise<boolean> {
  const purged = await db.query(
    `DELETE FROM ${TABLE} WHERE request_id = ANY(ARRAY(
       SELECT request_id FROM ${TABLE} q, (SELECT now() - $1 * interval '1 s') AS expiry (cutoff)
       WHERE status IN ('completed', 'dead_letter') AND (completed_at < cutoff OR completed_at IS NULL AND updated_at < cutoff)
          OR status = 'running' AND updated_at < cutoff AND ${WITHOUT_JOB}
       LIMIT ${PURGE_BATCH} FOR UPDATE OF q SKIP LOCKED))
     RETURNING 1`,
    [seconds],
    PURGE_TIMEOUT_MS,
  );
  return purged.length === PURGE_BATCH;
}
