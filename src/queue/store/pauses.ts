import type { Database } from "../../db/database.ts";
import type { Queryable } from "../../postgres/connection.ts";
import { isoText } from "./read-jobs.ts";

/** Of a kind or of a client's deferred requests. The other name is empty. */
export interface Pause {
  kind: string;
  client_name: string;
  /** Null if a process of release 0.1.0 paused it. */
  paused_by: string | null;
  paused_at: string;
}

/** Pauses or resumes every lane of a kind at once. pg-boss then hands out none of their tickets. */
export function setKindPaused(
  db: Database,
  clientKinds: string[],
  kind: string,
  paused: boolean,
  by: string,
): Promise<void> {
  return changePauses(db, clientKinds, [kind], async (tx) => {
    await tx.query(`SELECT athena_jobs_boss.create_queue($1, '{"policy": "standard"}')`, [kind]);
    // The kind's own row first: its lock holds back a lane being opened, which copies the state from it.
    await tx.query(
      "UPDATE athena_jobs_boss.queue SET paused_on = CASE WHEN $2 THEN coalesce(paused_on, now()) END WHERE name = $1",
      [kind, paused],
    );
    await notePause(tx, kind, "", paused, by);
  });
}

/** Holds only the client's jobs of `clientKinds`, the kinds that wait for their client. */
export function setClientPaused(
  db: Database,
  clientKinds: string[],
  client: string,
  paused: boolean,
  by: string,
): Promise<void> {
  return changePauses(db, clientKinds, clientKinds, async (tx) => {
    // Opened now, since a lane that is opened later takes only its kind's state.
    await tx.query("SELECT athena_jobs.open_lane(kind, $2) FROM unnest($1::text[]) kind", [
      [...clientKinds].sort(),
      client,
    ]);
    await notePause(tx, "", client, paused, by);
  });
}

export function readPauses(db: Queryable): Promise<Pause[]> {
  return db.query<Pause>(
    `SELECT q.name AS kind, '' AS client_name, p.paused_by, ${isoText("q.paused_on")} AS paused_at
     FROM athena_jobs_boss.queue q LEFT JOIN athena_jobs.pauses p ON p.kind = q.name AND p.paused_at = q.paused_on
     WHERE q.paused_on IS NOT NULL AND q.name NOT LIKE '%/%'
     UNION ALL
     SELECT kind, client_name, paused_by, ${isoText("paused_at")} FROM athena_jobs.pauses WHERE kind = ''`,
  );
}

function notePause(
  tx: Queryable,
  kind: string,
  client: string,
  paused: boolean,
  by: string,
): Promise<unknown> {
  return paused
    ? tx.query("INSERT INTO athena_jobs.pauses VALUES ($1, $2, $3) ON CONFLICT DO NOTHING", [
        kind,
        client,
        by,
      ])
    : tx.query("DELETE FROM athena_jobs.pauses WHERE kind = $1 AND client_name = $2", [kind, client]);
}

/** Afterwards a lane of `kinds` is paused exactly if its kind or its client is. */
function changePauses(
  db: Database,
  clientKinds: string[],
  kinds: string[],
  change: (tx: Queryable) => Promise<void>,
): Promise<void> {
  return db.transaction(async (tx) => {
    await tx.query("SELECT pg_advisory_xact_lock(hashtext('athena_jobs.pauses'))");
    await change(tx);
    await tx.query(
      `UPDATE athena_jobs_boss.queue q SET paused_on = wanted.paused_on FROM (
         SELECT l.name, coalesce(k.paused_on, p.paused_at) AS paused_on
         FROM athena_jobs.lanes l JOIN athena_jobs_boss.queue k ON k.name = l.kind
         LEFT JOIN athena_jobs.pauses p ON p.kind = '' AND p.client_name = l.client_name AND l.kind = ANY($2)
         WHERE l.kind = ANY($1)) wanted
       WHERE q.name = wanted.name AND q.paused_on IS DISTINCT FROM wanted.paused_on`,
      [kinds, clientKinds],
    );
    await tx.query("NOTIFY athena_jobs_wake");
  });
}
