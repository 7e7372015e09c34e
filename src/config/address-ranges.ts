import { BlockList, isIP } from "node:net";

const MAPPED_IPV4 = /^::ffff:(?=\d+\.)/i;

/** An IP address in the family that it belongs to, or undefined. A dual-stack socket reports IPv4 as IPv6. */
export function parseAddress(text: string): string | undefined {
  const address = text.trim().replace(MAPPED_IPV4, "");
  return isIP(address) ? address : undefined;
}

export interface AddressRange {
  address: string;
  prefix: number;
}

/** An address or a CIDR range, or undefined. */
export function parseRange(text: string): AddressRange | undefined {
  const [, host = "", bits] = /^([^/%]*)(?:\/(\d{1,3}))?$/.exec(text.trim()) ?? [];
  const address = parseAddress(host);
  if (address === undefined) return undefined;
  const width = isIP(address) === 4 ? 32 : 128;
  const prefix = bits === undefined ? width : Number(bits) - (address === host ? 0 : 96);
  return prefix >= 0 && prefix <= width ? { address, prefix } : undefined;
}

export class AddressRanges {
  readonly size: number;
  // Apart, because in one list ::/0 would hold every IPv4 address too.
  readonly #lists = { ipv4: new BlockList(), ipv6: new BlockList() };

  constructor(ranges: AddressRange[]) {
    this.size = ranges.length;
    for (const { address, prefix } of ranges)
      this.#lists[familyOf(address)].addSubnet(address, prefix, familyOf(address));
  }

  has(address: string): boolean {
    return this.#lists[familyOf(address)].check(address, familyOf(address));
  }
}

function familyOf(address: string): "ipv4" | "ipv6" {
  return address.includes(":") ? "ipv6" : "ipv4";
}
