import { stringifyExactJson } from "../../api/exact-json.ts";
import type { JobStatus } from "../../api/jobs.ts";
import type { Queryable } from "../../postgres/connection.ts";
import { JOBS_WITH_TICKETS, STATUS } from "./read-jobs.ts";

/** A job as `athena_jobs.add_jobs` takes it. */
export interface NewJob {
  id: string;
  kind: string;
  client_name: string;
  payload: unknown;
  priority?: number;
  run_at?: string;
  max_attempts?: number;
  timeout_ms?: number;
  idempotency_key?: string;
  unique_key?: string;
  traceparent?: string;
  /** The jobs of one client that have the same stream take effect in order. `order:KEY` is one that a caller named. */
  stream?: string;
  /** For a row of the gateway's queue, with the attempts that the gateway has made. */
  from_gateway?: boolean;
  attempts?: number;
}

export interface Twin {
  id: string;
  status: JobStatus;
  same: boolean;
}

export async function addJobs(
  db: Queryable,
  jsonArray: string,
  lockTimeoutMs?: number,
): Promise<Set<string>> {
  const limited =
    lockTimeoutMs === undefined ? "" : `FROM set_config('lock_timeout', '${lockTimeoutMs}', true)`;
  const [row] = await db.query<{ ids: string[] }>(
    `SELECT to_json(athena_jobs.add_jobs($1)) AS ids ${limited}`,
    [jsonArray],
  );
  return new Set(row?.ids);
}

/**
 * The stored job that holds this job's idempotency key or unique key. A request that timed out may have left it
 * visible but not yet on a synchronous standby, so this writes a count of zero: its commit waits for all before it.
 */
export async function findTwin(db: Queryable, job: NewJob): Promise<Twin | undefined> {
  const [twin] = await db.query<Twin>(
    `WITH barrier AS (INSERT INTO athena_jobs.job_counts VALUES ($1, $2, 'live', 0))
     SELECT j.id, ${STATUS} AS status, j.kind = $1 AND j.payload::jsonb = $5::jsonb AS same
     FROM ${JOBS_WITH_TICKETS}
     WHERE (j.client_name = $2 AND j.idempotency_key = $3)
        OR (j.kind = $1 AND j.unique_key = $4 AND j.outcome = 'live')`,
    [job.kind, job.client_name, job.idempotency_key, job.unique_key, stringifyExactJson(job.payload)],
  );
  return twin;
}
