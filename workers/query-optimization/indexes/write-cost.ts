import type { IndexDefinition } from "../advice/advice.ts";
import { leavesOf } from "../advice/catalog.ts";
import type { WorkloadStatement } from "../workload/workload.ts";
import type { TableProfile } from "./table-profile.ts";

/** Writing one index entry, with its WAL, takes about as long as scanning this many rows. */
const ROWS_PER_ENTRY = 100;
const FEW_UPDATES = 1000;
const MIN_HOT_SHARE = 0.1;

export interface LostUpdates {
  columns: string[];
  calls: number;
  /** What they would cost more, in rows scanned. */
  price: number;
}

/** The workload's updates that write no index today (HOT updates), and with this one would write them all. */
export function lostHotUpdates(
  { table, indexes }: TableProfile,
  { keys, where }: IndexDefinition,
  workload: WorkloadStatement[],
): LostUpdates | undefined {
  const sum = (count: "updates" | "hotUpdates"): number =>
    leavesOf(table).reduce((all, leaf) => all + leaf[count], 0);
  if (sum("updates") > FEW_UPDATES && sum("hotUpdates") < MIN_HOT_SHARE * sum("updates")) return undefined;
  const indexed = indexes.flatMap((index) => [
    ...index.keys.map(({ column }) => column),
    ...index.predicateColumns,
  ]);
  const wanted = [...keys, ...(where ? [where] : [])].map(({ column }) => column);
  const lost = workload.flatMap(({ tables, calls }) =>
    tables.flatMap(({ schema = table.schema, name, sets = [] }) => {
      const isHot =
        schema === table.schema && name === table.name && !sets.some((column) => indexed.includes(column));
      const columns = isHot ? sets.filter((column) => wanted.includes(column)) : [];
      return columns.length > 0 ? [{ columns, calls }] : [];
    }),
  );
  const calls = lost.reduce((all, each) => all + each.calls, 0);
  const columns = [...new Set(lost.flatMap((each) => each.columns))];
  return calls > 0 ? { columns, calls, price: calls * (indexes.length + 1) * ROWS_PER_ENTRY } : undefined;
}

export function describeLoss({ columns, calls }: LostUpdates): string {
  return `The workload updated "${columns.join('" or "')}" ${calls} times. An index on it ends HOT updates: each such update then writes every index of the table, and several times the WAL.`;
}
