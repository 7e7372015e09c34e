import { z } from "zod";
import { clientName, timestamp } from "./common.ts";
import { unreachableClient } from "./queues.ts";

export const VARIABLE_NAME = /^[A-Za-z_]\w*$/;

export const clientRecord = z.object({
  id: z.string(),
  client_name: z.string(),
  description: z.string().nullable(),
  pg_uri: z.string().nullable(),
  pg_uri_env_var: z.string().nullable(),
  config_uri_template: z.string().nullable(),
  source: z.string(),
  is_active: z.boolean(),
  is_frozen: z.boolean(),
  last_synced_from_config_at: timestamp.nullable(),
  last_seen_at: timestamp.nullable(),
  metadata: z.record(z.string(), z.unknown()),
  created_at: timestamp,
  updated_at: timestamp,
  deleted_at: timestamp.nullable(),
});
export type ClientRecord = z.infer<typeof clientRecord>;

/** A client as the answering process holds it. */
export const runtimeClient = clientRecord
  .pick({
    client_name: true,
    source: true,
    description: true,
    pg_uri: true,
    pg_uri_env_var: true,
    config_uri_template: true,
    is_active: true,
    is_frozen: true,
  })
  .extend({
    pool_connected: z.boolean(),
    breaker_open: z.boolean(),
    problem: z.string().nullable(),
    unreachable: unreachableClient
      .nullish()
      .describe("Set while this process or a live worker cannot connect"),
  });
export type RuntimeClient = z.infer<typeof runtimeClient>;

export const clientList = z.object({ clients: z.array(clientRecord), runtime: z.array(runtimeClient) });
export type ClientList = z.infer<typeof clientList>;

export const clientAnswer = z.object({
  client: clientRecord,
  warning: z
    .string()
    .optional()
    .describe("Set where a gateway shares the catalog, and will not notice the change"),
});

export const clientParams = z.object({ client_name: clientName });

export const updateClientRequest = z.strictObject({
  client_name: clientName.optional(),
  description: z.string().max(4000).nullish(),
  pg_uri: z.string().trim().min(1).max(4000).nullish(),
  pg_uri_env_var: z.string().max(255).regex(VARIABLE_NAME, "expected the name of a variable").nullish(),
  is_active: z.boolean().optional(),
});
export type UpdateClientRequest = z.infer<typeof updateClientRequest>;

export const createClientRequest = updateClientRequest.extend({
  // A name travels in a header, in URL paths and in the keys of backups.
  client_name: clientName.regex(/^\w[\w.-]*$/, 'expected letters, digits, "_", "-" and "."'),
});
export type CreateClientRequest = z.infer<typeof createClientRequest>;

export const freezeClientRequest = z.strictObject({ is_frozen: z.boolean() });
