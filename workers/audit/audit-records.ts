import type { AuditEntry, AuditList } from "../../src/api/audit.ts";
import type { Database } from "../../src/db/database.ts";
import { isoText } from "../../src/queue/store/read-jobs.ts";

const KEEP_DAYS = 365;
const KEEP_ENTRIES = 200_000;
const WRITE_TIMEOUT_MS = 2000;

export type NewEntry = Omit<AuditEntry, "id" | "created_at" | "status" | "outcome">;

export async function openEntry(db: Database, entry: NewEntry): Promise<number | undefined> {
  const [row] = await db.query<{ id: number }>(
    `INSERT INTO athena_jobs.audit (key_name, key_id, action, summary, target, fields)
     VALUES ($1, $2, $3, $4, $5, $6) RETURNING id`,
    [entry.key_name, entry.key_id, entry.action, entry.summary, JSON.stringify(entry.target), entry.fields],
    WRITE_TIMEOUT_MS,
  );
  return row?.id;
}

export async function closeEntry(
  db: Database,
  id: number,
  { status, outcome, target }: Pick<AuditEntry, "status" | "outcome" | "target">,
): Promise<void> {
  await db.query(
    "UPDATE athena_jobs.audit SET status = $2, outcome = $3, target = $4::jsonb || target WHERE id = $1",
    [id, status, outcome, JSON.stringify(target)],
    WRITE_TIMEOUT_MS,
  );
}

export async function listEntries(
  db: Database,
  { since, until, limit, cursor }: { since?: string; until?: string; limit: number; cursor?: number },
): Promise<AuditList> {
  const found = await db.query<AuditEntry>(
    `SELECT id, ${isoText("created_at")} AS created_at, key_name, key_id, action, summary, target, fields, status, outcome
     FROM athena_jobs.audit
     WHERE id < $1 AND created_at >= $2::timestamptz AND created_at < $3::timestamptz + interval '1 ms'
     ORDER BY id DESC LIMIT $4`,
    [cursor ?? Number.MAX_SAFE_INTEGER, since ?? "-infinity", until ?? "infinity", limit + 1],
  );
  const entries = found.slice(0, limit);
  return { entries, next_cursor: found.length > limit ? String(entries.at(-1)?.id) : null };
}

export async function deleteOldEntries(db: Database): Promise<void> {
  await db.query(
    `DELETE FROM athena_jobs.audit WHERE created_at < now() - interval '${KEEP_DAYS} days'
       OR id <= (SELECT max(id) - ${KEEP_ENTRIES} FROM athena_jobs.audit)`,
  );
}
