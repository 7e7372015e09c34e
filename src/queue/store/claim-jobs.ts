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
  stream: string | null;
  /** Its place in the stream, if it was claimed behind another. */
  behind: string | null;
  payload: string | null;
  ticket: TicketData | null;
}

export type Place = Pick<ClaimedJob, "priority" | "queuedOn">;

export interface ClaimRequest {
  lane: string;
  limit: number;
  /** Goes on where an earlier claim ended. */
  from?: Place;
  /** How many more to take from behind the claimed jobs in their streams, and of which kinds. */
  followers?: number;
  kinds?: string[];
}

/** Claims tickets and reads their jobs. `retryMs` is set if the client's limits held some back. */
export async function claimJobs(
  db: Queryable,
  { lane, limit, from, followers = 0, kinds = [] }: ClaimRequest,
): Promise<{ jobs: ClaimedJob[]; retryMs: number | null }> {
  const [row] = await db.query<{ claimed: ClaimedJob[] | null; retry_ms: number | null }>(
    "SELECT * FROM athena_jobs.claim_jobs($1, $2, $3, $4, $5, $6, $7)",
    [lane, limit, from?.priority, from?.queuedOn, INLINE_PAYLOAD_BYTES, followers, kinds],
  );
  return { jobs: row?.claimed ?? [], retryMs: row?.retry_ms ?? null };
}

export interface LaneState {
  name: string;
  kind: string;
  clientName: string;
  paused: boolean;
  /** Zero or less when a ticket is due; null when the lane is empty or paused. */
  dueInMs: number | null;
  /** Until the next ticket that is not due yet. One that is due may be waiting for it. */
  nextInMs: number | null;
}

export function readLanes(db: Queryable, kinds: string[]): Promise<LaneState[]> {
  return db.query<LaneState>(
    `SELECT l.name, l.kind, l.client_name AS "clientName", q.paused_on IS NOT NULL AS paused,
            CASE WHEN q.paused_on IS NULL
                 THEN 1000 * date_part('epoch', ${earliestTicket(["created", "retry"])} - now()) END AS "dueInMs",
            1000 * date_part('epoch', ${earliestTicket(["created", "retry"], "AND start_after > now()")} - now()) AS "nextInMs"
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
