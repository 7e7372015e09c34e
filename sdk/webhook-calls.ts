import { type CallOptions, route, type Transport } from "./transport.ts";
import type * as Wire from "./wire.ts";

export interface WebhookCalls {
  list(options?: CallOptions): Promise<Wire.WebhookList>;
  create(request: Wire.WebhookRequest, options?: CallOptions): Promise<Wire.WebhookWithSecret>;
  update(id: number, change: Wire.WebhookChange, options?: CallOptions): Promise<Wire.Webhook>;
  delete(id: number, options?: CallOptions): Promise<{ id: number }>;
  /** Resolves also when the endpoint fails. The delivery's `status` and `error` tell. */
  test(id: number, options?: CallOptions): Promise<Wire.WebhookDelivery>;
  rotateSecret(id: number, options?: CallOptions): Promise<Wire.WebhookWithSecret>;
  deliveries(
    id: number,
    query?: { status?: Wire.JobStatus; limit?: number; cursor?: string },
    options?: CallOptions,
  ): Promise<Wire.WebhookDeliveries>;
}

export function webhookCalls({ data }: Transport): WebhookCalls {
  return {
    list: (options) => data("GET", "/admin/job-webhooks", options),
    create: (body, options) => data("POST", "/admin/job-webhooks", { ...options, body }),
    update: async (id, body, options) =>
      data("PATCH", route`/admin/job-webhooks/${id}`, { ...options, body }),
    delete: async (id, options) => data("DELETE", route`/admin/job-webhooks/${id}`, options),
    test: async (id, options) => data("POST", route`/admin/job-webhooks/${id}/test`, options),
    rotateSecret: async (id, options) =>
      data("POST", route`/admin/job-webhooks/${id}/rotate-secret`, options),
    deliveries: async (id, query, options) =>
      data("GET", route`/admin/job-webhooks/${id}/deliveries`, { ...options, query }),
  };
}
