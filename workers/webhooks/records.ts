import type { JobStatus, JobSummary } from "../../src/api/jobs.ts";
import type { Webhook, WebhookDeliveries, WebhookDelivery } from "../../src/api/webhooks.ts";
import { maskUrl } from "../../src/http/outgoing-url.ts";
import type { Queryable } from "../../src/postgres/connection.ts";
import { JOBS, liveJobCount } from "../../src/queue/store/job-view.ts";
import { isoText, listJobs } from "../../src/queue/store/read-jobs.ts";
import { KIND, laneOf } from "./event-body.ts";

/** Without their secrets. */
export async function readWebhooks(db: Queryable, id?: number): Promise<Webhook[]> {
  const rows = await db.query<Webhook>(
    `SELECT id, url, events, kinds, client_name, format, enabled, disabled_reason, ${isoText("failing_since")} AS failing_since,
            last_error, dropped_events, ${isoText("created_at")} AS created_at, ${isoText("updated_at")} AS updated_at,
            ${liveJobCount(`'${KIND}'`, "'webhook:' || w.id")} AS backlog
     FROM athena_jobs.webhooks w WHERE $1::bigint IS NULL OR id = $1 ORDER BY id`,
    [id],
  );
  return rows.map((row) => ({ ...row, url: maskUrl(row.url) }));
}

export function toDelivery(
  job: JobSummary,
  about: Pick<WebhookDelivery, "event" | "job_id">,
): WebhookDelivery {
  const { id, status, attempts, error, created_at, run_at, completed_at } = job;
  const next_attempt_at = status === "queued" ? run_at : null;
  return {
    id,
    event: about.event,
    job_id: about.job_id,
    status,
    attempts,
    error,
    created_at,
    next_attempt_at,
    completed_at,
  };
}

export async function readDeliveries(
  db: Queryable,
  webhookId: number,
  { status, limit, cursor }: { status?: JobStatus; limit: number; cursor?: number },
): Promise<WebhookDeliveries> {
  const found = await listJobs(
    db,
    { kinds: [KIND], clientName: laneOf(webhookId), status },
    limit + 1,
    cursor,
  );
  const jobs = found.slice(0, limit);
  const rows = await db.query<Pick<WebhookDelivery, "id" | "event" | "job_id">>(
    `SELECT id, payload #>> '{body,event}' AS event, payload #>> '{body,job_id}' AS job_id FROM ${JOBS} job WHERE id = ANY($1)`,
    [jobs.map(({ id }) => id)],
  );
  const events = new Map(rows.map((row) => [row.id, row]));
  return {
    deliveries: jobs.flatMap((job) => {
      const about = events.get(job.id);
      return about ? [toDelivery(job, about)] : [];
    }),
    next_cursor: found.length > limit ? String(jobs.at(-1)?.number) : null,
  };
}
