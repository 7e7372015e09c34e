import { type Advice, adviceKey, dropIndexSql, qualified, writeRate } from "./advice.ts";
import { type Index, rowsOf, type Table } from "./catalog.ts";

const MIN_WRITES_UNUSED = 1000;
const MIN_STALE_ROWS = 1000;
const STALE_SHARE = 0.2;
const BUSY_SCANS = 100;
const MUCH_LARGER = 2;

/** Duplicate, invalid and unused indexes, and stale statistics. */
export function adviseUpkeep(tables: Table[], isUnused: (index: Index) => boolean): Advice[] {
  return tables.flatMap((table) => [
    ...table.indexes.flatMap((index) => judgeIndex(table, index, isUnused) ?? []),
    ...judgeStatistics(table),
  ]);
}

function judgeIndex(table: Table, index: Index, isUnused: (index: Index) => boolean): Advice | undefined {
  // A partitioned index can be neither dropped nor repaired without blocking writes.
  if (index.partitioned || table.indexBuildRunning) return undefined;
  const drop = dropIndexSql(table.schema, index.name);
  const loss = index.hasExpressions
    ? " The statistics on its expressions go with it, which can change plans."
    : "";
  const droppable = !index.required && !index.attached;
  const twins = table.indexes
    .filter((other) => other.valid && other.signature === index.signature)
    .sort(byClaimToStay);
  const keeper = twins.find(
    (other) => !index.unique || (other.unique && other.uniqueness === index.uniqueness),
  );

  if (droppable && keeper && keeper !== index) {
    return advise(
      "drop_duplicate_index",
      table,
      index,
      drop,
      `It duplicates "${keeper.name}", which stays.${loss}`,
    );
  }
  if (!index.valid) {
    const rebuild = `REINDEX INDEX CONCURRENTLY ${qualified(table.schema, index.name)}`;
    return advise(
      "rebuild_invalid_index",
      table,
      index,
      rebuild,
      "A build of this index failed, so no query can use it.",
    );
  }
  const [wider] = table.indexes.filter((other) => startsWith(other, index)).sort((a, b) => a.bytes - b.bytes);
  const growth = (wider?.bytes ?? 0) / Math.max(index.bytes, 1);
  if (wider && droppable && !index.unique && (growth < MUCH_LARGER || index.scans < BUSY_SCANS)) {
    const price =
      growth < MUCH_LARGER
        ? ""
        : ` It is ${Math.round(growth)} times its size, so the scans that move to it (${index.scans} so far) will read more pages.`;
    const reason = `"${wider.name}" starts with the same columns, and so serves the same lookups. It stays.${price}`;
    return advise("drop_duplicate_index", table, index, drop, reason);
  }
  // An index that a narrower one's scans will move to is needed.
  const idle = twins.every(isUnused) && !table.indexes.some((other) => startsWith(index, other));
  if (!idle || !droppable || index.unique || index.leadsWithForeignKey || table.writes < MIN_WRITES_UNUSED)
    return undefined;
  const reason = `No scan has used it, here or on a standby, for the days that maintenance.unused_index_days sets, and the table has taken ${table.writes} row writes.${loss}`;
  return advise("drop_unused_index", table, index, drop, reason);
}

function startsWith(wider: Index, narrower: Index): boolean {
  const [long, short] = [wider.keySignatures, narrower.keySignatures];
  if (!long || !short || !wider.valid || narrower.includesColumns) return false;
  return (
    [wider, narrower].every(({ method }) => method === "btree") &&
    long.length > short.length &&
    short.every((key, at) => key === long[at])
  );
}

function byClaimToStay(a: Index, b: Index): number {
  const fixed = (index: Index): number => Number(index.required || index.attached);
  return (
    fixed(b) - fixed(a) ||
    Number(b.unique) - Number(a.unique) ||
    Math.sign(b.scans) - Math.sign(a.scans) ||
    a.oid - b.oid
  );
}

function judgeStatistics(table: Table): Advice[] {
  const sql = `ANALYZE ${qualified(table.schema, table.name)}`;
  if (table.partitioned) {
    if (table.parent !== null || table.plannedRows >= 0 || rowsOf(table) < MIN_STALE_ROWS) return [];
    return [
      advise(
        "analyze",
        table,
        undefined,
        sql,
        "It has never been analyzed, and autovacuum does not analyze partitioned tables.",
      ),
    ];
  }
  if (table.changesSinceAnalyze < Math.max(MIN_STALE_ROWS, STALE_SHARE * table.plannedRows)) return [];
  return [
    advise(
      "analyze",
      table,
      undefined,
      sql,
      `${table.changesSinceAnalyze} rows have changed since it was analyzed, and it has about ${rowsOf(table)}.`,
    ),
  ];
}

export function advise(
  kind: Advice["kind"],
  table: Table,
  index: Index | undefined,
  sql: string,
  reason: string,
): Advice {
  return {
    key: adviceKey(kind, table, index ? [index.name, ...index.columns] : []),
    kind,
    schema_name: table.schema,
    table_name: table.name,
    index_name: index?.name ?? null,
    columns: index?.columns ?? [],
    sql,
    reason,
    verified: false,
    cost_before: null,
    cost_after: null,
    estimated_saving_ms: null,
    index_size_bytes: index?.bytes ?? null,
    table_writes_per_hour: writeRate(table),
    statements: [],
  };
}
