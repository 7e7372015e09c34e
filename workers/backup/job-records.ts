import type { BackupJob, BackupScope, RestoreOptions } from "../../src/api/backups.ts";
import type { JobStatus, JobSummary } from "../../src/api/jobs.ts";
import type { Queryable } from "../../src/postgres/connection.ts";
import { JOBS } from "../../src/queue/store/job-view.ts";

export const BACKUP_KINDS = ["backup", "restore"];

/** The gateway's backup routes call a queued job pending. */
export function backupStatus(status: JobStatus): BackupJob["status"] {
  return status === "queued" ? "pending" : status;
}

export async function findJobId(db: Queryable, number: number): Promise<string | undefined> {
  const [job] = await db.query<{ id: string }>(
    `SELECT id FROM ${JOBS} job WHERE kind = ANY($1) AND number = $2`,
    [BACKUP_KINDS, number],
  );
  return job?.id;
}

/** Jobs in the shape that the gateway's clients read. */
export async function presentJobs(
  db: Queryable,
  jobs: JobSummary[],
  bucket: string | null,
): Promise<BackupJob[]> {
  const rows = await db.query<{
    id: string;
    label: string | null;
    key: string | null;
    progress_at: string | null;
    size_bytes: number | null;
    partial: BackupScope | null;
    options: RestoreOptions | null;
  }>(
    `SELECT id, payload ->> 'label' AS label, coalesce(result ->> 'key', payload ->> 'key') AS key, progress ->> 'updated_at' AS progress_at,
            coalesce(result -> 'partial', payload -> 'partial') AS partial, result -> 'size_bytes' AS size_bytes,
            payload -> 'options' AS options
     FROM ${JOBS} job WHERE id = ANY($1)`,
    [jobs.map(({ id }) => id)],
  );
  const details = new Map(rows.map((row) => [row.id, row]));
  return jobs.map((job) => {
    const {
      label = null,
      key = null,
      progress_at,
      partial = null,
      size_bytes = null,
      options,
    } = details.get(job.id) ?? {};
    const completed = job.status === "completed";
    return {
      id: job.number,
      job_uuid: job.id,
      job_type: job.kind as BackupJob["job_type"],
      status: backupStatus(job.status),
      client_name: job.client_name ?? "",
      label,
      partial,
      dry_run: options?.dry_run === true,
      new_database: options?.new_database ?? null,
      progress_pct: completed ? 100 : (job.progress?.percent ?? null),
      progress_stage: completed ? "completed" : (job.progress?.stage ?? null),
      progress_bytes: job.progress?.bytes ?? null,
      s3_bucket: bucket,
      s3_key: key,
      error_message: job.error?.message ?? null,
      created_at: job.created_at,
      updated_at: job.completed_at ?? progress_at ?? job.started_at ?? job.created_at,
      started_at: job.started_at,
      completed_at: job.completed_at,
      size_bytes,
      execution_daemon_id: null,
    };
  });
}
