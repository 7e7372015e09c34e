import { Option } from "commander";
import type { CompletedRequest, ResultPage } from "../../sdk/index.ts";
import { UsageError } from "../../src/config/usage-error.ts";
import type { Context } from "./command.ts";
import { jsonLine, manyLines } from "./printable.ts";
import { fittedTable, tableWriter } from "./table.ts";
import { write } from "./terminal.ts";

type Format = "table" | "json" | "csv" | "ndjson";

export interface FormatFlags {
  format?: Format;
}

export function formatOption(): Option {
  return new Option("--format <format>", "how to print the rows (default: table)").choices([
    "table",
    "json",
    "csv",
    "ndjson",
  ]);
}

export function chosenFormat({ json, format }: Context<FormatFlags>["flags"]): Format {
  if (!json) return format ?? "table";
  if ((format ?? "json") === "json") return "json";
  throw new UsageError(`--json and --format ${format} disagree. Give one of them.`);
}

async function* pages(
  { api }: Context,
  { request_id, result }: CompletedRequest,
): AsyncGenerator<ResultPage["rows"]> {
  let page: ResultPage = result;
  yield page.rows;
  while (page.next_cursor !== null) {
    page = await api.page(request_id, { cursor: page.next_cursor });
    yield page.rows;
  }
}

async function* asTable(context: Context, request: CompletedRequest): AsyncGenerator<string> {
  const names = request.result.columns.map(({ name }) => name);
  if (names.length === 0) return;
  const { columns: width } = context.terminal.stdout;
  // Fitting needs every row, and a result of several pages is not held whole.
  const layOut =
    width && request.result.next_cursor === null
      ? (rows: unknown[][]): string => fittedTable(names, rows, width)
      : tableWriter(names);
  for await (const rows of pages(context, request))
    yield layOut(
      rows.map((row) => names.map((name) => (Object.hasOwn(row, name) ? row[name] : null) ?? "NULL")),
    );
}

async function* asJson(context: Context, request: CompletedRequest): AsyncGenerator<string> {
  const { rows: _rows, next_cursor: _cursor, ...summary } = request.result;
  yield `${jsonLine({ request_id: request.request_id, ...summary }).slice(0, -1)},"rows":[`;
  let separator = "";
  for await (const rows of pages(context, request)) {
    if (rows.length === 0) continue;
    yield separator + rows.map(jsonLine).join(",");
    separator = ",";
  }
  yield "]}\n";
}

/** A file or a pipe gets the service's bytes. Only a terminal gets escapes. */
async function* asDownload(
  { api, terminal }: Context,
  id: string,
  format: "csv" | "ndjson",
): AsyncGenerator<string | Uint8Array> {
  const decoder = new TextDecoder();
  const { body } = await api.download(id, format);
  try {
    for await (const chunk of body ?? [])
      yield terminal.stdout.isTTY ? manyLines(decoder.decode(chunk, { stream: true })) : chunk;
  } catch (cause) {
    throw new Error(`The result was cut short. Read it again with: athena-jobs jobs result ${id}`, { cause });
  }
}

/** Prints a page at a time, so that a result of any size needs little memory. */
export async function printResult(
  context: Context,
  request: CompletedRequest,
  format: Format,
): Promise<void> {
  const chunks =
    format === "csv" || format === "ndjson"
      ? asDownload(context, request.request_id, format)
      : (format === "json" ? asJson : asTable)(context, request);
  for await (const chunk of chunks) await write(context.terminal.stdout, chunk);
  const { command, row_count, notices = [] } = request.result;
  for (const { severity, message, detail, hint } of notices)
    context.note([`${severity}: ${message}`, detail, hint].filter(Boolean).join("\n"));
  if (format === "table") context.note(`${command}: ${row_count} ${row_count === 1 ? "row" : "rows"}`);
}
