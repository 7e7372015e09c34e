import type { QueryRequest } from "../../../src/api/deferred.ts";
import { RawJson } from "../../../src/api/exact-json.ts";
import { jsonRowEncoder } from "./encode-rows.ts";
import type { StatementTally, StoredResult } from "./result-collector.ts";

export const PREVIEW_ROWS = 25;

type Rows = Pick<StoredResult, "columns" | "rows">;

export function rowsPreview({ columns, rows }: Rows): RawJson {
  return new RawJson(`[${rows.slice(0, PREVIEW_ROWS).map(jsonRowEncoder(columns)).join()}]`);
}

export function firstRow({ columns, rows: [first] }: Rows): RawJson | null {
  return first ? new RawJson(jsonRowEncoder(columns)(first)) : null;
}

/** As the gateway counts, a statement either returns rows or affects them. */
export function tallyOf(returnsRows: boolean, rows: number): Pick<StatementTally, "affected" | "returned"> {
  return { affected: returnsRows ? 0 : rows, returned: returnsRows ? rows : 0 };
}

/** The preview is that of the last statement that returned any rows. */
export function summarizeSql(
  { query, execution_mode }: QueryRequest,
  result: StoredResult,
  ranMs: number,
): object {
  const tallies = result.script?.statements ?? [
    { from: 0, to: query.length, ...tallyOf(result.columns.length > 0, result.row_count) },
  ];
  const lineAt = lineCounter(query, query.length - query.trimStart().length);
  return {
    execution_mode: execution_mode ?? "single_transaction",
    statement_count: tallies.length,
    rows_affected: tallies.reduce((sum, { affected }) => sum + affected, 0),
    returned_row_count: tallies.findLast(({ returned }) => returned > 0)?.returned ?? 0,
    rows_preview: rowsPreview(result.script?.earlierRows ?? result),
    statements: tallies.map(({ from, to, affected, returned }, index) => {
      const text = query.slice(from, to);
      const statement = withoutSemicolons(text.trim());
      const start = from + text.length - text.trimStart().length;
      return {
        statement_index: index + 1,
        total_statements: tallies.length,
        statement,
        line_start: lineAt(start),
        line_end: lineAt(start + statement.length),
        rows_affected: affected,
        returned_row_count: returned,
        // A script is sent in one piece, so its statements are not timed.
        duration_ms: tallies.length === 1 ? Math.round(ranMs) : null,
        quoted_reserved_identifiers: [],
      };
    }),
    // The gateway lists the names that it has put in quotes. We change no SQL.
    preprocess: { rewritten_reserved_identifier_count: 0, rewritten_reserved_identifiers: [] },
  };
}

function withoutSemicolons(text: string): string {
  let rest = text;
  while (rest.endsWith(";")) rest = rest.slice(0, -1).trimEnd();
  return rest;
}

/** For places that are asked in rising order. */
function lineCounter(text: string, start: number): (place: number) => number {
  let [at, line] = [start, 1];
  return (place) => {
    for (; at < place; at++) if (text[at] === "\n") line++;
    return line;
  };
}
