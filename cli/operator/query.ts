import { setTimeout as delay } from "node:timers/promises";
import { type Command, InvalidArgumentError } from "commander";
import { AthenaJobsError, type CompletedRequest, type DeferOptions } from "../../sdk/index.ts";
import { parseExactJson } from "../../src/api/exact-json.ts";
import { action, type Context, DETACH, group, wholeNumber } from "./command.ts";
import { reportQueued, waitOrCancel, withSql } from "./follow-job.ts";
import { chosenFormat, type FormatFlags, formatOption, printResult } from "./print-result.ts";
import { waitingNotes, withProgress } from "./progress.ts";
import { readSql } from "./read-sql.ts";
import type { Terminal } from "./terminal.ts";

const WAITING_POLL_MS = 1000;

interface Flags extends FormatFlags, DeferOptions {
  file?: string;
  params?: unknown[];
}

function jsonList(text: string): unknown[] {
  try {
    const value = parseExactJson(text);
    if (Array.isArray(value)) return value;
  } catch {
    // The message below covers it.
  }
  throw new InvalidArgumentError(`Expected a JSON list, such as '[42, "text"]'.`);
}

/** Says why the request waits, if the key may know. The wait itself reports a service that is out of reach. */
async function reportWaiting({ api, terminal }: Context, id: string, signal: AbortSignal): Promise<void> {
  const noteWaiting = waitingNotes(terminal.stderr);
  for (let refused = false; !refused && !signal.aborted; ) {
    try {
      await delay(WAITING_POLL_MS, undefined, { signal });
      noteWaiting((await api.jobs.get(id, { signal })).waiting?.message);
    } catch (error) {
      refused = error instanceof AthenaJobsError && error.status >= 400 && error.status < 500;
    }
  }
}

export async function awaitRequest(
  context: Context,
  id: string,
  sql: unknown,
  signal?: AbortSignal,
): Promise<CompletedRequest> {
  const { api, terminal } = context;
  const ended = new AbortController();
  void reportWaiting(context, id, ended.signal);
  try {
    return await withProgress(terminal.stderr, `waiting for ${id}`, () => api.wait(id, { signal }));
  } catch (error) {
    throw withSql(error, sql);
  } finally {
    ended.abort();
  }
}

async function query(context: Context<Flags>, argument: string | undefined): Promise<void> {
  const { api, terminal, flags } = context;
  const format = chosenFormat(flags);
  const sql = await readSql(terminal, argument, flags.file);
  const completed = await terminal.interruptible(async (interrupted) => {
    // Not aborted, or a request could be left running whose id nobody has.
    const receipt = await api.defer.query({ query: sql, params: flags.params }, flags);
    const id = receipt.request_id;
    const wait = (signal?: AbortSignal): Promise<CompletedRequest> => awaitRequest(context, id, sql, signal);
    if (!flags.detach) return waitOrCancel(context, { id, wait, cancel: () => api.cancel(id) }, interrupted);
    await reportQueued(context, receipt, id);
  });
  if (completed) await printResult(context, completed, format);
}

export function addQuery(program: Command, terminal: Terminal): void {
  group(
    program,
    "query",
    "Defer SQL, wait for it and print the result. Ctrl-C cancels it.",
    `query -c demo 'SELECT * FROM customers WHERE id = $1' --params '[1]'`,
    "query -c demo --file report.sql --format csv > report.csv",
  )
    .argument("[sql]", "the SQL (default: stdin)")
    .requiredOption("-c, --client <name>", "the client database")
    .option("-f, --file <path>", "read the SQL from a file")
    .option("--params <json>", "values for $1, $2 and so on, as a JSON list", jsonList)
    .addOption(formatOption().conflicts("detach"))
    .option("--priority <number>", "higher runs first", wholeNumber)
    .option("--run-at <time>", "not before this RFC 3339 time")
    .option("--timeout-ms <ms>", "how long it may run", wholeNumber)
    .option("--max-attempts <count>", "how often it may be tried", wholeNumber)
    .option("--idempotency-key <key>", "the same key and SQL give the same job")
    .option("--order-key <key>", "run in order with the requests that have this key")
    .option("--ordered", "keep it in order even if it is a read, or has a priority")
    .option("--no-ordered", "let a write run out of order")
    .option(...DETACH)
    .action(action(terminal, query));
}
