import { LOGGING_CLIENT } from "../clients/registry.ts";

/** Who sent a request. */
export interface Caller {
  readonly isAdmin: boolean;
  /** The only client that the key may reach, if it is bound to one. */
  readonly clientName: string | null;
  readonly rights: readonly string[];
}

export const ADMIN: Caller = { isAdmin: true, clientName: null, rights: ["*"] };
export const STRANGER: Caller = { isAdmin: false, clientName: null, rights: [] };

export type Need =
  { action: "query" | "rpc.execute" } | { action: "read" | "write" | "delete"; table: string };

/** The logging database holds every key and every job, so an unbound key does not reach it. */
export function mayReach({ isAdmin, clientName }: Caller, client: string): boolean {
  return isAdmin || (clientName === null ? client !== LOGGING_CLIENT : clientName === client);
}

/** The rights of which any one meets the need, the narrowest first. */
export function rightsFor(need: Need): string[] {
  const general = [`gateway.${need.action}`, "gateway.*", "*"];
  if (!("table" in need)) return general;
  return [
    `${need.table}.${need.action}`,
    `${need.table}.*`,
    ...(need.action === "read" ? ["*.read"] : []),
    ...general,
  ];
}

export function unmetNeed({ rights }: Caller, needs: Need[]): Need | undefined {
  return needs.find((need) => !rightsFor(need).some((right) => rights.includes(right)));
}
