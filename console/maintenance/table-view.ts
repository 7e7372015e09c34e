import type { VacuumTable } from "../../src/api/vacuum-health.ts";
import { wastesSpace } from "./vacuum-attention.ts";

export interface TableView {
  search: string;
  order: string;
  catalogs: boolean;
}

type Order = (a: VacuumTable, b: VacuumTable) => number;

const nameOf = (table: VacuumTable): string => table.toast_of ?? `${table.schemaname}.${table.relname}`;
const isCatalog = (table: VacuumTable): boolean => /^"?(pg_|information_schema\b)/.test(nameOf(table));
const most =
  (value: (table: VacuumTable) => number | boolean | null | undefined): Order =>
  (a, b) =>
    Number(value(b) ?? 0) - Number(value(a) ?? 0);

export const ORDERS: Record<string, Order> = {
  attention: most(
    (table) =>
      table.freeze_risk ||
      table.bloated ||
      table.needs_vacuum ||
      wastesSpace(table) ||
      table.indexes?.some(wastesSpace),
  ),
  name: (a, b) => nameOf(a).localeCompare(nameOf(b)),
  "dead rows": most((table) => table.n_dead_tup),
  size: most((table) => table.size_bytes),
  "wasted space": most((table) => table.bloat_bytes),
  "transaction age": most((table) => table.xid_age),
};

/** A catalog at risk of wraparound is never hidden. */
export function viewTables(tables: VacuumTable[], { search, order, catalogs }: TableView): VacuumTable[] {
  return tables
    .filter((table) => catalogs || table.freeze_risk || !isCatalog(table))
    .filter((table) => nameOf(table).toLowerCase().includes(search.trim().toLowerCase()))
    .sort(ORDERS[order]);
}
