import type { Entry, TableOfContents } from "../../archive/table-of-contents.ts";
import { groupBy } from "../../group-by.ts";
import type { Loaded } from "../load/load.ts";
import { EntryTree, isAboutDatabase, isLargeObject, schemaOf } from "../plan/entry-tree.ts";

/** A dump of the schema alone has none of these. */
const DATA = /^(TABLE DATA|SEQUENCE SET|MATERIALIZED VIEW DATA|STATISTICS DATA)$/;
/** pg_dump writes these inside their table or type, unless that would make a circle. Where it breaks one may differ. */
const SOMETIMES_INSIDE = new Set(["DEFAULT", "CHECK CONSTRAINT"]);
const GRANTS = new Set(["ACL", "DEFAULT ACL"]);

export interface Comparison {
  archive: TableOfContents;
  /** Of the database that the archive was restored into. */
  restored: TableOfContents;
  loaded: Loaded;
  /** Whether both are of the same major version of PostgreSQL, and by the same of pg_dump. */
  sameVersions: boolean;
}

type EntriesByKey = Map<string, Entry[]>;

/** The entries that only one side has, and the rights that differ, unless the restore has reported them. */
export function compareEntries({ archive, restored, loaded, sameVersions }: Comparison): string[] {
  const { plan, ledger } = loaded;
  const [ours, theirs] = [plan.tree, new EntryTree(restored)];
  const [archived, found] = [comparable(ours, sameVersions), comparable(theirs, sameVersions)];
  const planned = new Set(plan.entries);
  const publicSchema = ours.entries.find(({ type, name }) => type === "SCHEMA" && name === "public");
  // With another owner, the same rights take other grants.
  const hasOtherOwner = (entry: Entry): boolean =>
    ledger.subjects.has(
      ours.parent(entry) ?? (entry.name === "SCHEMA public" ? publicSchema : undefined) ?? entry,
    );

  const differences: string[] = [];
  for (const [key, entries] of archived) {
    const [entry, others] = [entries[0] as Entry, found.get(key) ?? []];
    const expected = entries.filter((each) => planned.has(each) && !ledger.subjects.has(each));
    const isGrant = GRANTS.has(entry.type);
    if (isGrant && (expected.length < entries.length || entries.some(hasOtherOwner))) continue;
    if (others.length < expected.length && !isInside(entry, ours, found))
      differences.push(`${ours.describe(entry)} is missing`);
    else if (isGrant && sameVersions && grantsOf(entries, archive) !== grantsOf(others, restored))
      differences.push(`${ours.describe(entry)} gives other rights`);
  }
  for (const [key, entries] of found) {
    const entry = entries[0] as Entry;
    if (entries.length > (archived.get(key)?.length ?? 0) && !isInside(entry, theirs, archived))
      differences.push(`${theirs.describe(entry)} is not in the archive`);
  }
  return differences;
}

function comparable(tree: EntryTree, sameVersions: boolean): EntriesByKey {
  const counts = (entry: Entry): boolean =>
    !DATA.test(entry.type) &&
    !isLargeObject(entry) &&
    !isAboutDatabase(entry) &&
    entry.type !== "SHELL TYPE" &&
    !(entry.type === "RULE" && tree.shortName(entry) === "_RETURN") &&
    // The server makes these itself, and each version in its own way.
    !(entry.type === "COMMENT" && /^(EXTENSION |SCHEMA public$)/.test(entry.name)) &&
    !(entry.schema === "" && schemaOf(entry) === "public" && (!sameVersions || entry.type === "SCHEMA")) &&
    (sameVersions || entry.type !== "TABLE ATTACH");
  return groupBy(tree.entries.filter(counts), keyOf);
}

function keyOf({ type, schema, name, owner }: Entry): string {
  return JSON.stringify([type, schema, name, type === "DEFAULT ACL" ? owner : ""]);
}

/** Whether the other side may have it within the definition of its table or type. */
function isInside(entry: Entry, tree: EntryTree, other: EntriesByKey): boolean {
  const parent = tree.parent(entry);
  const words = entry.type === "DEFAULT" ? " DEFAULT " : `${tree.shortName(entry)} CHECK `;
  const definition = parent && other.get(keyOf(parent))?.[0]?.definition.replaceAll('"', "");
  return SOMETIMES_INSIDE.has(entry.type) && Boolean(definition?.includes(words));
}

function grantsOf(entries: Entry[], toc: TableOfContents): string {
  return entries
    .flatMap(({ definition }) => toc.decode(definition).split("\n"))
    .sort()
    .join("\n");
}
