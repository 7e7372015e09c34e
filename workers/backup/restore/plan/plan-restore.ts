import type { RestoreOptions } from "../../../../src/api/backups.ts";
import type { Queryable } from "../../../../src/postgres/connection.ts";
import type { Entry, TableOfContents } from "../../archive/table-of-contents.ts";
import { backupError } from "../../errors.ts";
import { type DefaultRights, planDefaultRights } from "./default-rights.ts";
import { EntryTree, isPartitioned, qualifiedName, REMARKS, schemaOf } from "./entry-tree.ts";
import { type Clearing, planClearing } from "./plan-clearing.ts";
import { addPrerequisites, findStranded } from "./prerequisites.ts";
import { type Selection, selectEntries } from "./select-entries.ts";
import { type TargetObject, TargetObjects } from "./target-objects.ts";

export interface RestoreRequest {
  toc: TableOfContents;
  options: RestoreOptions;
  /** Schemas of this service, which are neither replaced nor reported. */
  ownSchemas: string[];
  archiveIsPartial: boolean;
}

export interface Plan extends Clearing {
  tree: EntryTree;
  target: TargetObjects;
  /** In the archive's order. */
  entries: Entry[];
  /** The schemas that are restored as a whole, with their rights. */
  schemas: string[];
  defaultRights: DefaultRights[];
  notApplied: string[];
}

/** These are never dropped, so that whatever else is in them or uses them stays. */
export const KEPT_IF_PRESENT = new Set(["SCHEMA", "EXTENSION"]);
const HOLDS_DATA = new Set(["TABLE", "SEQUENCE", "MATERIALIZED VIEW"]);
const DATA = new Set(["TABLE DATA", "SEQUENCE SET", "MATERIALIZED VIEW DATA"]);

/** Decides what to drop and create, from the archive's entries and the target's catalog. Without `db`, the target is empty. */
export async function planRestore(db: Queryable | undefined, request: RestoreRequest): Promise<Plan> {
  const { toc, options, ownSchemas, archiveIsPartial } = request;
  const tree = new EntryTree(toc);
  const target = await TargetObjects.read(db, toc, tree);
  const selection = selectEntries(tree, options, ownSchemas);
  const { chosen, partial, excluded, closedSchemas } = selection;
  const bareTables = partial ? addPrerequisites(tree, target, selection) : [];

  const staying = findStaying(tree, target, selection, archiveIsPartial);
  const isUnder = (entry: Entry, some: Map<Entry, unknown>): boolean =>
    tree.lineage(entry).some((each) => some.has(each));
  const possible = tree.entries.filter((entry) => chosen.has(entry) && !isUnder(entry, staying));
  const stranded = findStranded(tree, target, possible);
  const wanted = possible.filter((entry) => !stranded.has(entry));
  const clearing = await planClearing(
    db,
    { tree, target, closedSchemas, sparesAll: partial || archiveIsPartial, archiveIsPartial },
    wanted.filter(({ type }) => !KEPT_IF_PRESENT.has(type)),
  );
  const entries = wanted.filter((entry) => !isUnder(entry, clearing.pinned));

  // An archive says nothing of a schema public that is as PostgreSQL made it.
  const coversPublic = !archiveIsPartial || entries.some((entry) => schemaOf(entry) === "public");
  const withPublic = partial ? options.schemas?.includes("public") : coversPublic;
  const schemas = [
    ...(withPublic && !closedSchemas.includes("public") ? ["public"] : []),
    ...entries.filter(({ type }) => type === "SCHEMA").map(schemaOf),
  ];
  const inNoSchema = partial || archiveIsPartial ? [] : [""];
  const line = (entry: Entry, why: string): string => `${tree.describe(entry)} (${why})`;
  return {
    ...clearing,
    tree,
    target,
    entries,
    schemas,
    defaultRights: await planDefaultRights(
      db,
      entries,
      options.drop_newer_objects ? [...inNoSchema, ...schemas] : [],
    ),
    notApplied: [
      ...[...staying, ...clearing.pinned].map(([entry, why]) => line(entry, why)),
      ...[...excluded]
        .filter((entry) => tree.lineage(entry).findLast((up) => excluded.has(up)) === entry)
        .map((entry) => line(entry, "excluded")),
      ...[...stranded].flatMap(([entry, lacking]) =>
        lacking ? line(entry, `it needs ${tree.describe(lacking)}, which is not restored`) : [],
      ),
      ...bareTables.map((table) => `the rows and parts of ${line(table, "only its definition is needed")}`),
    ],
  };
}

/** The chosen entries that cannot be replaced, each with the reason. */
function findStaying(
  tree: EntryTree,
  target: TargetObjects,
  { chosen }: Selection,
  archiveIsPartial: boolean,
): Map<Entry, string> {
  const withData = new Set(
    tree.entries.filter(({ type }) => DATA.has(type)).map((data) => tree.parent(data)),
  );
  const lacksData = (entry: Entry): boolean =>
    archiveIsPartial && HOLDS_DATA.has(entry.type) && !withData.has(entry) && !isPartitioned(entry);
  const staying = new Map<Entry, string>();
  const foreignTables: [Entry, TargetObject][] = [];
  for (const entry of chosen) {
    if (tree.parent(entry)) continue;
    const present =
      REMARKS.has(entry.type) && entry.schema === ""
        ? target.schema(schemaOf(entry))
        : target.counterpart(entry);
    if (entry.type === "SUBSCRIPTION")
      staying.set(entry, "a restore neither creates nor changes a subscription");
    else if (present && lacksData(entry))
      staying.set(entry, "the archive has none of its rows, so it stays as it is");
    else if (present && !present.ours && entry.type === "TABLE") foreignTables.push([entry, present]);
    else if (present && !present.ours)
      staying.set(entry, `it belongs to ${present.owner}, and stays as it is`);
  }
  if (foreignTables.length === 0) return staying;
  const shown = foreignTables
    .slice(0, 10)
    .map(([entry, { owner }]) => `${qualifiedName(entry)} (of ${owner})`);
  throw backupError(
    "restore_blocked",
    `Nothing was changed, because this role does not own ${shown.join(", ")}${foreignTables.length > 10 ? " and more" : ""}. ` +
      "Restore as the owner, or name these tables in exclude to leave them as they are.",
  );
}
