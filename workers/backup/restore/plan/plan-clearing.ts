import type { Queryable } from "../../../../src/postgres/connection.ts";
import type { Entry } from "../../archive/table-of-contents.ts";
import { Dependents, describeAddresses, type Named, whole } from "./dependents.ts";
import { assessImpact, type Impact, type Survey } from "./impact.ts";
import { Protection, type Scope } from "./protection.ts";
import type { Reattachment } from "./reattach.ts";
import { type Membership, readMemberships, readSubscriptions } from "./replication.ts";
import { type Address, describeObject, type TargetObject } from "./target-objects.ts";

/** How the target makes room. */
export interface Clearing {
  /** Entries that are not restored after all, because something that stays needs them as they are. With the reason. */
  pinned: Map<Entry, string>;
  drops: TargetObject[];
  /** Why the restore cannot be done, with any option. */
  refusals: string[];
  /** Newer objects that only `drop_newer_objects` clears. */
  blockers: Named[];
  /** Newer objects that go without being asked about, such as a restored table's partitions. */
  goAlong: Named[];
  reattachments: Reattachment[];
  memberships: Membership[];
  /** Subscriptions that will have to be refreshed. */
  subscriptions: string[];
  /** Replaced sequences that also serve something which stays. */
  sharedSequences: TargetObject[];
  protection: Protection;
}

const EMPTY_DATABASE: Queryable = { query: async () => [] };

/** Without `db`, the target is empty. */
export async function planClearing(
  db: Queryable | undefined,
  scope: Scope,
  wanted: Entry[],
): Promise<Clearing> {
  const dependents = await Dependents.read(db);
  const protection = new Protection(scope, dependents);
  const survey: Survey = { ...scope, db: db ?? EMPTY_DATABASE, dependents, protection };
  const pinned = new Map<Entry, string>();
  for (;;) {
    const replaced = wanted.filter((entry) => !scope.tree.lineage(entry).some((each) => pinned.has(each)));
    const impact = await assessImpact(survey, replaced);
    const pins = findPins(survey, impact).filter(([entry]) => !pinned.has(entry));
    if (pins.length === 0) return { ...(await describeImpact(survey, impact)), pinned, protection };
    const texts = await describeAddresses(
      survey.db,
      pins.map(([, user]) => user),
    );
    for (const [entry, user] of pins)
      if (!pinned.has(entry))
        pinned.set(entry, `${texts.get(user)} stays and needs it, so it stays as it is`);
  }
}

/** The entries to leave alone so that something which has to stay is not lost, each with that thing. */
function findPins({ dependents, protection }: Survey, impact: Impact): [Entry, Address][] {
  const { drops, dropped, along, reached, lost } = impact;
  const pins: [Entry, Address][] = [];
  for (const part of along.filter((each) => protection.outlivesHolder(each))) {
    const holders = new Set(dependents.holdersOf(part.address));
    for (const holder of holders) {
      const object = protection.rootOf(holder);
      const entry = object && drops.has(object) ? protection.entryOf(object) : undefined;
      if (entry) pins.push([entry, part.address]);
      else for (const above of dependents.holdersOf(holder)) holders.add(above);
    }
  }
  for (const address of lost.filter((each) => protection.firmness(each) !== "newer")) {
    let cause = address;
    while (reached.has(cause) && !dropped.has(cause)) cause = reached.get(cause) as Address;
    const entry = protection.entryOf(protection.rootOf(cause));
    // To leave a table alone would be to keep back rows that were asked for.
    if (entry && entry.type !== "TABLE") pins.push([entry, address]);
  }
  return pins;
}

async function describeImpact(
  survey: Survey,
  impact: Impact,
): Promise<Omit<Clearing, "pinned" | "protection">> {
  const { db, dependents, protection } = survey;
  const { drops, strangers, dropped, along, reached, reattachments, lost } = impact;
  const causeOf = (address: Address): Address => reached.get(address) as Address;
  const texts = await describeAddresses(db, [...lost, ...lost.map(causeOf)]);
  const named = (object: TargetObject, why: string): Named => ({
    address: object.address,
    text: `${describeObject(object)} ${why}`,
  });
  const inTheWay = [
    ...[...strangers].map(([table, why]) => named(table, why)),
    ...lost.map((address) => ({
      address,
      text: `${texts.get(address)} depends on ${texts.get(causeOf(address))}`,
    })),
  ];
  const mustStay = ({ address }: Named): boolean => protection.firmness(address) === "must";
  const goAlong = [
    ...along.map((part) => named(part, "belongs to an object that is replaced")),
    ...[...drops]
      .filter((object) => !protection.entryOf(object) && !strangers.has(object))
      .map((object) => named(object, "has a name that the archive needs")),
  ];
  const outliving = new Set(
    along.filter((part) => protection.outlivesHolder(part)).map(({ address }) => address),
  );
  const givenUp = dependents.withParts([...inTheWay, ...goAlong].map(({ address }) => address));
  const isShared = ({ address }: TargetObject): boolean => {
    const users = dependents.beyond(new Set([address]), (each) => protection.holdsRows(each)).keys();
    return [...users, ...dependents.holdersOf(address)].some(
      (user) => !dropped.has(whole(user)) && !givenUp.has(user),
    );
  };
  return {
    // Event triggers go first, so that none fires for the rest.
    drops: [...drops].sort((a, b) => Number(b.type === "EVENT TRIGGER") - Number(a.type === "EVENT TRIGGER")),
    refusals: [...inTheWay.filter(mustStay), ...goAlong.filter(({ address }) => outliving.has(address))].map(
      ({ text }) => text,
    ),
    blockers: inTheWay.filter((each) => !mustStay(each)),
    goAlong,
    reattachments,
    memberships: (await readMemberships(db, dropped)).filter(({ member }) => !givenUp.has(member)),
    subscriptions: await readSubscriptions(db, dropped),
    sharedSequences: [...dropped]
      .flatMap((address) => survey.target.at(address) ?? [])
      .filter((object) => object.type === "SEQUENCE" && protection.entryOf(object) && isShared(object)),
  };
}
