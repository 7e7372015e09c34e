import type { UnreachableClient, WorkerState } from "../../api/queues.ts";
import type { Queryable } from "../../postgres/connection.ts";
import { isoText } from "./read-jobs.ts";

export const ROSTER_INTERVAL_MS = 2000;
const SILENT_SINCE = `now() - interval '${5 * ROSTER_INTERVAL_MS} ms'`;

export async function reportWorker(
  db: Queryable,
  worker: Omit<WorkerState, "started_at" | "seen_at"> & { unreachable: UnreachableClient[] },
): Promise<void> {
  await db.query(
    `WITH forgotten AS (DELETE FROM athena_jobs.workers WHERE id <> $1 AND seen_at < now() - interval '1 hour')
     INSERT INTO athena_jobs.workers (id, host, pid, kinds, running, open_breakers, unreachable)
     VALUES ($1, $2, $3, $4, $5, $6, $7)
     ON CONFLICT (id) DO UPDATE SET running = $5, open_breakers = $6, unreachable = $7, seen_at = now()`,
    [
      worker.id,
      worker.host,
      worker.pid,
      worker.kinds,
      worker.running,
      worker.open_breakers,
      JSON.stringify(worker.unreachable),
    ],
  );
}

export async function removeWorker(db: Queryable, id: string): Promise<void> {
  await db.query("DELETE FROM athena_jobs.workers WHERE id = $1", [id]);
}

export function readLiveWorkers(db: Queryable): Promise<WorkerState[]> {
  return db.query<WorkerState>(
    `SELECT id, host, pid, kinds, running, open_breakers, ${isoText("started_at")} AS started_at, ${isoText("seen_at")} AS seen_at
     FROM athena_jobs.workers w WHERE w.seen_at > ${SILENT_SINCE} ORDER BY w.started_at`,
  );
}

/** One entry for each client that a live worker cannot connect to. */
export function readUnreachableClients(db: Queryable): Promise<UnreachableClient[]> {
  return db.query<UnreachableClient>(
    `SELECT DISTINCT ON (client_name) fault.* FROM athena_jobs.workers,
       jsonb_to_recordset(unreachable) AS fault (client_name text, cause text, since text, breaker_open boolean)
     WHERE seen_at > ${SILENT_SINCE} ORDER BY client_name, breaker_open DESC, since`,
  );
}
