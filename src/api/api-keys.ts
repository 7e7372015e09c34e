import { z } from "zod";
import { clientName, timestamp } from "./common.ts";

export const apiKeyRecord = z.object({
  id: z.guid(),
  public_id: z.string().describe("The part of the key between ath_ and the dot"),
  name: z.string(),
  description: z.string().nullable(),
  client_name: z.string().nullable().describe("The only client that the key reaches, if it is bound to one"),
  expires_at: timestamp.nullable(),
  is_active: z.boolean(),
  last_used_at: timestamp.nullable(),
  created_at: timestamp,
  updated_at: timestamp,
  rights: z.array(z.string()),
});
export type ApiKeyRecord = z.infer<typeof apiKeyRecord>;

const onTheGateway = z
  .never({
    error: "IP rules are enforced here but not managed; set them through the gateway's /admin/api-keys",
  })
  .optional();

export const createApiKeyRequest = z.strictObject({
  name: z.string().max(255).regex(/\S/, "expected a name that is not blank"),
  description: z.string().max(4000).nullish(),
  client_name: clientName.nullish(),
  expires_at: timestamp.nullish(),
  rights: z.array(z.string().max(255)).max(1000).optional().describe("Every right that the key is to have"),
  ip_whitelist: onTheGateway,
  ip_blacklist: onTheGateway,
  virgin_mode: onTheGateway,
  virgin_until_n_requests: onTheGateway,
  max_whitelist_ips: onTheGateway,
});
export type CreateApiKeyRequest = z.infer<typeof createApiKeyRequest>;

export const updateApiKeyRequest = createApiKeyRequest.extend({ is_active: z.boolean() }).partial();
export type UpdateApiKeyRequest = z.infer<typeof updateApiKeyRequest>;

export const apiKeyParams = z.object({ id: z.guid("expected the key's id, which is a UUID") });

export const apiKeyList = z.object({ api_keys: z.array(apiKeyRecord) });
export type ApiKeyList = z.infer<typeof apiKeyList>;

export const apiKeyCreated = z.object({
  api_key: z.string().describe("The key itself, which cannot be read again"),
  record: apiKeyRecord,
});
export type ApiKeyCreated = z.infer<typeof apiKeyCreated>;

export const apiKeyUpdated = z.object({ record: apiKeyRecord });
export type ApiKeyUpdated = z.infer<typeof apiKeyUpdated>;

export const apiKeyDeleted = z.object({ id: z.guid() });
export type ApiKeyDeleted = z.infer<typeof apiKeyDeleted>;

export const keyIdentity = z.object({
  name: z.string().describe('"admin" for the admin key'),
  admin: z.boolean(),
  can_operate: z.boolean().describe("May requeue, cancel, run now and pause"),
  client_name: z.string().nullable().describe("The only client that the key reaches, if it is bound to one"),
  admin_only_kinds: z
    .array(z.string())
    .optional()
    .describe("The job kinds that only the admin key may act on"),
});
export type KeyIdentity = z.infer<typeof keyIdentity>;
