import stringWidth from "string-width";
import { cellText } from "./printable.ts";

export type Columns<Row> = Record<string, (row: Row) => unknown>;

const MIN_WRAPPED_WIDTH = 16;
const GAP = "  ";

/** Lays out rows as they come, after a heading. A column widens for a later value and never cuts one. */
export function tableWriter(heading: string[]): (rows: unknown[][]) => string {
  const widths: number[] = [];
  return (rows) => {
    const lines = (widths.length === 0 ? [heading, ...rows] : rows).map((row) => row.map(cellText));
    for (const line of lines)
      for (const [column, cell] of line.entries())
        widths[column] = Math.max(widths[column] ?? 1, textWidth(cell));
    return lines.map((line) => wrappedRow(line, widths)).join("");
  };
}

/** How many cells of a terminal printable text takes. */
export function textWidth(text: string): number {
  return /^[ -~]*$/.test(text) ? text.length : stringWidth(text);
}

/** Breaks only at spaces, so that an id or a key can still be copied. */
function wrap(text: string, width: number): string[] {
  if (textWidth(text) <= width) return [text];
  const lines: string[] = [];
  for (const word of text.split(" ")) {
    const last = lines.at(-1);
    if (last !== undefined && textWidth(`${last} ${word}`) <= width)
      lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(word);
  }
  return lines;
}

function wrappedRow(cells: string[], widths: number[]): string {
  const wrapped = cells.map((cell, column) => wrap(cell, widths[column] ?? 0));
  const padded = (text: string, width = 0): string => text + " ".repeat(Math.max(width - textWidth(text), 0));
  return Array.from({ length: Math.max(...wrapped.map((lines) => lines.length)) }, (_, line) => {
    const parts = wrapped.map((lines, column) => padded(lines[line] ?? "", widths[column]));
    return `${parts.join(GAP).trimEnd()}\n`;
  }).join("");
}

/** Narrows the widest columns until all fit. Undefined if their longest words are too wide for that. */
function fittingWidths(lines: string[][], width: number): number[] | undefined {
  const columns = (lines[0] ?? []).map((_, column) => {
    const cells = lines.map((line) => line[column] ?? "");
    const widest = (texts: string[]): number =>
      texts.reduce((most, text) => Math.max(most, textWidth(text)), 0);
    return { whole: widest(cells), word: widest(cells.flatMap((cell) => cell.split(" "))) };
  });
  for (let cap = width; cap >= MIN_WRAPPED_WIDTH; cap--) {
    const widths = columns.map(({ whole, word }) => Math.max(Math.min(whole, cap), word));
    if (widths.reduce((sum, one) => sum + one + GAP.length, -GAP.length) <= width) return widths;
  }
  return undefined;
}

/** Wraps cells to fit `width`, or else gives each row as a record with a field on each line. Nothing is cut. */
export function fittedTable(heading: string[], rows: unknown[][], width: number): string {
  const [names = [], ...cells] = [heading, ...rows].map((row) => row.map(cellText));
  const widths = fittingWidths([names, ...cells], width);
  if (widths) return [names, ...cells].map((line) => wrappedRow(line, widths)).join("");
  if (cells.length === 0) return wrappedRow([names.join(GAP)], [width]);
  const nameWidth = Math.max(...names.map(textWidth));
  const record = (row: string[]): string =>
    names
      .map((name, column) =>
        wrappedRow([name, row[column] ?? ""], [nameWidth, width - nameWidth - GAP.length]),
      )
      .join("");
  return cells.map(record).join("\n");
}

/** A pipe or a file has no width, and gets one line for each row. */
export function table<Row>(
  rows: Row[],
  columns: Columns<Row>,
  whenEmpty: string,
  width: number | undefined = process.stdout.columns,
): string {
  if (rows.length === 0) return `${whenEmpty}\n`;
  const cells = rows.map((row) => Object.values(columns).map((read) => read(row)));
  return width ? fittedTable(Object.keys(columns), cells, width) : tableWriter(Object.keys(columns))(cells);
}

/** One record, a field on each line. Empty fields are left out. */
export function fields(record: object): string {
  const given = Object.entries(record).filter(([, value]) => cellText(value) !== "");
  const width = Math.max(...given.map(([name]) => name.length));
  return given.map(([name, value]) => `${name.padEnd(width)}  ${cellText(value)}\n`).join("");
}
