import type { Caller } from "../../../src/http/caller.ts";

export type Need =
  { action: "query" | "rpc.execute" } | { action: "read" | "write" | "delete"; table: string };

// Rights such as management.read and management.tables.write are the gateway's own, and name no table.
const GATEWAY_FAMILY = /^(gateway|management)(\.|$)/;

/** The rights of which any one meets the need, the narrowest first. */
export function rightsFor(need: Need): string[] {
  const general = [`gateway.${need.action}`, "gateway.*", "*"];
  if (!("table" in need)) return general;
  const own = GATEWAY_FAMILY.test(need.table) ? [] : [`${need.table}.${need.action}`, `${need.table}.*`];
  return [...own, ...(need.action === "read" ? ["*.read"] : []), ...general];
}

export function unmetNeed({ rights }: Caller, needs: Need[]): Need | undefined {
  return needs.find((need) => !rightsFor(need).some((right) => rights.includes(right)));
}
