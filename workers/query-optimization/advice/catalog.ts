import type { Queryable } from "../../../src/postgres/connection.ts";

export interface Index {
  oid: number;
  table: number;
  name: string;
  /** Its key columns. Null stands for an expression, or for an operator class or collation that is not the default. */
  keys: (string | null)[];
  columns: string[];
  method: string;
  valid: boolean;
  unique: boolean;
  partial: boolean;
  /** Backs an exclusion constraint, and so cannot be rebuilt concurrently. */
  exclusion: boolean;
  /** No included columns and no descending keys. */
  plain: boolean;
  partitioned: boolean;
  /** Part of a partitioned index. */
  attached: boolean;
  /** Backs a constraint, the replica identity or CLUSTER. */
  required: boolean;
  leadsWithForeignKey: boolean;
  /** Equal for indexes that hold the same entries in the same order. */
  signature: string;
  /** Equal for unique indexes that enforce the same rule. */
  uniqueness: string;
  scans: number;
  rows: number;
  bytes: number;
  predicateColumns: string[];
  /** Equal for keys on the same column with the same order. Null for an index with a predicate or an expression. */
  keySignatures: string[] | null;
  includesColumns: boolean;
  hasExpressions: boolean;
}

export interface Table {
  oid: number;
  schema: string;
  name: string;
  /** Found through the search path. */
  visible: boolean;
  partitioned: boolean;
  parent: number | null;
  /** As the planner knows it. Negative before the first ANALYZE. */
  plannedRows: number;
  liveRows: number;
  changesSinceAnalyze: number;
  writes: number;
  updates: number;
  hotUpdates: number;
  pages: number;
  /** For how long the writes have been counted. */
  countedHours: number;
  indexBuildRunning: boolean;
  indexes: Index[];
  partitions: Table[];
}

// None of these statements locks a user's table, so a long migration cannot hold up a run.
const TABLES = `
  SELECT c.oid, n.nspname AS schema, c.relname AS name, pg_table_is_visible(c.oid) AS visible,
         c.relkind = 'p' AS partitioned, h.inhparent AS parent, c.reltuples::float8 AS "plannedRows",
         pg_stat_get_live_tuples(c.oid) AS "liveRows", pg_stat_get_mod_since_analyze(c.oid) AS "changesSinceAnalyze",
         pg_stat_get_tuples_inserted(c.oid) + pg_stat_get_tuples_updated(c.oid) + pg_stat_get_tuples_deleted(c.oid) AS writes,
         pg_stat_get_tuples_updated(c.oid) AS updates, pg_stat_get_tuples_hot_updated(c.oid) AS "hotUpdates", c.relpages AS pages,
         (SELECT greatest(extract(epoch FROM now() - coalesce(pg_stat_get_db_stat_reset_time(oid), pg_postmaster_start_time())), 1)::float8 / 3600
          FROM pg_database WHERE datname = current_database()) AS "countedHours",
         EXISTS (SELECT FROM pg_stat_progress_create_index p
                 WHERE p.datname = current_database() AND coalesce(p.relid, c.oid) = c.oid) AS "indexBuildRunning"
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  LEFT JOIN pg_inherits h ON h.inhrelid = c.oid AND c.relispartition
  WHERE c.relkind IN ('r', 'p', 'm') AND n.nspname <> 'information_schema'
    AND NOT starts_with(n.nspname, 'pg_') AND NOT starts_with(n.nspname, 'athena_jobs')
    AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
  ORDER BY n.nspname, c.relname`;

const INDEXES = `
  SELECT c.oid, i.indrelid AS table, c.relname AS name, k.keys, k.columns, am.amname AS method,
         i.indisvalid AS valid, i.indisunique AS unique, i.indpred IS NOT NULL AS partial, i.indisexclusion AS exclusion,
         i.indnatts = i.indnkeyatts AND 0 = ALL (i.indoption::int2[]) AS plain,
         c.relkind = 'I' AS partitioned, c.relispartition AS attached,
         i.indisreplident OR i.indisclustered OR c.oid IN (SELECT conindid FROM pg_constraint) AS required,
         EXISTS (SELECT FROM pg_constraint WHERE conrelid = i.indrelid AND contype = 'f' AND i.indkey[0] = ANY (conkey))
           AS "leadsWithForeignKey",
         md5(concat_ws('|', c.relam, i.indnkeyatts, i.indkey, i.indclass, i.indcollation, i.indoption,
                       regexp_replace(concat(i.indexprs, '|', i.indpred), ':[a-z_]*(location|list_start|list_end) -?[0-9]+', '', 'g')))
           AS signature,
         concat(i.indimmediate, to_jsonb(i) ->> 'indnullsnotdistinct') AS uniqueness, pg_stat_get_numscans(c.oid) AS scans,
         c.reltuples::float8 AS rows, c.relpages::float8 * current_setting('block_size')::integer AS bytes,
         ARRAY(SELECT attname::text FROM pg_attribute WHERE i.indpred IS NOT NULL AND attrelid = i.indrelid
                 AND strpos(i.indpred::text, ':varattno ' || attnum || ' ') > 0) AS "predicateColumns",
         CASE WHEN i.indpred IS NULL AND i.indexprs IS NULL THEN k.signatures END AS "keySignatures",
         i.indnatts > i.indnkeyatts AS "includesColumns", i.indexprs IS NOT NULL AS "hasExpressions"
  FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid JOIN pg_am am ON am.oid = c.relam,
  LATERAL (
    SELECT array_agg(CASE WHEN o.opcdefault AND i.indcollation[n] = a.attcollation THEN a.attname::text END ORDER BY n) AS keys,
           array_remove(array_agg(a.attname::text ORDER BY n), NULL) AS columns,
           array_agg(concat_ws(' ', i.indkey[n], o.oid, i.indcollation[n], i.indoption[n]) ORDER BY n) AS signatures
    FROM generate_series(0, i.indnkeyatts - 1) n JOIN pg_opclass o ON o.oid = i.indclass[n]
    LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = i.indkey[n]
  ) k
  WHERE i.indrelid = ANY ($1) ORDER BY c.oid`;

/** The users' tables: not the system's, an extension's or this service's own. */
export async function readTables(client: Queryable): Promise<Table[]> {
  const rows = await client.query<Omit<Table, "indexes" | "partitions">>(TABLES);
  const tables = new Map<number, Table>(
    rows.map((row) => [row.oid, { ...row, indexes: [], partitions: [] }]),
  );
  for (const index of await client.query<Index>(INDEXES, [[...tables.keys()]]))
    tables.get(index.table)?.indexes.push(index);
  for (const table of tables.values())
    if (table.parent !== null) tables.get(table.parent)?.partitions.push(table);
  return [...tables.values()];
}

/** The tables that hold its rows: itself, unless it is partitioned. */
export function leavesOf(table: Table): Table[] {
  return table.partitioned ? table.partitions.flatMap(leavesOf) : [table];
}

export function rowsOf(table: Table): number {
  return Math.round(
    leavesOf(table).reduce((sum, leaf) => sum + Math.max(leaf.plannedRows, leaf.liveRows), 0),
  );
}

export function findTable(tables: Table[], schema: string | undefined, name: string): Table | undefined {
  return tables.find(
    (table) => table.name === name && (schema === undefined ? table.visible : table.schema === schema),
  );
}
