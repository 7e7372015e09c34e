import { z } from "zod";
import { serialId } from "../../src/api/common.ts";
import { jobListQuery } from "../../src/api/jobs.ts";
import {
  type Webhook,
  type WebhookChange,
  webhook,
  webhookChange,
  webhookDeliveries,
  webhookDelivery,
  webhookList,
  webhookRequest,
  webhookWithSecret,
} from "../../src/api/webhooks.ts";
import type { Services } from "../../src/feature.ts";
import { badRequest, notFound } from "../../src/http/http-error.ts";
import { acceptUrl } from "../../src/http/outgoing-url.ts";
import { defineRoute, type Route } from "../../src/http/route.ts";
import { newJob } from "../../src/queue/queue.ts";
import { selectJobs } from "../../src/queue/store/select-jobs.ts";
import type { DeliveryJob } from "./delivery-job.ts";
import { KIND, laneOf, TEST_EVENT } from "./event-body.ts";
import { readDeliveries, readWebhooks, toDelivery } from "./records.ts";
import { newSecret } from "./signature.ts";

const path = "/admin/job-webhooks";
const TEST_WAIT_MS = 15_000;

export function webhookRoutes({ db, queue, clients }: Services, delivery: DeliveryJob): Route[] {
  const one = { access: "admin", params: z.object({ id: serialId }) } as const;

  async function find(id: number): Promise<Webhook> {
    const [found] = await readWebhooks(db, id);
    if (!found) throw notFound(`webhook ${id}`);
    return found;
  }

  async function checkFilters({ kinds, client_name }: WebhookChange): Promise<void> {
    const known = [...queue.definitions.keys()].filter((kind) => kind !== KIND);
    const unknown = kinds?.find((kind) => !known.includes(kind));
    if (unknown !== undefined)
      throw badRequest(`No events come from the job kind "${unknown}". The kinds are ${known.join(", ")}.`);
    if (client_name) await clients.resolve(client_name);
  }

  return [
    defineRoute({
      method: "GET",
      path,
      summary: "List webhooks",
      access: "admin",
      responses: { 200: webhookList },
      handle: async () => ({ message: "Webhooks listed", data: { webhooks: await readWebhooks(db) } }),
    }),
    defineRoute({
      method: "POST",
      path,
      summary: "Create a webhook",
      access: "admin",
      body: webhookRequest,
      responses: { 201: webhookWithSecret },
      async handle({ body }) {
        await checkFilters(body);
        const secret = newSecret();
        // Its lane is opened here, so that the transactions that end jobs need not.
        const [created] = await db.query<{ id: number }>(
          `INSERT INTO athena_jobs.webhooks (url, events, kinds, client_name, format, secret) VALUES ($1, $2, $3, $4, $5, $6)
           RETURNING id, athena_jobs.open_lane('${KIND}', 'webhook:' || id)`,
          [
            acceptUrl("url", body.url),
            body.events,
            body.kinds,
            body.client_name,
            body.format ?? "json",
            secret,
          ],
        );
        return {
          status: 201,
          message: "Webhook created",
          data: { ...(await find(created?.id as number)), secret },
        };
      },
    }),
    defineRoute({
      ...one,
      method: "PATCH",
      path: `${path}/:id`,
      summary: "Change a webhook",
      body: webhookChange,
      responses: { 200: webhook },
      async handle({ params: { id }, body }) {
        await checkFilters(body);
        const [stored] = await db.query<{ url: string }>(
          "SELECT url FROM athena_jobs.webhooks WHERE id = $1",
          [id],
        );
        if (!stored) throw notFound(`webhook ${id}`);
        const url = body.url && acceptUrl("url", body.url, stored.url);
        const startsAfresh = (url ?? stored.url) !== stored.url || body.enabled !== undefined;
        await db.query(
          `UPDATE athena_jobs.webhooks w SET updated_at = now(),
             (url, events, kinds, client_name, format, enabled, disabled_reason, resting_until, failing_since, last_error) = (
               SELECT url, events, kinds, client_name, format, enabled, disabled_reason, resting_until, failing_since, last_error
               FROM jsonb_populate_record(w, $2))
           WHERE id = $1`,
          [
            id,
            {
              ...body,
              url,
              ...(body.enabled !== undefined && { disabled_reason: null }),
              ...(startsAfresh && { resting_until: null, failing_since: null, last_error: null }),
            },
          ],
        );
        return { message: "Webhook updated", data: await find(id) };
      },
    }),
    defineRoute({
      ...one,
      method: "DELETE",
      path: `${path}/:id`,
      summary: "Delete a webhook, and cancel its waiting deliveries",
      responses: { 200: z.object({ id: z.number() }) },
      async handle({ params: { id } }) {
        const [deleted] = await db.query("DELETE FROM athena_jobs.webhooks WHERE id = $1 RETURNING id", [id]);
        if (!deleted) throw notFound(`webhook ${id}`);
        for await (const batch of selectJobs(db, { kinds: [KIND], clientName: laneOf(id) }, true))
          await queue.cancel(batch.map((job) => job.id));
        return { message: "Webhook deleted", data: deleted };
      },
    }),
    defineRoute({
      ...one,
      method: "POST",
      path: `${path}/:id/test`,
      summary: "Send a test event once, and say what became of it",
      responses: { 200: webhookDelivery, 202: webhookDelivery },
      async handle({ params: { id }, hangUp }) {
        await find(id);
        const body = { event: TEST_EVENT, timestamp: new Date().toISOString() };
        const job = newJob(
          delivery,
          { webhook_id: id, body },
          { clientName: laneOf(id), maxAttempts: 1, priority: 1 },
        );
        await queue.enqueue(job);
        const sent = await queue.read(job.id, TEST_WAIT_MS, hangUp());
        if (!sent) throw notFound(`job ${job.id}`);
        const data = toDelivery(sent, { event: TEST_EVENT, job_id: null });
        if (sent.completed_at === null)
          return { status: 202, message: "The test has not been sent yet", data };
        return {
          message: sent.status === "completed" ? "The test was delivered" : "The test was not delivered",
          data,
        };
      },
    }),
    defineRoute({
      ...one,
      method: "POST",
      path: `${path}/:id/rotate-secret`,
      summary: "Make a new secret. The one before it also signs for a day.",
      responses: { 200: webhookWithSecret },
      async handle({ params: { id } }) {
        const secret = newSecret();
        await db.query(
          "UPDATE athena_jobs.webhooks SET old_secret = secret, secret = $2, rotated_at = now(), updated_at = now() WHERE id = $1",
          [id, secret],
        );
        return { message: "Secret rotated", data: { ...(await find(id)), secret } };
      },
    }),
    defineRoute({
      ...one,
      method: "GET",
      path: `${path}/:id/deliveries`,
      summary: "A webhook's deliveries, newest first",
      query: jobListQuery.pick({ status: true, limit: true, cursor: true }),
      responses: { 200: webhookDeliveries },
      async handle({ params: { id }, query }) {
        await find(id);
        return { message: "Deliveries listed", data: await readDeliveries(db, id, query) };
      },
    }),
  ];
}
