import type { OperatorRight } from "../api/operator-rights.ts";
import { LOGGING_CLIENT } from "../clients/registry.ts";

/** Who sent a request. */
export interface Caller {
  readonly isAdmin: boolean;
  /** What the audit trail calls the key. */
  readonly name: string;
  readonly publicId?: string;
  /** The only client that the key may reach, if it is bound to one. */
  readonly clientName: string | null;
  readonly rights: readonly string[];
  /** The client whose database holds the keys. */
  readonly keyClient?: string;
  /** Throws unless the key may be used on this client from where the request came. */
  requireAddress?(clientName: string): void;
}

export const ADMIN: Caller = { isAdmin: true, name: "admin", clientName: null, rights: ["*"] };
export const STRANGER: Caller = { isAdmin: false, name: "", clientName: null, rights: [] };

/** An unbound key does not reach the databases that hold every job and every key. */
export function mayReach({ isAdmin, clientName, keyClient }: Caller, client: string): boolean {
  return (
    isAdmin ||
    (clientName === null ? client !== LOGGING_CLIENT && client !== keyClient : clientName === client)
  );
}

/** No wildcard grants these, since keys that have one were made without them in mind. */
export function hasOperatorRight({ isAdmin, rights }: Caller, right: OperatorRight): boolean {
  return isAdmin || rights.includes(right) || rights.includes("jobs.operate");
}

/** Some jobs have an endpoint in place of a client. */
export function isEndpoint(client: string): boolean {
  return /^[a-z]+:\d+$/.test(client);
}

/** Whether the caller may see the client's jobs and queue. The errors of calls to an endpoint can name its URL. */
export function mayOversee(caller: Caller, client: string): boolean {
  if (caller.isAdmin) return true;
  if (!mayReach(caller, client) || isEndpoint(client)) return false;
  try {
    caller.requireAddress?.(client);
    return true;
  } catch {
    // The key's address rules for this client refuse the request.
    return false;
  }
}
