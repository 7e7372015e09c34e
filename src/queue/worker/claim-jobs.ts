import type { PgBoss } from "pg-boss";
import type { Queryable } from "../../db/connection.ts";
import { earliestTicket } from "../queue-states.ts";

// Larger payloads are read when their job starts, so that a batch stays small in memory.
const INLINE_PAYLOAD_BYTES = 8192;

/** Names one holding of a ticket. Every write for the job is fenced by it. */
export interface ClaimKey {
  id: string;
  lane: string;
  claim: number;
}

export interface TicketData {
  failures?: number;
  losses?: number;
  checkpoint?: unknown;
  cancel?: boolean;
  untidy?: boolean;
}

export interface ClaimedJob extends ClaimKey {
  number: number;
  priority: number;
  maxAttempts: number | null;
  timeoutMs: number | null;
  queuedSeconds: number;
  payload: string | null;
  ticket: TicketData | null;
}

/** Claims up to `limit` tickets through pg-boss and reads their jobs, in one statement. */
export async function claimJobs(
  boss: PgBoss,
  db: Queryable,
  lane: string,
  limit: number,
): Promise<ClaimedJob[]> {
  let claimed: ClaimedJob[] = [];
  async function executeSql(fetchSql: string): Promise<{ rows: never[] }> {
    // A backlog arrives faster than statistics do. Without these settings the planner may sort all of it.
    const [row] = await db.query<{ jobs: ClaimedJob[] | null }>(`
      SET LOCAL enable_sort = off; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off;
      SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off; SET LOCAL jit = off;
      WITH tickets AS (${fetchSql})
      SELECT json_agg(job) AS jobs FROM (
        SELECT j.id, j.lane, t."retryCount" AS claim, t.data AS ticket, j.number, j.priority,
               j.max_attempts AS "maxAttempts", j.timeout_ms AS "timeoutMs",
               date_part('epoch', now() - j.run_at) AS "queuedSeconds",
               CASE WHEN j.payload_bytes <= ${INLINE_PAYLOAD_BYTES} THEN j.payload::text END AS payload
        FROM tickets t JOIN athena_jobs.jobs j USING (id)) job`);
    claimed = row?.jobs ?? [];
    return { rows: [] };
  }
  await boss.fetch(lane, { batchSize: limit, db: { executeSql } });
  return claimed;
}

export interface LaneState {
  name: string;
  kind: string;
  clientName: string;
  /** Zero or less when a ticket is due; null when the lane is empty or paused. */
  dueInMs: number | null;
}

export function readLanes(db: Queryable, kinds: string[]): Promise<LaneState[]> {
  return db.query<LaneState>(
    `SELECT l.name, l.kind, l.client_name AS "clientName",
            CASE WHEN q.paused_on IS NULL
                 THEN 1000 * date_part('epoch', ${earliestTicket(["created", "retry"])} - now()) END AS "dueInMs"
     FROM athena_jobs.lanes l JOIN athena_jobs_boss.queue q USING (name) WHERE l.kind = ANY($1)`,
    [kinds],
  );
}
