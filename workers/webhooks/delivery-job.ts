import { z } from "zod";
import { JobError } from "../../src/api/job-error.ts";
import type { Services } from "../../src/feature.ts";
import { Postponed } from "../../src/queue/attempt-errors.ts";
import { type Attempt, defineJob, type JobDefinition } from "../../src/queue/job-definition.ts";
import { callUrl, type Reply } from "./call-url.ts";
import { type Endpoint, Endpoints } from "./endpoints.ts";
import { type EventBody, eventBody, KIND, TEST_EVENT } from "./event-body.ts";
import { deliveryBackoffMs, MAX_ATTEMPTS, retryAfterMs } from "./retries.ts";
import { signatureHeaders } from "./signature.ts";
import { slackMessage } from "./slack-message.ts";

const GONE = 410;
const TOO_MANY_REQUESTS = 429;
const REST_AFTER_429_MS = 2000;

const payload = z.union([
  z.object({ webhook_id: z.number(), body: eventBody }),
  z.object({ schedule_id: z.number() }),
]);
export type DeliveryJob = JobDefinition<z.infer<typeof payload>, { status: number }>;

function traceHeaders({ traceparent }: Attempt): Record<string, string> {
  return traceparent ? { traceparent } : {};
}

function requireSuccess({ status }: Reply): { status: number } {
  if (status >= 200 && status < 300) return { status };
  const note = status >= 300 && status < 400 ? " Redirects are not followed." : "";
  throw new JobError("endpoint_refused", `The endpoint answered ${status}.${note}`, {
    transient: status !== GONE,
  });
}

export function deliveryJob({ db }: Services): DeliveryJob {
  const endpoints = new Endpoints(db);

  async function post(endpoint: Endpoint, event: EventBody, attempt: Attempt): Promise<{ status: number }> {
    const body = JSON.stringify(endpoint.format === "slack" ? slackMessage(event) : event);
    const headers = {
      "content-type": "application/json",
      ...signatureHeaders(attempt.jobId, body, endpoint.secrets),
      ...traceHeaders(attempt),
    };
    const reply = await callUrl(endpoint.url, { method: "POST", headers, body }, attempt.signal);
    if (reply.status === GONE) await endpoints.disable(endpoint, "The endpoint answered 410 Gone.");
    const asked = reply.status >= 400 ? retryAfterMs(reply.retryAfter, Date.now()) : undefined;
    const restMs = asked ?? (reply.status === TOO_MANY_REQUESTS ? REST_AFTER_429_MS : 0);
    if (restMs > 0) await endpoints.rest(endpoint, restMs);
    return requireSuccess(reply);
  }

  async function deliver(id: number, event: EventBody, attempt: Attempt): Promise<{ status: number }> {
    const endpoint = await endpoints.find(id);
    if (!endpoint) throw new JobError("webhook_deleted", "The webhook was deleted.");
    if (event.event !== TEST_EVENT) {
      if (!endpoint.enabled)
        throw new JobError(
          "webhook_disabled",
          "The webhook is disabled. Enable it, then requeue its deliveries.",
        );
      if (endpoint.restMs > 0)
        throw new Postponed("The endpoint asked for a rest.", Math.ceil(endpoint.restMs));
    }
    try {
      const result = await post(endpoint, event, attempt);
      await endpoints.succeeded(endpoint);
      return result;
    } catch (error) {
      if (error instanceof JobError) await endpoints.failed(endpoint, error.message);
      throw error;
    }
  }

  async function beat(scheduleId: number, attempt: Attempt): Promise<{ status: number }> {
    const [schedule] = await db.query<{ url: string }>(
      "SELECT heartbeat_url AS url FROM athena_jobs.schedules WHERE id = $1 AND heartbeat_url IS NOT NULL",
      [scheduleId],
    );
    if (!schedule) throw new JobError("webhook_deleted", "The schedule no longer has a heartbeat_url.");
    return requireSuccess(
      await callUrl(schedule.url, { method: "GET", headers: traceHeaders(attempt) }, attempt.signal),
    );
  }

  return defineJob({
    kind: KIND,
    // Pausing these would silence every alert.
    onCall: "view",
    async endpoints() {
      const rows = await db.query<{ name: string }>(
        `SELECT 'webhook:' || id AS name FROM athena_jobs.webhooks
         UNION ALL SELECT 'heartbeat:' || id FROM athena_jobs.schedules WHERE heartbeat_url IS NOT NULL`,
      );
      return rows.map(({ name }) => name);
    },
    payload,
    // A waiting call costs little, so there are slots enough for dozens of endpoints to hang. A busy worker attends to
    // each call once in a turn of its event loop, so it takes many at once for deliveries to get their share.
    slots: { concurrency: 1024, clientConcurrency: 32, prefetch: true },
    maxAttempts: MAX_ATTEMPTS,
    backoffMs: deliveryBackoffMs,
    run: (given, attempt) =>
      "schedule_id" in given
        ? beat(given.schedule_id, attempt)
        : deliver(given.webhook_id, given.body, attempt),
  });
}
