import type { Entry } from "../../archive/table-of-contents.ts";
import { keywordsOf, relationInSql } from "../plan/entry-tree.ts";
import type { EntryLoader } from "./entry-loader.ts";
import type { Load, Loaded } from "./load.ts";
import { loadData } from "./load-data.ts";
import type { Runner } from "./runner.ts";
import { type Task, TaskBoard } from "./task-board.ts";

/** The tables of a new database to analyse. Statistics that span tables or columns have to wait until all is there. */
function toAnalyse({ plan: { tree, entries }, target }: Load): { early: Entry[]; late: Entry[] } {
  const { partitions } = tree;
  // Analysing a partitioned table covers its partitions.
  const all =
    target === "new" ? entries.filter((entry) => entry.type === "TABLE" && !partitions.has(entry)) : [];
  const spanning = entries.filter(({ type }) => type === "TABLE" || type === "STATISTICS");
  const waits = new Set([...partitions.values(), ...spanning.flatMap((entry) => tree.needs(entry))]);
  return { early: all.filter((table) => !waits.has(table)), late: all.filter((table) => waits.has(table)) };
}

function analysis(table: Entry): Task {
  return { tables: [table], run: async (on) => void (await on.tryRaw(`ANALYZE ${relationInSql(table)}`)) };
}

/** Builds each table's indexes as soon as its rows are in, while the next table loads. */
export async function loadTables(
  runner: Runner,
  load: Load,
  loader: EntryLoader,
  data: Entry[],
  indexes: Entry[],
): Promise<Loaded["rows"]> {
  const { dump, plan } = load;
  const { tree } = plan;
  const tables = plan.entries.filter(({ type }) => type === "TABLE");
  const nameOf = (table: Entry): string => dump.toc.decode(relationInSql(table));
  const rows = new Map(tables.map((table) => [nameOf(table), 0]));
  const pending = new Map<Entry, Task[]>();
  const last: Task[] = [];
  for (const index of indexes) {
    const table = tree.root(index);
    // What may follow CREATE INDEX, such as CLUSTER ON, needs the table to itself.
    const shares = index.type === "INDEX" && !/^ALTER /m.test(keywordsOf(index));
    const task: Task = { tables: [table], shares, run: (on) => loader.create(on, index) };
    // A function may read any table.
    if (tree.needs(index).some(({ type }) => type === "FUNCTION")) last.push(task);
    else pending.set(table, [...(pending.get(table) ?? []), task]);
  }
  for (const table of toAnalyse(load).early) {
    if (last.some((task) => task.tables.includes(table))) last.push(analysis(table));
    else pending.set(table, [...(pending.get(table) ?? []), analysis(table)]);
  }

  const hasExtensions = tree.entries.some(({ type }) => type === "EXTENSION");
  const entries: Entry[] = [];
  // Backwards, because an extension's tables may refer to each other.
  for (const entry of data.toReversed()) {
    if (
      entry.type !== "TABLE DATA" ||
      tree.parent(entry) ||
      !hasExtensions ||
      (await clearExtensionRows(runner, entry, loader))
    )
      entries.push(entry);
  }
  entries.reverse();
  const board = new TaskBoard();
  function onLoaded(entry: Entry, count: number): void {
    const table = tree.parent(entry);
    if (!table) return;
    rows.set(nameOf(table), count);
    // Rows that are loaded through a partitioned table may still arrive in this partition.
    if (!entry.copyStatement.startsWith(`COPY ${relationInSql(table)} `)) return;
    board.add(pending.get(table) ?? []);
    pending.delete(table);
  }
  await board.withHelp(load, async () => {
    await loadData(runner, { ...load, entries, loader, onLoaded });
    board.add([...[...pending.values()].flat(), ...last]);
    board.close();
    await board.work(runner);
  });
  return rows;
}

/** An extension's table holds rows of its own beside the user's. Says whether the archive's can be loaded. */
async function clearExtensionRows(runner: Runner, entry: Entry, loader: EntryLoader): Promise<boolean> {
  const [table] = await runner.connection.query<{ clear: string; ours: boolean; owner: string }>(
    `SELECT format('DELETE FROM ONLY %s %s', c.oid::regclass, condition) AS clear, pg_get_userbyid(extowner) AS owner,
            pg_has_role(extowner, 'USAGE') AND has_table_privilege(c.oid, 'DELETE') AS ours
     FROM pg_extension, unnest(extconfig, extcondition) AS config (oid, condition)
     JOIN pg_class c ON c.oid = config.oid JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = $1 AND relname = $2`,
    [entry.schema, entry.name],
  );
  if (table?.ours) await runner.connection.query(table.clear);
  else
    loader.leaveOut(
      entry,
      table
        ? `its extension belongs to ${table.owner}, and stays as it is`
        : "its extension is not installed",
    );
  return table?.ours === true;
}

/** Tables are analysed first, which gives the checks of foreign keys good plans. */
export async function addKeys(runner: Runner, load: Load, loader: EntryLoader, keys: Entry[]): Promise<void> {
  const { tree } = load.plan;
  const board = new TaskBoard();
  board.add(toAnalyse(load).late.map(analysis));
  board.add(
    keys.map((key) => ({
      tables: tree.needs(key).map((needed) => tree.partitionLine(tree.root(needed)).at(-1)),
      run: (on) => loader.create(on, key),
    })),
  );
  board.close();
  await board.withHelp(load, () => board.work(runner));
}
