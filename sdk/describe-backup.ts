import type { BackupScope } from "./wire.ts";

const SCOPE_WORDS: [keyof BackupScope, string][] = [
  ["schemas", "only schemas"],
  ["exclude_schemas", "without schemas"],
  ["exclude_tables", "without tables"],
  ["exclude_table_data", "without the rows of"],
];

/** What makes an archive or a schedule partial, in words. Empty for a whole database. */
export function describeScope(scope: BackupScope | null | undefined): string {
  return SCOPE_WORDS.flatMap(([field, words]) =>
    scope?.[field] ? [`${words} ${scope[field].join(", ")}`] : [],
  ).join("; ");
}

/** A table's name as a restore takes it. Quotes keep a dot in a name from reading as the separator. */
export function tableName({ schema, name }: { schema: string; name: string }): string {
  return [schema, name]
    .map((part) => (/^[a-z_][a-z\d_]*$/.test(part) ? part : `"${part.replaceAll('"', '""')}"`))
    .join(".");
}
