import type { IncomingHttpHeaders } from "node:http";
import { type AddressRanges, parseAddress } from "../config/address-ranges.ts";

/** Where a request comes from. Undefined if a trusted proxy says something that is not an address. */
export function callerAddress(
  peer: string | undefined,
  headers: IncomingHttpHeaders,
  trusted: AddressRanges,
): string | undefined {
  let address = parseAddress(peer ?? "");
  if (address === undefined || !trusted.has(address)) return address;
  if (headers["x-real-ip"]) return parseAddress(String(headers["x-real-ip"]));
  // Each proxy appends its peer, so whatever stands before the last untrusted hop may be made up.
  for (const hop of String(headers["x-forwarded-for"] ?? "")
    .split(",")
    .filter(Boolean)
    .reverse()) {
    address = parseAddress(hop.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2"));
    if (address === undefined || !trusted.has(address)) break;
  }
  return address;
}
