import type { Queryable } from "../../postgres/connection.ts";
import { earliestTicket } from "./queue-states.ts";

// Larger payloads are read when their job starts, so that a batch stays small in memory.
const INLINE_PAYLOAD_BYTES = 8192;

/** Names one holding of a ticket. Every write for the job is fenced by it. */
export interface ClaimKey {
  id: string;
  lane: string;
  claim: number;
}

/** The ids, lanes and claims as three array parameters. None needs the quoting that the driver would spend time on. */
export function claimArrays(keys: ClaimKey[]): string[] {
  return (["id", "lane", "claim"] as const).map((field) => `{${keys.map((key) => key[field]).join()}}`);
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
  traceparent: string | null;
  queuedSeconds: number;
  /** With `priority`, its place in the lane. */
  queuedOn: string;
  payload: string | null;
  ticket: TicketData | null;
}

export type Place = Pick<ClaimedJob, "priority" | "queuedOn">;

/** Claims up to `limit` tickets and reads their jobs. With `from`, it goes on where an earlier claim ended. */
export async function claimJobs(
  db: Queryable,
  lane: string,
  limit: number,
  from?: Place,
): Promise<ClaimedJob[]> {
  const [row] = await db.query<{ jobs: ClaimedJob[] | null }>(
    "SELECT athena_jobs.claim_tickets($1, $2, $3, $4, $5) AS jobs",
    [lane, limit, from?.priority, from?.queuedOn, INLINE_PAYLOAD_BYTES],
  );
  return row?.jobs ?? [];
}

export interface LaneState {
  name: string;
  kind: string;
  clientName: string;
  paused: boolean;
  /** Zero or less when a ticket is due; null when the lane is empty or paused. */
  dueInMs: number | null;
}

export function readLanes(db: Queryable, kinds: string[]): Promise<LaneState[]> {
  return db.query<LaneState>(
    `SELECT l.name, l.kind, l.client_name AS "clientName", q.paused_on IS NOT NULL AS paused,
            CASE WHEN q.paused_on IS NULL
                 THEN 1000 * date_part('epoch', ${earliestTicket(["created", "retry"])} - now()) END AS "dueInMs"
     FROM athena_jobs.lanes l JOIN athena_jobs_boss.queue q USING (name) WHERE l.kind = ANY($1)`,
    [kinds],
  );
}

/** The place of the ticket that comes last in its lane. */
export function lastPlace(claimed: Place[]): Place | undefined {
  const isLater = (a: Place, b: Place): boolean =>
    a.priority < b.priority || (a.priority === b.priority && a.queuedOn > b.queuedOn);
  return claimed.reduce((last, place) => (last && !isLater(place, last) ? last : place), claimed[0]);
}
