import type { JobProgress } from "../../api/jobs.ts";
import type { Queryable } from "../../postgres/connection.ts";
import { TICKETS } from "./boss.ts";
import type { ClaimKey } from "./claim-jobs.ts";

export async function saveProgress(
  db: Queryable,
  { id, lane, claim }: ClaimKey,
  progress: JobProgress,
): Promise<void> {
  await db.query(
    `UPDATE athena_jobs.jobs SET progress = $4 WHERE id = (
       SELECT id FROM ${TICKETS} WHERE id = $1 AND name = $2 AND retry_count = $3 AND state::text = 'active' FOR SHARE)`,
    [id, lane, claim, { ...progress, updated_at: new Date() }],
  );
}

export async function appendLogLines(db: Queryable, jsonArray: string): Promise<void> {
  await db.query(
    `INSERT INTO athena_jobs.job_logs (job_id, created_at, message)
     SELECT * FROM json_to_recordset($1) AS (job_id uuid, created_at timestamptz, message text)`,
    [jsonArray],
  );
}
