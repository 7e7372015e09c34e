import {
  apiKeyCreated,
  apiKeyDeleted,
  apiKeyList,
  apiKeyParams,
  apiKeyUpdated,
  createApiKeyRequest,
  type UpdateApiKeyRequest,
  updateApiKeyRequest,
} from "../../src/api/api-keys.ts";
import type { Services } from "../../src/feature.ts";
import { badRequest, HttpError } from "../../src/http/http-error.ts";
import { defineRoute, type Route } from "../../src/http/route.ts";
import type { Queryable } from "../../src/postgres/connection.ts";
import { messageOf, sqlState } from "../../src/postgres/faults.ts";
import { newCredential } from "./credential.ts";
import type { KeyCache } from "./key-cache.ts";
import type { WithKeyTables } from "./key-tables.ts";
import { createKey, deleteKey, listKeys, updateKey } from "./records.ts";

const path = "/admin/api-keys";

/** The gateway's tables may have limits of their own, which a value can break. */
function blameInput(error: unknown): never {
  const state = sqlState(error) ?? "";
  const message = `The key cannot be stored: ${messageOf(error)}`;
  if (state === "23505") throw new HttpError(409, "conflict", message);
  throw /^(22...|23503|23514)$/.test(state) ? badRequest(message) : error;
}

export const KEY_AUDIT = { fields: ["expires_at", "is_active", "rights"], subject: "record" };

export function keyRoutes({ clients }: Services, withTables: WithKeyTables, cache: KeyCache): Route[] {
  async function change<T>(work: (tx: Queryable) => Promise<T>): Promise<T> {
    try {
      return await withTables((db) => db.transaction((tx) => work(tx)).catch(blameInput));
    } finally {
      // Also after a failure, since a commit whose answer was lost may have happened.
      cache.clear();
    }
  }

  function requireClient({ client_name }: UpdateApiKeyRequest): void {
    if (client_name) clients.require(client_name);
  }

  return [
    defineRoute({
      method: "GET",
      path,
      summary: "List the API keys, newest first",
      access: "admin",
      responses: { 200: apiKeyList },
      async handle() {
        const api_keys = await withTables((db) => listKeys(db));
        return { message: "API keys listed", data: { api_keys } };
      },
    }),
    defineRoute({
      method: "POST",
      path,
      summary: "Create an API key",
      audit: { ...KEY_AUDIT, outcome: "API key created" },
      access: "admin",
      body: createApiKeyRequest,
      responses: { 201: apiKeyCreated },
      async handle({ body }) {
        requireClient(body);
        const credential = newCredential();
        const record = await change((tx) => createKey(tx, body, credential));
        return {
          status: 201,
          headers: { "cache-control": "no-store" },
          message: "API key created. Store it now: it cannot be shown again.",
          data: { api_key: credential.key, record },
        };
      },
    }),
    defineRoute({
      method: "PATCH",
      path: `${path}/:id`,
      summary: "Change an API key",
      access: "admin",
      params: apiKeyParams,
      body: updateApiKeyRequest,
      responses: { 200: apiKeyUpdated },
      async handle({ params: { id }, body }) {
        requireClient(body);
        const record = await change((tx) => updateKey(tx, id, body));
        return { message: "API key updated", data: { record } };
      },
    }),
    defineRoute({
      method: "DELETE",
      path: `${path}/:id`,
      summary: "Revoke an API key",
      access: "admin",
      params: apiKeyParams,
      responses: { 200: apiKeyDeleted },
      async handle({ params: { id } }) {
        const outcome = await change((tx) => deleteKey(tx, id));
        return { message: `API key ${outcome}`, data: { id } };
      },
    }),
  ];
}
