import type { TableRequest } from "../../../src/api/structured.ts";
import { parseQualifiedName, quoteNames, selectList, spellQualifiedName } from "./names.ts";
import { Refusal } from "./refusal.ts";

export interface Table {
  sql: string;
  /** As rights and logs spell it. */
  name: string;
}

export function tableOf({ table_name, view_name }: TableRequest): Table {
  const text = table_name ?? view_name;
  if (text == null) throw new Refusal("table_name", "name a table here, or a view in view_name");
  if (view_name != null && view_name !== text)
    throw new Refusal("view_name", "it differs from table_name; give one of them");
  const field = table_name == null ? "view_name" : "table_name";
  const parts = parseQualifiedName(text, field);
  return { sql: quoteNames(parts, field, "."), name: spellQualifiedName(parts) };
}

/** A write gives rows back only when asked, so that a key that may not read can still write. */
export function returning({ columns }: TableRequest): string {
  return columns == null ? "" : `RETURNING ${selectList(columns, "columns")}`;
}
