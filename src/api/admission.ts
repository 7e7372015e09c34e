import { z } from "zod";
import { clientName, pageQuery, timestamp } from "./common.ts";

export const admissionEvent = z.object({
  id: z.number(),
  created_at: timestamp,
  event_id: z.string(),
  method: z.string(),
  route: z.string(),
  client_name: z.string().nullable(),
  request_bytes: z.number().nullable(),
  defer_requested: z.boolean(),
  is_query_route: z.boolean(),
  decision: z.string(),
  reason: z.string().nullable(),
  deferred_request_id: z.string().nullable(),
  retry_after_seconds: z.number().nullable(),
  window_seconds: z.number().nullable(),
  global_limit_per_window: z.number().nullable(),
  per_client_limit_per_window: z.number().nullable(),
  meta: z.record(z.string(), z.unknown()),
});
export type AdmissionEvent = z.infer<typeof admissionEvent>;

export const admissionEventsQuery = pageQuery.extend({
  decision: z.string().min(1).optional(),
  client: clientName.optional(),
});

export const admissionEventList = z.object({
  decision: z.string().nullable(),
  client: z.string().nullable(),
  limit: z.number(),
  offset: z.number(),
  events: z.array(admissionEvent),
});
export type AdmissionEventList = z.infer<typeof admissionEventList>;
