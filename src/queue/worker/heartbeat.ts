import type { Queryable } from "../../db/connection.ts";
import { TICKETS } from "../boss.ts";
import type { HeldJob } from "./held-job.ts";

/** Keeps held jobs from being rescued, and stops those that were cancelled or taken over. */
export async function beatForJobs(db: Queryable, held: HeldJob[], staleAfterMs: number): Promise<void> {
  if (held.length === 0) return;
  const holds =
    "t.name = held.lane AND t.id = held.id AND t.retry_count = held.claim AND t.state::text = 'active'";
  const stopped = await db.query<{ position: number; why: "cancelled" | "lost" }>(
    `WITH held AS (
       SELECT * FROM unnest($1::uuid[], $2::text[], $3::integer[]) WITH ORDINALITY AS held (id, lane, claim, position)
     ), touched AS (
       -- A locked ticket is being settled or cancelled, and waiting for it could deadlock.
       UPDATE ${TICKETS} ticket SET heartbeat_on = now()
       FROM held CROSS JOIN LATERAL (
         SELECT FROM ${TICKETS} t WHERE ${holds} AND t.heartbeat_on < now() - $4 * interval '1 ms'
         FOR UPDATE SKIP LOCKED) due
       WHERE ticket.name = held.lane AND ticket.id = held.id
     )
     SELECT position, CASE WHEN cancel THEN 'cancelled' ELSE 'lost' END AS why
     FROM held LEFT JOIN LATERAL (SELECT coalesce(t.data ? 'cancel', false) AS cancel FROM ${TICKETS} t WHERE ${holds} LIMIT 1) t ON true
     WHERE cancel IS NOT FALSE`,
    [
      held.map(({ job }) => job.id),
      held.map(({ job }) => job.lane),
      held.map(({ job }) => job.claim),
      staleAfterMs / 5,
    ],
  );
  for (const { position, why } of stopped) held[position - 1]?.stop(why);
}
