import { type Caller, mayReach } from "../../../src/http/caller.ts";
import { HttpError } from "../../../src/http/http-error.ts";
import { type Need, rightsFor, unmetNeed } from "./needs.ts";

export function requireReach(caller: Caller, clientName: string): void {
  caller.requireAddress?.(clientName);
  if (mayReach(caller, clientName)) return;
  const why =
    caller.clientName === null
      ? "Only the admin key, or a key bound to it, may"
      : "This key is bound to another client, so it may not";
  throw new HttpError(403, "forbidden", `${why} reach the client "${clientName}".`);
}

export function requireRights(caller: Caller, needs: Need[]): void {
  const unmet = unmetNeed(caller, needs);
  if (unmet) throw new HttpError(403, "forbidden", `This key lacks the right ${rightsFor(unmet)[0]}.`);
}

export function readNeeds(tables: string[]): Need[] {
  return tables.map((table) => ({ action: "read", table }));
}

/** PostgreSQL's detail can quote a whole stored row, which a key that may only write must not see. */
export function maySeeErrorDetail(caller: Caller, table: string | undefined): boolean {
  return table === undefined || !unmetNeed(caller, readNeeds([table]));
}
