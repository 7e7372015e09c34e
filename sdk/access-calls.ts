import { type Call, type CallOptions, route, type Transport } from "./transport.ts";
import type * as Wire from "./wire.ts";

/** `message` says so when the client was saved but cannot be used. */
export interface ClientChange {
  client: Wire.ClientRecord;
  message: string;
}

export interface CatalogCalls {
  list(options?: CallOptions): Promise<Wire.ClientList>;
  create(request: Wire.CreateClientRequest, options?: CallOptions): Promise<ClientChange>;
  update(name: string, change: Wire.UpdateClientRequest, options?: CallOptions): Promise<ClientChange>;
  freeze(name: string, frozen: boolean, options?: CallOptions): Promise<ClientChange>;
  delete(name: string, options?: CallOptions): Promise<ClientChange>;
}

export interface KeyCalls {
  list(options?: CallOptions): Promise<Wire.ApiKeyList>;
  create(request: Wire.CreateApiKeyRequest, options?: CallOptions): Promise<Wire.ApiKeyCreated>;
  update(id: string, change: Wire.UpdateApiKeyRequest, options?: CallOptions): Promise<Wire.ApiKeyUpdated>;
  delete(id: string, options?: CallOptions): Promise<Wire.ApiKeyDeleted>;
}

export interface AdmissionCalls {
  events(
    query?: Wire.PageQuery & { decision?: string; client?: string },
    options?: CallOptions,
  ): Promise<Wire.AdmissionEventList>;
}

export function catalogCalls({ data, send }: Transport): CatalogCalls {
  async function change(call: Call): Promise<ClientChange> {
    const reply = await send<{ client: Wire.ClientRecord }>(call);
    return { client: reply.data.client, message: reply.message };
  }
  return {
    list: (options) => data("GET", "/admin/clients", options),
    create: (body, options) => change({ ...options, method: "POST", path: "/admin/clients", body }),
    update: async (name, body, options) =>
      change({ ...options, method: "PATCH", path: route`/admin/clients/${name}`, body }),
    freeze: async (name, is_frozen, options) =>
      change({ ...options, method: "PUT", path: route`/admin/clients/${name}/freeze`, body: { is_frozen } }),
    delete: async (name, options) =>
      change({ ...options, method: "DELETE", path: route`/admin/clients/${name}` }),
  };
}

export function keyCalls({ data }: Transport): KeyCalls {
  return {
    list: (options) => data("GET", "/admin/api-keys", options),
    create: (body, options) => data("POST", "/admin/api-keys", { ...options, body }),
    update: async (id, body, options) => data("PATCH", route`/admin/api-keys/${id}`, { ...options, body }),
    delete: async (id, options) => data("DELETE", route`/admin/api-keys/${id}`, options),
  };
}

export function admissionCalls({ data }: Transport): AdmissionCalls {
  return { events: (query, options) => data("GET", "/admin/admission-events", { ...options, query }) };
}
