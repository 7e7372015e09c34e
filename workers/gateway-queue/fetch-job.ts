import { setTimeout as delay } from "node:timers/promises";
import { stringifyExactJson } from "../../src/api/exact-json.ts";
import type { Services } from "../../src/feature.ts";
import { JOBS, recordEndedJobs } from "../../src/queue/store/job-view.ts";
import { type QueuedRow, readTableState, TABLE } from "./rows.ts";
import { toJob } from "./to-job.ts";

const WAIT_MS = 2000;
const LOOK_AGAIN_MS = 40;
const LEFT_RUNNING =
  "The gateway's own worker took this request and has not finished it. It may have committed.";

/**
 * Lets a request be asked for by id as soon as the gateway has accepted it. For an operator, a row that the gateway's
 * worker has had becomes an ended job, which can be requeued like any other. The row is left as it is.
 */
export async function fetchJob(services: Services, id: string, forOperator: boolean): Promise<void> {
  const { db } = services;
  const { exists, writable } = await readTableState(db);
  if (!exists || !writable) return;
  if (forOperator) await db.query("SELECT athena_jobs.yield_to_gateway(ARRAY[$1::uuid])", [id]);
  // A queued row is left to the worker that reads the queue, so that it keeps its place.
  for (
    const giveUpAt = performance.now() + WAIT_MS;
    performance.now() < giveUpAt;
    await delay(LOOK_AGAIN_MS)
  ) {
    const [row] = await db.query<QueuedRow & { status: string }>(
      `SELECT request_id AS id, status, attempts, CASE WHEN status <> 'queued' THEN payload::text END AS payload
       FROM ${TABLE} WHERE request_id = $1 AND NOT EXISTS (SELECT FROM ${JOBS} job WHERE id = $1::uuid)`,
      [id],
    );
    if (row?.status === "queued") continue;
    if (row && forOperator) await recordAsEnded(services, row);
    return;
  }
}

async function recordAsEnded(services: Services, row: QueuedRow): Promise<void> {
  const reading = toJob(services, row);
  if (!("job" in reading)) return;
  const { kind, client_name, payload } = reading.job;
  await recordEndedJobs(
    services.db,
    `SELECT $1::text::uuid, $2::text, $3::text, $4::text, created_at, updated_at, attempts,
            CASE status WHEN 'completed' THEN 'completed' ELSE 'failed' END,
            CASE status WHEN 'completed' THEN NULL
              WHEN 'running' THEN jsonb_build_object('code', 'outcome_unknown', 'message', $5::text)
              ELSE jsonb_build_object('code', 'dead_letter', 'message', coalesce(error_message, status)) END
     FROM ${TABLE} WHERE request_id = $1 AND status <> 'queued'`,
    [row.id, kind, client_name, stringifyExactJson(payload), LEFT_RUNNING],
  );
}
