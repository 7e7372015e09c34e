import type { RestoreOptions } from "../../../../src/api/backups.ts";
import type { JobError } from "../../../../src/api/job-error.ts";
import type { Entry } from "../../archive/table-of-contents.ts";
import { backupError } from "../../errors.ts";
import { type EntryTree, qualifiedName, RELATIONS, REMARKS, schemaOf } from "./entry-tree.ts";

export interface Selection {
  /** Whether it names tables or schemas. */
  partial: boolean;
  chosen: Set<Entry>;
  /** Named in `exclude`. */
  excluded: Set<Entry>;
  /** Excluded, or this service's own. */
  closedSchemas: string[];
}

function notInArchive(field: string, name: string): JobError {
  return backupError(
    "not_in_archive",
    `${field}: the archive has no "${name}". Nothing was changed. Its contents list what it has.`,
  );
}

function spellings(parts: string[]): string[] {
  const quoted = (always: boolean): string =>
    parts
      .map((part) => (always || !/^[a-z_][a-z\d_]*$/.test(part) ? `"${part.replaceAll('"', '""')}"` : part))
      .join(".");
  return [parts.join("."), quoted(false), quoted(true)];
}

function findTable(tree: EntryTree, name: string): Entry {
  const relations = tree.entries.filter(({ type }) => RELATIONS.has(type));
  const qualified = relations.find((entry) => spellings([entry.schema, entry.name]).includes(name));
  const bare = relations.filter((entry) => spellings([entry.name]).includes(name));
  const found = qualified ?? (bare.length === 1 ? bare[0] : undefined);
  if (found) return found;
  if (bare.length === 0) throw notInArchive("tables", name);
  throw backupError(
    "not_in_archive",
    `tables: "${name}" could be ${bare.map(qualifiedName).join(" or ")}. Add the schema.`,
  );
}

function findExcluded(tree: EntryTree, name: string): Entry[] {
  const found = tree.entries.filter((entry) => {
    if (REMARKS.has(entry.type) || entry.type === "DEFAULT" || entry.type.startsWith("DATABASE"))
      return false;
    const short = tree.shortName(entry);
    const table = tree.parent(entry)?.name;
    const forms = [short, short.replace(/\(.*\)$/s, "")].flatMap((own) => [
      [own],
      [entry.schema, own],
      ...(table === undefined
        ? []
        : [
            [table, own],
            [entry.schema, table, own],
          ]),
    ]);
    return forms.some((parts) => spellings(parts).includes(name));
  });
  if (found.length === 0) throw notInArchive("exclude", name);
  const tables = found.filter(({ type }) => type === "TABLE");
  if (tables.length > 1)
    throw backupError(
      "not_in_archive",
      `exclude: "${name}" could be ${tables.map(qualifiedName).join(" or ")}. Add the schema.`,
    );
  return found;
}

function withPartitions(tree: EntryTree, entries: Entry[]): Set<Entry> {
  const all = new Set(entries);
  for (const entry of all)
    for (const [partition, whole] of tree.partitions) if (whole === entry) all.add(partition);
  return all;
}

/** The entries that a request asks for. Those of `ownSchemas` are passed over. */
export function selectEntries(tree: EntryTree, options: RestoreOptions, ownSchemas: string[]): Selection {
  const { tables, schemas, exclude } = options;
  const unknown = schemas?.find((name) => !tree.entries.some((entry) => schemaOf(entry) === name));
  if (unknown !== undefined) throw notInArchive("schemas", unknown);
  const named = withPartitions(
    tree,
    (tables ?? []).map((name) => findTable(tree, name)),
  );
  const excluded = withPartitions(
    tree,
    (exclude ?? []).flatMap((name) => findExcluded(tree, name)),
  );
  const closedSchemas = [
    ...ownSchemas,
    ...[...excluded].filter(({ type }) => type === "SCHEMA").map(schemaOf),
  ];
  const partial = Boolean(tables ?? schemas);
  const chosen = tree.entries.filter((entry) => {
    const lineage = tree.lineage(entry);
    const schema = schemaOf(lineage.at(-1) as Entry);
    if (closedSchemas.includes(schema) || lineage.some((each) => excluded.has(each))) return false;
    return !partial || schemas?.includes(schema) || lineage.some((each) => named.has(each));
  });
  return { partial, chosen: new Set(chosen), excluded, closedSchemas };
}
