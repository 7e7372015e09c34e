import { setTimeout as delay } from "node:timers/promises";
import { JobError } from "../../../src/api/job-error.ts";
import type { Connection } from "../../../src/postgres/connection.ts";
import { sqlState } from "../../../src/postgres/faults.ts";
import type { Attempt } from "../../../src/queue/job-definition.ts";
import type { IndexDefinition } from "../advice/advice.ts";
import { type Advice, dropIndexSql, qualified } from "../advice/advice.ts";
import { findTable, leavesOf, readTables, type Table } from "../advice/catalog.ts";
import { adviceError } from "../errors.ts";
import { createIndexSql, definitionOf, indexName, isPlainBtree } from "../indexes/index-definition.ts";

// Writers queue behind a request for the lock, so it is given up almost at once and made again later.
const LOCK_WAIT_MS = 50;
const LOCK_PAUSE_MS = 500;
const LOCK_PATIENCE_MS = 10 * 60_000;
const ATTACH_TIMEOUT_MS = 2000;
/** The SQLSTATEs of a statement timeout, a lock timeout and a deadlock. */
export const GAVE_UP_WAITING = ["57014", "55P03", "40P01"];

/** Builds the index concurrently. PostgreSQL refuses that on a partitioned table, so there it goes by partition. */
export async function buildIndex(connection: Connection, advice: Advice, attempt: Attempt): Promise<void> {
  const { schema_name, table_name } = advice;
  const definition = definitionOf(advice);
  // Goes round again only if a partition was added meanwhile.
  for (;;) {
    const table = findTable(await readTables(connection), schema_name, table_name);
    if (!table) throw adviceError("advice_outdated", `The table "${table_name}" no longer exists.`);
    const leaves = leavesOf(table).filter((leaf) => !hasAttachable(leaf, definition));
    for (const [done, leaf] of leaves.entries()) {
      attempt.progress({ stage: "building", percent: Math.floor((100 * done) / leaves.length) });
      const name = indexName(leaf, definition);
      if (leaf.indexes.some((index) => index.name === name && !index.valid))
        await connection.query(dropIndexSql(leaf.schema, name));
      const sql = createIndexSql(leaf, definition, true);
      attempt.log(sql);
      await connection.query(sql);
    }
    if (!table.partitioned || (await attach(connection, table, definition, attempt))) return;
  }
}

function hasAttachable(leaf: Table, definition: IndexDefinition): boolean {
  const { indexes } = leaf;
  const columns = definition.keys.map(({ column }) => column);
  if (!isPlainBtree(definition))
    return indexes.some(({ name, valid }) => valid && name === indexName(leaf, definition));
  return indexes.some(
    ({ valid, plain, unique, partial, attached, method, keys }) =>
      valid &&
      plain &&
      !unique &&
      !partial &&
      !attached &&
      method === "btree" &&
      JSON.stringify(keys) === JSON.stringify(columns),
  );
}

async function hasNewPartitions(connection: Connection, table: Table): Promise<boolean> {
  const added = await connection.query(
    `SELECT FROM pg_partition_tree($1::oid) JOIN pg_class c ON c.oid = relid WHERE c.relkind = 'r' AND c.oid <> ALL ($2)`,
    [table.oid, leavesOf(table).map(({ oid }) => oid)],
  );
  return added.length > 0;
}

/** Creates the parent's index, which adopts those of the partitions and so reads no rows. False if they have changed. */
async function attach(
  connection: Connection,
  table: Table,
  definition: IndexDefinition,
  attempt: Attempt,
): Promise<boolean> {
  attempt.progress({ stage: "attaching" });
  const deadline = performance.now() + LOCK_PATIENCE_MS;
  while (!(await tryLock(connection, table))) {
    if (performance.now() > deadline) {
      throw new JobError(
        "timeout",
        `"${table.name}" was never free of open writes, so its index could not be attached. Apply again at a quieter time.`,
      );
    }
    await delay(LOCK_PAUSE_MS, undefined, { signal: attempt.signal });
  }
  if (await hasNewPartitions(connection, table)) {
    await connection.query("ROLLBACK");
    return false;
  }
  await connection.query(createIndexSql(table, definition, false));
  const [index] = await connection.query<{ indisvalid: boolean }>(
    "SELECT indisvalid FROM pg_index WHERE indexrelid = $1::regclass",
    [qualified(table.schema, indexName(table, definition))],
  );
  if (!index?.indisvalid) {
    throw adviceError(
      "advice_outdated",
      `A partition of "${table.name}" has an invalid index on these columns. Rebuild or drop it first.`,
    );
  }
  await connection.query("COMMIT");
  return true;
}

/** If true, a transaction is open and holds the lock. */
async function tryLock(connection: Connection, table: Table): Promise<boolean> {
  await connection.query(
    `BEGIN; SET LOCAL statement_timeout = ${LOCK_WAIT_MS}; SET LOCAL idle_in_transaction_session_timeout = ${ATTACH_TIMEOUT_MS}`,
  );
  try {
    await connection.query(`LOCK TABLE ${qualified(table.schema, table.name)} IN SHARE MODE`);
    await connection.query(`SET LOCAL statement_timeout = ${ATTACH_TIMEOUT_MS}`);
    return true;
  } catch (error) {
    if (!GAVE_UP_WAITING.includes(sqlState(error) ?? "")) throw error;
    await connection.query("ROLLBACK");
    return false;
  }
}
