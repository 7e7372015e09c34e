import type { WebhookEvent } from "../api/webhooks.ts";
import type { Queryable } from "../postgres/connection.ts";

/** Queues the event for every webhook that wants it. Call it in the transaction that notes it as announced. */
export async function announce(
  tx: Queryable,
  event: WebhookEvent,
  fields: Record<string, unknown>,
): Promise<void> {
  await tx.query("SELECT athena_jobs.record_events(ARRAY[$1::jsonb])", [
    { event, timestamp: new Date().toISOString(), ...fields },
  ]);
}
