import type { Queryable } from "../../../../src/postgres/connection.ts";
import type { Entry } from "../../archive/table-of-contents.ts";
import type { Dependents } from "./dependents.ts";
import type { Protection, Scope } from "./protection.ts";
import { type Reattachment, readReattachments } from "./reattach.ts";
import { type Address, describeObject, type TargetObject } from "./target-objects.ts";

export interface Survey extends Scope {
  db: Queryable;
  dependents: Dependents;
  protection: Protection;
}

/** What replacing some entries would do to the target. */
export interface Impact {
  drops: Set<TargetObject>;
  /** Tables among the drops that are not the archive's, each with why it is in the way. */
  strangers: Map<TargetObject, string>;
  /** The drops with their parts. */
  dropped: Set<Address>;
  /** The parts that have names of their own and are not replaced, such as partitions. */
  along: TargetObject[];
  /** What the cascade reaches beyond that, each with the object through which. */
  reached: Map<Address, Address>;
  reattachments: Reattachment[];
  /** What it reaches and nothing brings back. */
  lost: Address[];
}

export async function assessImpact(survey: Survey, replaced: Entry[]): Promise<Impact> {
  const { db, target, dependents, protection, sparesAll } = survey;
  const { drops, strangers } = findNamesakes(survey, replaced);
  const roots = [...drops].map(({ address }) => address);
  const alongWith = (all: Set<Address>): TargetObject[] =>
    [...all]
      .flatMap((address) => target.at(address) ?? [])
      .filter((part) => !part.holder && !drops.has(part))
      .filter(({ type, address }) => type === "TABLE" || !dependents.isInternal(address));

  const withSequences = dependents.withParts(roots);
  const isUsedElsewhere = ({ address }: TargetObject): boolean =>
    [...dependents.beyond(new Set([address])).keys()].some((user) => !withSequences.has(user));
  const released = await readReattachments(
    db,
    alongWith(withSequences)
      .filter((part) => part.type === "SEQUENCE")
      .filter((part) => protection.outlivesHolder(part) || (sparesAll && isUsedElsewhere(part)))
      .map(({ address }) => address),
  );
  const dropped = dependents.withParts(roots, (address) => released.has(address));

  const isSpared = (address: Address): boolean =>
    !released.has(address) &&
    protection.firmness(address) !== "newer" &&
    protection.rootOf(address)?.ours === true;
  const ways = await readReattachments(db, [...dependents.beyond(dropped).keys()].filter(isSpared));
  // A sequence that was not released goes with a table that is lost.
  for (const [address, { kind }] of ways) if (kind === "sequence") ways.delete(address);
  const reached = reachWith(ways, dropped, dependents, released);

  const isGone = (address: Address): boolean => reached.has(address) && !ways.get(address)?.detach;
  // A part shares the fate of what it belongs to, and needs no word of its own. A table always does.
  const goneHolders = (address: Address): Address[] =>
    target.at(address)?.type === "TABLE" ? [] : dependents.holdersOf(address).filter(isGone);
  const [reattachments, lost]: [Reattachment[], Address[]] = [[...released.values()], []];
  for (const address of reached.keys()) {
    const [way, holders] = [ways.get(address), goneHolders(address)];
    if (way && holders.every((holder) => ways.has(holder))) reattachments.push(way);
    else if (!way && holders.length === 0) lost.push(address);
  }
  return { drops, strangers, dropped, along: alongWith(dropped), reached, reattachments, lost };
}

/** The cascade stops at what can be detached. Where that is not enough, `ways` is changed to rebuild the object. */
function reachWith(
  ways: Map<Address, Reattachment>,
  dropped: Set<Address>,
  dependents: Dependents,
  released: Map<Address, Reattachment>,
): Map<Address, Address> {
  for (;;) {
    const reached = dependents.beyond(
      dropped,
      (address) => released.has(address) || Boolean(ways.get(address)?.detach),
    );
    const stuck = [...ways].filter(
      ([, { detach, shape }]) => detach && shape?.some((type) => dropped.has(type) || reached.has(type)),
    );
    for (const [address, way] of stuck) {
      if (way.kind === "body") ways.delete(address);
      else way.detach = null;
    }
    if (stuck.length > 0) continue;
    for (const address of released.keys()) reached.delete(address);
    return reached;
  }
}

/** The objects that hold names which the archive needs. */
function findNamesakes(
  { tree, target, protection }: Survey,
  replaced: Entry[],
): Pick<Impact, "drops" | "strangers"> {
  const drops = new Set<TargetObject>();
  const strangers = new Map<TargetObject, string>();
  for (const entry of replaced) {
    for (const object of target.inTheWayOf(entry)) {
      const holder = target.at(object.holder);
      if (!holder) {
        drops.add(object);
        if (object.type === "TABLE" && entry.type !== "TABLE")
          strangers.set(object, `has the name of the archive's ${tree.describe(entry)}`);
      } else if (!protection.entryOf(holder)) {
        // A table that was renamed keeps the names of its indexes and sequences.
        drops.add(holder);
        strangers.set(holder, `holds ${describeObject(object)}, whose name the archive needs`);
      }
    }
  }
  return { drops, strangers };
}
