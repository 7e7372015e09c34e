import type { AddressRanges } from "../../../src/config/address-ranges.ts";
import { HttpError } from "../../../src/http/http-error.ts";

/** By client name in lower case. The rules under null are for every client. */
export type GlobalRules = Map<string | null, AddressRanges>;

export interface Rules {
  globalBlacklist: GlobalRules;
  globalWhitelist: GlobalRules;
  blacklist: AddressRanges;
  whitelist: AddressRanges;
  /** A "virgin" key, whose whitelist the gateway is still learning. */
  learning: boolean;
}

export type AddressRules = Rules | { unreadable: string };

/**
 * The refusal, if there is one, in the gateway's order. Without `clientName`, it refuses only what it would
 * refuse for every client.
 */
export function judgeAddress(
  rules: AddressRules,
  address: string | undefined,
  clientName: string | undefined,
): HttpError | undefined {
  if ("unreadable" in rules)
    return new HttpError(503, "gateway_table_mismatch", `API key policy unavailable: ${rules.unreadable}`);
  const applying = (global: GlobalRules): AddressRanges[] =>
    [null, clientName?.toLowerCase()].flatMap((name) => (name === undefined ? [] : (global.get(name) ?? [])));
  const inUse = (lists: AddressRanges[]): AddressRanges[] => lists.filter(({ size }) => size > 0);
  const blacklists = inUse([...applying(rules.globalBlacklist), rules.blacklist]);
  const anyClient = clientName === undefined && rules.globalWhitelist.has(null);
  // An address must be in each whitelist that has entries.
  const whitelists = [
    anyClient ? [...rules.globalWhitelist.values()] : applying(rules.globalWhitelist),
    [rules.whitelist],
  ]
    .map(inUse)
    .filter((lists) => lists.length > 0);

  if (address === undefined) {
    const hasRules = blacklists.length > 0 || whitelists.length > 0 || rules.learning;
    const message = "Client IP required: the proxy's X-Real-IP or X-Forwarded-For is not an address.";
    return hasRules ? new HttpError(403, "ip_required", message) : undefined;
  }
  if (blacklists.some((list) => list.has(address)))
    return new HttpError(403, "ip_blocked", `IP blocked: ${address} is on a blacklist.`);
  if (rules.learning || whitelists.every((lists) => lists.some((list) => list.has(address))))
    return undefined;
  return new HttpError(403, "ip_not_allowed", `IP not allowed: ${address} is not on the whitelist.`);
}
