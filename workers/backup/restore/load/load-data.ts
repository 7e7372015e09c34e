import pg from "pg";
import { JobError } from "../../../../src/api/job-error.ts";
import { isFatal } from "../../../../src/postgres/faults.ts";
import type { Dump } from "../../archive/open-dump.ts";
import type { Entry, RawText } from "../../archive/table-of-contents.ts";
import { largeOutputBuffer } from "../../optional-programs.ts";
import { SIDE_FILE, startTool, type Tool } from "../../run-tool.ts";
import { relationInSql } from "../plan/entry-tree.ts";
import type { EntryLoader } from "./entry-loader.ts";
import { isMissingRoleOrRight } from "./entry-rules.ts";
import type { Load } from "./load.ts";
import { runRaw } from "./raw-statement.ts";
import { readScript, type ScriptStatement } from "./read-script.ts";
import { type Runner, restoreFailed } from "./runner.ts";

export interface DataLoad extends Load {
  /** Rows and large objects, in the archive's order. */
  entries: Entry[];
  loader: EntryLoader;
  onLoaded(entry: Entry, rows: number): void;
}

/**
 * Loads rows and large objects. When it returns, the checksum is confirmed. pg_restore only unpacks them into a script:
 * left to itself, it would commit before the checksum is known.
 */
export async function loadData(runner: Runner, load: DataLoad): Promise<void> {
  const { dump, entries, program, attempt } = load;
  const input = dump.directory ? ["--format=directory", dump.directory] : [];
  const pgRestore = await startTool(
    "pg_restore",
    program,
    ["--file=-", `--use-list=${SIDE_FILE}`, ...input],
    attempt,
    {
      launcher: await largeOutputBuffer(),
      sideFile: entries.map(({ id }) => `${id};\n`).join(""),
    },
  );
  let readFailure: unknown;
  const fed = feed(pgRestore, dump).catch((error) => {
    readFailure = error;
    return pgRestore.stop();
  });
  try {
    const created = new Set(load.plan.entries);
    const copies = entries.filter(({ copyStatement }) => copyStatement !== "").reverse();
    for await (const statement of readScript(scriptOf(pgRestore))) {
      if (statement.rows) await copy(runner, load, copies.pop() as Entry, statement.rows, created);
      else await apply(runner, load, statement);
    }
    await fed;
    if (readFailure) throw readFailure;
    const missing = copies.pop();
    if (missing)
      throw new JobError("archive_damaged", `The archive lacks ${load.plan.tree.describe(missing)}.`);
  } catch (error) {
    throw readFailure ?? error;
  } finally {
    await pgRestore.stop();
  }
  await runner.prepare();
}

async function* scriptOf(pgRestore: Tool): AsyncGenerator<Buffer> {
  yield* pgRestore.stdout;
  await pgRestore.succeeded;
}

/** Reads to the very end even if pg_restore has had enough, because the checksum covers every byte. */
async function feed({ stdin }: Tool, { content, confirm }: Dump): Promise<void> {
  for await (const chunk of content) await new Promise((written) => stdin.write(chunk, written));
  stdin.end();
  await confirm();
}

/** Rows that pg_dump routes through the top of a partitioned table go only through the levels that are restored. */
function copyStatementOf({ plan: { tree } }: DataLoad, entry: Entry, created: Set<Entry>): RawText {
  const statement = entry.copyStatement.replace(/;\s*$/, "");
  const line = tree.partitionLine(tree.root(entry));
  const start = (table: Entry | undefined): RawText => `COPY ${relationInSql(table as Entry)} `;
  const beyond = line.findIndex((table) => !created.has(table));
  return beyond > 0 && statement.startsWith(start(line.at(-1)))
    ? start(line[beyond - 1]) + statement.slice(start(line.at(-1)).length)
    : statement;
}

async function copy(
  runner: Runner,
  load: DataLoad,
  entry: Entry,
  rows: AsyncIterable<Buffer>,
  created: Set<Entry>,
): Promise<void> {
  const { loader, onLoaded } = load;
  const { tree } = load.plan;
  const parent = tree.parent(entry);
  const table = parent?.type === "TABLE" ? relationInSql(parent) : undefined;
  // Frozen rows need no second pass to be marked visible. The table must be new in the transaction for that.
  const frozen = table !== undefined && entry.copyStatement.startsWith(`COPY ${table} `);
  // A check constraint may call a function that relies on the search path, and rows cannot be tried twice.
  const before = `SET search_path = ${loader.searchPath}; ${frozen && !runner.inTransaction ? `TRUNCATE ONLY ${table};` : ""}`;
  const statement = Buffer.from(
    before + copyStatementOf(load, entry, created) + (frozen ? " WITH (FREEZE)" : ""),
    "latin1",
  );
  const tag = await runRaw(runner.connection, statement, rows).catch((error) => {
    throw explain(error, tree.describe(entry));
  });
  onLoaded(entry, Number(tag.split(" ")[1]));
}

async function apply(
  runner: Runner,
  { loader, dump }: DataLoad,
  { sql, words }: ScriptStatement,
): Promise<void> {
  const [first = ""] = words;
  const text = (): string => dump.toc.decode(sql.toString("latin1", 0, 300)).trim();
  if (first === "BEGIN" || first === "COMMIT") {
    if (!runner.inTransaction) await runner.connection.query(first);
  } else if (["SELECT", "INSERT"].includes(first)) {
    await runRaw(runner.connection, sql).catch((error) => {
      throw explain(error, first === "SELECT" ? "a large object" : "a table's rows");
    });
  } else {
    const refusal = await runner.try(sql);
    // A newer pg_restore sets what an older server does not know, such as transaction_timeout.
    if (!refusal || first === "SET") return;
    if (!isMissingRoleOrRight(refusal.code)) throw restoreFailed(refusal, text());
    loader.ledger.report(text(), refusal.message);
  }
}

function explain(error: unknown, where: string): unknown {
  return error instanceof pg.DatabaseError && !isFatal(error) ? restoreFailed(error, where) : error;
}
