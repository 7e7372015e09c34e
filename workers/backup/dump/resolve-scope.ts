import pg from "pg";
import type { BackupScope } from "../../../src/api/backups.ts";
import { JobError } from "../../../src/api/job-error.ts";
import { RECEIPTS_SCHEMA } from "../../../src/clients/receipts.ts";
import type { Queryable } from "../../../src/postgres/connection.ts";
import { backupError } from "../errors.ts";

export interface DumpedTable {
  /** Qualified and quoted. */
  name: string;
  /** Changes when the table is truncated or rewritten. */
  file: string;
  withRows: boolean;
}

/** What a backup's options mean in the database as it is now. */
export interface ResolvedScope {
  tables: DumpedTable[];
  pgDumpArgs: string[];
  warnings: string[];
}

interface Relation {
  id: string;
  parent: string | null;
  schema: string;
  relname: string;
  name: string;
  file: string;
  is_table: boolean;
  readable: boolean;
}

/** Reads only the catalog, and so waits for no table's lock. */
export async function resolveScope(connection: Queryable, scope: BackupScope = {}): Promise<ResolvedScope> {
  const found = await connection.query<{ name: string }>(
    "SELECT nspname AS name FROM pg_namespace WHERE nspname !~ '^pg_' AND nspname NOT IN ('information_schema', $1)",
    [RECEIPTS_SCHEMA],
  );
  const existing = found.map(({ name }) => name);
  const unknown = scope.schemas?.find((name) => !existing.includes(name));
  if (unknown !== undefined)
    throw new JobError("invalid_request", `schemas: the database has no schema "${unknown}" to back up.`);
  const warnings = (scope.exclude_schemas ?? [])
    .filter((name) => !existing.includes(name))
    .map((name) => `Warning: exclude_schemas names "${name}", and there is no such schema.`);

  const relations = await connection.query<Relation>(
    `SELECT c.oid::text AS id, nspname AS schema, relname, format('%I.%I', nspname, relname) AS name, relfilenode::text AS file,
            (SELECT inhparent::text FROM pg_inherits WHERE inhrelid = c.oid AND relispartition) AS parent,
            relkind IN ('r', 'p') AND NOT EXISTS (
              SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e') AS is_table,
            relpersistence = 'p' OR NOT pg_is_in_recovery() AS readable
     FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
     WHERE relkind IN ('r', 'p', 'v', 'm', 'f', 'S') AND nspname = ANY($1) ORDER BY c.oid`,
    [existing],
  );
  const inScope = ({ schema }: Relation): boolean =>
    (scope.schemas?.includes(schema) ?? true) && !scope.exclude_schemas?.includes(schema);

  function named(option: "exclude_tables" | "exclude_table_data"): Set<Relation> {
    const chosen = new Set<Relation>();
    for (const name of scope[option] ?? []) {
      const matches = relations.filter(
        (each) =>
          name === `${each.schema}.${each.relname}` ||
          name === each.name ||
          (name === each.relname && inScope(each)),
      );
      if (matches.length > 1)
        throw backupError(
          "ambiguous_relation",
          `${option}: "${name}" could be ${matches.map((match) => match.name).join(" or ")}. Name its schema.`,
        );
      if (matches[0]) chosen.add(matches[0]);
      else warnings.push(`Warning: ${option} names "${name}", and there is no such table.`);
    }
    // The loop also visits what it adds, and so reaches every level of partitions.
    for (const { id } of chosen) for (const each of relations) if (each.parent === id) chosen.add(each);
    return chosen;
  }
  const [excluded, emptied] = [named("exclude_tables"), named("exclude_table_data")];

  const byId = new Map(relations.map((each) => [each.id, each]));
  for (const partition of relations) {
    const parent = byId.get(partition.parent ?? "");
    if (
      parent &&
      inScope(parent) &&
      !inScope(partition) &&
      !excluded.has(partition) &&
      !emptied.has(partition)
    )
      warnings.push(
        `Warning: ${parent.name} lacks its partition ${partition.name}, whose schema is left out.`,
      );
  }

  // Within double quotes, nothing in one of pg_dump's patterns is special.
  const quote = pg.escapeIdentifier;
  const pattern = ({ schema, relname }: Relation): string => `${quote(schema)}.${quote(relname)}`;
  const pgDumpArgs = [
    ...(scope.schemas ?? []).map((name) => `--schema=${quote(name)}`),
    ...[RECEIPTS_SCHEMA, ...(scope.exclude_schemas ?? [])].map((name) => `--exclude-schema=${quote(name)}`),
    ...[...excluded].map((relation) => `--exclude-table=${pattern(relation)}`),
    ...[...emptied].map((relation) => `--exclude-table-data=${pattern(relation)}`),
  ];
  const tables = relations
    .filter((each) => each.is_table && inScope(each) && !excluded.has(each))
    .map((each) => ({ name: each.name, file: each.file, withRows: each.readable && !emptied.has(each) }));
  return { tables, pgDumpArgs, warnings };
}
