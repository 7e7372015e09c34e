import type { Queryable } from "../../../../src/postgres/connection.ts";
import type { TableOfContents } from "../../archive/table-of-contents.ts";
import { backupError } from "../../errors.ts";
import type { Loaded } from "../load/load.ts";
import { Dependents } from "../plan/dependents.ts";
import type { Address } from "../plan/target-objects.ts";
import { type Fact, readFacts } from "./catalog-facts.ts";

const CHANGES_IN_MESSAGE = 10;
const GRANTED_ON = / ON (?:[A-Z]+ )+((?:"[^"]*"|[^\s"(])+)/;

type Facts = Map<string, Fact>;

/** Throws if the restore has changed anything but the archive's own objects and what its answer names. */
type Check = (loaded: Loaded, readCommitted: () => Promise<Facts | undefined>) => Promise<void>;

/** Call it in the restore's transaction, before anything is changed. */
export async function watchTheRest(db: Queryable, toc: TableOfContents): Promise<Check> {
  const [before, dependents] = [await readFacts(db), await Dependents.read(db)];
  return async (loaded, readCommitted) => {
    const isWatched = watchedFacts(before, dependents, toc, loaded);
    const after = await readFacts(db);
    const same = (name: string, one: Facts, other: Facts): boolean =>
      one.get(name)?.value === other.get(name)?.value;
    let changed = [...new Set([...before.keys(), ...after.keys()])].filter((name) => {
      const [was, is] = [before.get(name), after.get(name)];
      const fact = (was ?? is) as Fact;
      return !same(name, before, after) && isWatched(fact) && !(fact.derived && !(was && is));
    });
    if (changed.length === 0) return;
    // Others may migrate or truncate their own tables meanwhile. What we did is what nobody else can see yet.
    const committed = await readCommitted();
    const again = await readFacts(db);
    changed = changed.filter((name) => same(name, after, again) && same(name, before, committed ?? before));
    if (changed.length === 0) return;
    const lines = changed.map((name) => describeChange(name, before.get(name), after.get(name)));
    const more = lines.length > CHANGES_IN_MESSAGE ? `; and ${lines.length - CHANGES_IN_MESSAGE} more` : "";
    throw backupError(
      "restore_blocked",
      `Nothing was changed, because the restore would also have changed what lies outside it: ${lines.slice(0, CHANGES_IN_MESSAGE).join("; ")}${more}. ` +
        "Restore that too, or restore into a new_database.",
      { detail: lines.join("\n") },
    );
  };
}

function describeChange(name: string, was: Fact | undefined, is: Fact | undefined): string {
  const { aspect, type, identity } = (was ?? is) as Fact;
  if (aspect !== "definition" || (was && is)) return `the ${name}`;
  return `${type} ${identity} would be ${is ? "added" : "lost"}`;
}

/** Goes by the archive's entries and the answer, and not by what the plan meant to drop. */
function watchedFacts(
  before: Facts,
  dependents: Dependents,
  toc: TableOfContents,
  { plan: { entries, tree, target, schemas, defaultRights }, ledger }: Loaded,
): (fact: Fact) => boolean {
  const replaced = new Set([
    ...entries.map((entry) => target.counterpart(entry)?.address),
    ...defaultRights.filter(({ fate }) => fate === "replaced").map(({ address }) => address),
    schemas.includes("public") ? target.schema("public")?.address : undefined,
  ]);
  const admitted = dependents.withParts(
    [
      ...ledger.dropped.map(({ address }) => address),
      ...[...ledger.subjects].filter((each) => typeof each === "string"),
    ],
    // A partition does not count as named along with its table.
    (address) => target.at(address)?.type === "TABLE",
  );
  // The fields of a composite type are kept in a relation of their own.
  const standsFor = (root: Address): Address[] =>
    dependents.isInternal(root) && !target.at(root) ? dependents.holdersOf(root) : [root];
  const isExcused = ({ root }: Fact): boolean =>
    standsFor(root).some((each) => replaced.has(each) || admitted.has(each));
  const objectOf = ({ type, identity }: Fact): string => `${type} ${identity}`;
  const facts = [...before.values()];
  const roots = new Set(facts.filter((fact) => !isExcused(fact)).map(({ rootName }) => rootName));
  const parts = new Set(facts.filter(({ address }) => admitted.has(address)).map(objectOf));
  // An archive also holds the grants on what is built in, or belongs to an extension.
  const granted = entries
    .filter((entry) => entry.type === "ACL" && (tree.parent(entry)?.type ?? "EXTENSION") === "EXTENSION")
    .flatMap(({ definition }) => GRANTED_ON.exec(toc.decode(definition))?.[1] ?? []);
  const isGranted = ({ aspect, type, identity }: Fact): boolean =>
    aspect === "rights" &&
    granted.some(
      (name) => identity === name || identity.startsWith(name + (type.endsWith(" column") ? "." : "(")),
    );
  return (fact) => roots.has(fact.rootName) && !parts.has(objectOf(fact)) && !isGranted(fact);
}
