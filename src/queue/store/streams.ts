import type { StuckStream } from "../../api/queues.ts";
import type { Queryable } from "../../postgres/connection.ts";
import { TICKETS } from "./boss.ts";
import { isoText } from "./read-jobs.ts";

const MOST_COUNTED = 1000;
const MOST_SHOWN = 20;
const HAS_TURN = "(NOT blocked OR state >= 'active')";
const IN_LINE = "blocked AND state < 'active'";

/** The job that each of these is behind, for those that are behind one. */
export async function readStreamHeads(
  db: Queryable,
  ids: string[],
): Promise<Map<string, { id: string; number: number }>> {
  const rows = await db.query<{ waiting: string; id: string; number: number }>(
    `SELECT t.id AS waiting, head.id, (SELECT number FROM athena_jobs.jobs WHERE id = head.id)
     FROM unnest($1::uuid[]) AS given (id)
     CROSS JOIN LATERAL (SELECT id, group_id FROM ${TICKETS}
       WHERE name = (SELECT lane FROM athena_jobs.jobs WHERE id = given.id) AND id = given.id AND blocked OFFSET 0) t
     CROSS JOIN LATERAL (SELECT coalesce(
       (SELECT (array_agg(id ORDER BY blocked, singleton_key))[1] FROM ${TICKETS} WHERE group_id = t.group_id AND ${HAS_TURN}),
       (SELECT id FROM ${TICKETS} WHERE group_id = t.group_id AND ${IN_LINE} ORDER BY singleton_key LIMIT 1)) AS id OFFSET 0) head
     WHERE head.id <> t.id`,
    [ids],
  );
  return new Map(rows.map(({ waiting, ...head }) => [waiting, head]));
}

/** The streams in which jobs wait behind one that is slow, failing, paused or not yet due. The longest first. */
export function readStuckStreams(db: Queryable, amongClients: string[] | undefined): Promise<StuckStream[]> {
  return db.query<StuckStream>(
    `SELECT j.client_name, j.id AS job_id, j.number AS job_number, j.kind, waiting, why,
            CASE WHEN starts_with(j.stream, 'order:') THEN substr(j.stream, 7) END AS order_key,
            ${isoText("CASE why WHEN 'running' THEN t.started_on ELSE j.created_at END")} AS since
     FROM (SELECT id, group_id, started_on, CASE
             WHEN state = 'active' THEN CASE WHEN started_on < now() - interval '2 s' THEN 'running' END
             WHEN start_after > now() THEN CASE state WHEN 'retry' THEN 'retrying' ELSE 'delayed' END
             WHEN name IN (SELECT name FROM athena_jobs_boss.queue WHERE paused_on IS NOT NULL) THEN 'paused' END AS why
           FROM ${TICKETS} WHERE group_id IS NOT NULL AND ${HAS_TURN} OFFSET 0) t
     CROSS JOIN LATERAL (SELECT count(*) AS waiting FROM (
       SELECT FROM ${TICKETS} WHERE group_id = t.group_id AND ${IN_LINE} ORDER BY singleton_key LIMIT ${MOST_COUNTED}) line) behind
     CROSS JOIN LATERAL (SELECT * FROM athena_jobs.jobs WHERE id = t.id OFFSET 0) j
     WHERE why IS NOT NULL AND waiting > 0 AND ($1::text[] IS NULL OR j.client_name = ANY($1))
     ORDER BY waiting DESC, j.number LIMIT ${MOST_SHOWN}`,
    [amongClients],
  );
}

/** Claims do this for their own client. It is left undone while a client's lanes are paused or no worker claims there. */
export async function advanceIdleStreams(db: Queryable): Promise<void> {
  const clients = await db.query<{ client_name: string }>(
    "SELECT DISTINCT client_name FROM athena_jobs.changed_streams",
  );
  for (const { client_name } of clients)
    await db.query("SELECT athena_jobs.advance_streams($1, '')", [client_name]);
}
