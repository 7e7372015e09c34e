import Table from "cli-table3";
import { cellText } from "./printable.ts";

export type Columns<Row> = Record<string, (row: Row) => unknown>;

// The layout's cost grows with the square of the rows.
const ROWS_AT_ONCE = 100;
const BORDERS = [
  "top",
  "top-mid",
  "top-left",
  "top-right",
  "bottom",
  "bottom-mid",
  "bottom-left",
  "bottom-right",
  "left",
  "left-mid",
  "mid",
  "mid-mid",
  "right",
  "right-mid",
];
const chars = { ...Object.fromEntries(BORDERS.map((name) => [name, ""])), middle: "  " };

/** Lays out rows as they come, after a heading. A column widens for a later value and never cuts one. */
export function tableWriter(heading: string[]): (rows: unknown[][]) => string {
  let widths: number[] | undefined;
  function layOut(rows: unknown[][]): string {
    const table = new Table({
      chars,
      style: { head: [], border: [], "padding-left": 0, "padding-right": 0 },
    });
    // Later batches start with a line that holds the widths so far, and is then dropped.
    table.push(widths?.map((width) => "-".repeat(width)) ?? heading.map(cellText));
    table.push(...rows.map((row) => row.map(cellText)));
    const lines = table
      .toString()
      .split("\n")
      .slice(widths ? 1 : 0);
    widths = table.options.colWidths.map(Number);
    return lines.map((line) => `${line.trimEnd()}\n`).join("");
  }
  return (rows) => {
    let text = rows.length === 0 && !widths ? layOut([]) : "";
    for (let at = 0; at < rows.length; at += ROWS_AT_ONCE) text += layOut(rows.slice(at, at + ROWS_AT_ONCE));
    return text;
  };
}

export function table<Row>(rows: Row[], columns: Columns<Row>, whenEmpty: string): string {
  if (rows.length === 0) return `${whenEmpty}\n`;
  const cells = rows.map((row) => Object.values(columns).map((read) => read(row)));
  return tableWriter(Object.keys(columns))(cells);
}

/** One record, a field on each line. Empty fields are left out. */
export function fields(record: object): string {
  const given = Object.entries(record).filter(([, value]) => cellText(value) !== "");
  const width = Math.max(...given.map(([name]) => name.length));
  return given.map(([name, value]) => `${name.padEnd(width)}  ${cellText(value)}\n`).join("");
}
