import type { Entry } from "../../archive/table-of-contents.ts";
import { isEssential } from "../load/entry-rules.ts";
import { type EntryTree, RELATIONS, REMARKS } from "./entry-tree.ts";
import type { Selection } from "./select-entries.ts";
import type { TargetObjects } from "./target-objects.ts";

/** These only tie two tables together, or a table to a publication. */
const LINKS = new Set(["FK CONSTRAINT", "TABLE ATTACH", "INDEX ATTACH", "PUBLICATION TABLE"]);

/**
 * Adds to the selection the types, functions and the like that it needs and the target lacks. A table is added only
 * for what cannot be left out, and without its rows and parts. Returns those tables.
 */
export function addPrerequisites(
  tree: EntryTree,
  target: TargetObjects,
  { chosen, excluded }: Selection,
): Entry[] {
  const unitOf = (entry: Entry): Entry =>
    tree.lineage(entry).find(({ type }) => type === "SEQUENCE") ?? tree.root(entry);
  const bareTables: Entry[] = [];
  function follow(entries: Entry[], withTables: boolean): void {
    for (const entry of entries) {
      for (const unit of LINKS.has(entry.type) ? [] : tree.requires(entry).map(unitOf)) {
        const isTable = unit.type === "TABLE";
        if (chosen.has(unit) || excluded.has(unit) || target.counterpart(unit) || (isTable && !withTables))
          continue;
        const parts = isTable
          ? [unit]
          : tree.entries.filter((part) => unitOf(part) === unit && part.type !== "SEQUENCE OWNED BY");
        if (isTable) bareTables.push(unit);
        for (const part of parts) chosen.add(part);
        entries.push(...parts);
      }
    }
  }
  follow([...chosen].filter(isEssential), true);
  follow([...chosen], false);
  return bareTables;
}

/**
 * The entries that cannot be created, because they need a relation which is neither restored nor in the target. Each
 * comes with what it lacks, or with nothing if it is a part of another such entry.
 */
export function findStranded(
  tree: EntryTree,
  target: TargetObjects,
  entries: Entry[],
): Map<Entry, Entry | undefined> {
  const created = new Set(entries);
  const stranded = new Map<Entry, Entry | undefined>();
  const isAbsent = (entry: Entry): boolean =>
    stranded.has(entry) || (RELATIONS.has(entry.type) && !created.has(entry) && !target.counterpart(entry));
  // Twice, because pg_dump puts the body of some views after what uses them.
  for (const entry of [...entries, ...entries]) {
    if (stranded.has(entry)) continue;
    if (tree.lineage(entry).some((each) => stranded.has(each))) {
      stranded.set(entry, undefined);
      continue;
    }
    const needed = tree.requires(entry).map((each) => (created.has(each) ? each : tree.root(each)));
    const lacking = needed.find(isAbsent);
    if (!lacking || (isEssential(entry) && !LINKS.has(entry.type))) continue;
    const isBody = entry.type === "RULE" && tree.shortName(entry) === "_RETURN";
    const goesUnsaid = REMARKS.has(entry.type) || entry.type === "INDEX ATTACH";
    stranded.set(isBody ? tree.root(entry) : entry, goesUnsaid ? undefined : lacking);
    if (isBody) stranded.set(entry, undefined);
  }
  return stranded;
}
