import pg from "pg";
import { JobError } from "../../src/api/job-error.ts";
import type { Config } from "../../src/config/config.ts";
import type { Queryable } from "../../src/postgres/connection.ts";
import { isConnectionLoss } from "../../src/postgres/faults.ts";
import { readOwnSettings } from "../../src/postgres/own-settings.ts";
import { toJobError } from "../../src/queue/attempt-errors.ts";
import type { Attempt } from "../../src/queue/job-definition.ts";

const BATCH_SIZE = 10_000;

/** For how many days each log is kept. The purge that the gateway's worker did falls to us when we take its queue. */
export function logRetention({ gateway, jobs, maintenance }: Config): Record<string, number> {
  const own = maintenance.log_retention_days || Number.POSITIVE_INFINITY;
  const inherited = (jobs.gateway_queue && gateway.log_retention_secs / 86_400) || Number.POSITIVE_INFINITY;
  const days = {
    gateway_request_log: Math.min(own, inherited),
    gateway_operation_log: Math.min(own, inherited),
    gateway_admission_events: own,
  };
  return Object.fromEntries(Object.entries(days).filter(([, kept]) => Number.isFinite(kept)));
}

/**
 * One scan notes where the expired rows are, and each batch goes straight to its own. Searching anew for each batch
 * would take quadratic time without an index on created_at, and the gateway's tables are not ours to index.
 */
async function purgeTable(
  db: Queryable,
  table: string,
  cutoff: string,
  signal: AbortSignal,
): Promise<number> {
  await db.query("DELETE FROM athena_jobs.expired_log_rows");
  // A place is unique only within one partition.
  const [noted] = await db.query<{ batches: number }>(
    `WITH noted AS (
       INSERT INTO athena_jobs.expired_log_rows
       SELECT row_number() OVER (ORDER BY slice, part), part, array_agg(place) FROM (
         SELECT tableoid AS part, ctid AS place, (row_number() OVER () - 1) / ${BATCH_SIZE} AS slice
         FROM public.${table} WHERE created_at < $1::timestamptz
       ) expired GROUP BY part, slice RETURNING 1
     ) SELECT count(*) AS batches FROM noted`,
    [cutoff],
  );
  let deleted = 0;
  for (let batch = 1; batch <= (noted?.batches ?? 0); batch++) {
    signal.throwIfAborted();
    // The age is checked again, as a new row may have taken the place. IS TRUE keeps the planner off its index.
    const [gone] = await db.query<{ count: number }>(
      `SET LOCAL enable_seqscan = off;
       WITH batch AS (
         DELETE FROM athena_jobs.expired_log_rows WHERE batch = ${batch} RETURNING part, places
       ), gone AS (
         DELETE FROM public.${table}
         WHERE ctid = ANY(ARRAY(SELECT unnest(places) FROM batch)) AND tableoid = (SELECT part FROM batch)
           AND (created_at < ${pg.escapeLiteral(cutoff)}::timestamptz) IS TRUE RETURNING 1
       ) SELECT count(*) FROM gone`,
    );
    deleted += gone?.count ?? 0;
  }
  return deleted;
}

/** Runs each statement in a transaction of its own, so that our settings end with it. */
async function withOwnSettings(connection: Queryable): Promise<Queryable> {
  const { forTransaction } = await readOwnSettings(connection);
  return {
    async query<Row>(sql: string, values?: unknown[]) {
      await connection.query(
        `BEGIN; ${forTransaction} SET LOCAL statement_timeout = '15min'; SET LOCAL lock_timeout = '10s'`,
      );
      try {
        const rows = await connection.query<Row>(sql, values);
        await connection.query("COMMIT");
        return rows;
      } catch (error) {
        if (!isConnectionLoss(error)) await connection.query("ROLLBACK");
        throw error;
      }
    },
  };
}

/**
 * Deletes log rows older than their table's `days`, on a connection of the caller's own. Returns how many, by table.
 * A table that cannot be purged fails the job, but only after the others have been.
 */
export async function purgeLogs(
  connection: Queryable,
  days: Record<string, number>,
  attempt: Attempt,
): Promise<Record<string, number>> {
  const db = await withOwnSettings(connection);
  const tables = await db.query<{ name: string; dated: boolean; cutoff: string }>(
    `SELECT name, (now() - days * interval '1 day')::text AS cutoff,
            EXISTS (SELECT FROM pg_attribute WHERE attrelid = id AND attname = 'created_at') AS dated
     FROM unnest($1::text[], $2::float8[]) AS kept (name, days), to_regclass('public.' || name) id WHERE id IS NOT NULL`,
    [Object.keys(days), Object.values(days)],
  );
  const deleted: Record<string, number> = {};
  const faults: JobError[] = [];
  for (const { name, dated, cutoff } of tables) {
    if (!dated) {
      const message = `The table public.${name} has no column created_at, which log retention needs.`;
      faults.push(new JobError("gateway_table_mismatch", message));
      continue;
    }
    try {
      deleted[name] = await purgeTable(db, name, cutoff, attempt.signal);
      attempt.log(`Deleted ${deleted[name]} rows from ${name}`);
    } catch (error) {
      if (attempt.signal.aborted || isConnectionLoss(error)) throw error;
      const { code, message, transient } = toJobError(error);
      faults.push(
        new JobError(code, `The table public.${name} could not be purged: ${message}.`, { transient }),
      );
    }
  }
  const [first] = faults;
  if (!first) return deleted;
  const transient = faults.some((fault) => fault.transient);
  throw new JobError(first.code, faults.map(({ message }) => message).join(" "), { transient });
}
