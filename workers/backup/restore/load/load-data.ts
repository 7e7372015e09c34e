import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import pg from "pg";
import { isFatal } from "../../../../src/postgres/faults.ts";
import type { PostgresProgram } from "../../../../src/postgres/postgres-programs.ts";
import type { Attempt } from "../../../../src/queue/job-definition.ts";
import type { Dump } from "../../archive/open-dump.ts";
import { malformedRows, readBlocks } from "../../archive/read-blocks.ts";
import type { Entry } from "../../archive/table-of-contents.ts";
import { largeOutputBuffer } from "../../optional-programs.ts";
import { startTool, type Tool } from "../../run-tool.ts";
import { type EntryTree, isLargeObject, relationInSql } from "../plan/entry-tree.ts";
import { type EntryLoader, restoreFailed } from "./entry-loader.ts";
import { isMissingRoleOrRight } from "./entry-rules.ts";
import type { Load } from "./load.ts";
import { runRaw } from "./raw-statement.ts";
import { readScript, type ScriptStatement } from "./read-script.ts";
import type { Runner } from "./runner.ts";

export interface DataLoad {
  dump: Dump;
  tree: EntryTree;
  /** Rows and large objects, in the archive's order. */
  entries: Entry[];
  program: PostgresProgram;
  attempt: Attempt;
  loader: EntryLoader;
  target: Load["target"];
  onLoaded(entry: Entry, rows: number): void;
}

/** Loads rows and large objects. When it returns, the checksum is confirmed. */
export async function loadData(runner: Runner, load: DataLoad): Promise<void> {
  const { plainRowsAt, entries } = load.dump.toc;
  const onlyCopies = entries.every(
    (entry) => !isLargeObject(entry) && (entry.type !== "TABLE DATA" || entry.copyStatement),
  );
  // A new database is the choice for speed, and passing rows through pg_restore costs a fifth of it.
  if (load.target === "new" && plainRowsAt !== undefined && onlyCopies)
    await loadBlocks(runner, load, plainRowsAt);
  else await loadScript(runner, load);
  await runner.prepare();
}

async function loadBlocks(runner: Runner, load: DataLoad, start: number): Promise<void> {
  const { content, toc, confirm } = load.dump;
  const wanted = new Map(load.entries.map((entry) => [entry.id, entry]));
  await runner.connection.query(`SET client_encoding = '${toc.encoding}'`);
  for await (const { entryId, rows } of readBlocks(content, start)) {
    const entry = wanted.get(entryId);
    wanted.delete(entryId);
    if (entry)
      await copy(runner, load, entry, {
        sql: Buffer.from(entry.copyStatement.replace(/;\s*$/, ""), "latin1"),
        rows,
      });
    else for await (const _ of rows);
  }
  await confirm();
  const [missing] = wanted.values();
  if (missing) throw malformedRows(`lack ${load.tree.describe(missing)}`);
}

/** pg_restore only unpacks the data into a script: left to itself, it would commit before the checksum is known. */
async function loadScript(runner: Runner, load: DataLoad): Promise<void> {
  const { dump, entries, program, attempt } = load;
  const list = join(dump.directory, "entries");
  await writeFile(list, entries.map(({ id }) => `${id};\n`).join(""));
  const input = dump.format === "tar" ? ["--format=directory", dump.directory] : [];
  const pgRestore = await startTool(
    "pg_restore",
    program,
    ["--file=-", `--use-list=${list}`, ...input],
    attempt,
    {
      launcher: await largeOutputBuffer(),
    },
  );
  let readFailure: unknown;
  const fed = feed(pgRestore, dump).catch((error) => {
    readFailure = error;
    return pgRestore.stop();
  });
  try {
    const copies = entries.filter(({ copyStatement }) => copyStatement !== "").reverse();
    for await (const statement of readScript(scriptOf(pgRestore))) {
      if (statement.rows) await copy(runner, load, copies.pop() as Entry, statement);
      else await apply(runner, load, statement);
    }
    await fed;
    if (readFailure) throw readFailure;
  } catch (error) {
    throw readFailure ?? error;
  } finally {
    await pgRestore.stop();
  }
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

async function copy(
  runner: Runner,
  { tree, loader, onLoaded }: DataLoad,
  entry: Entry,
  { sql, rows }: Omit<ScriptStatement, "words">,
): Promise<void> {
  const parent = tree.parent(entry);
  const table = parent?.type === "TABLE" ? relationInSql(parent) : undefined;
  // Frozen rows need no second pass to be marked visible. The table must be new in the transaction for that.
  const frozen = table !== undefined && entry.copyStatement.startsWith(`COPY ${table} `);
  // A check constraint may call a function that relies on the search path, and rows cannot be tried twice.
  const before = `SET search_path = ${loader.searchPath}; ${frozen && !runner.inTransaction ? `TRUNCATE ONLY ${table};` : ""}`;
  const statement = Buffer.concat([
    Buffer.from(before, "latin1"),
    sql,
    Buffer.from(frozen ? " WITH (FREEZE)" : ""),
  ]);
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
    loader.report(text(), refusal.message);
  }
}

function explain(error: unknown, where: string): unknown {
  return error instanceof pg.DatabaseError && !isFatal(error) ? restoreFailed(error, where) : error;
}
