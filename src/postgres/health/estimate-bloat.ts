import type { Queryable } from "../connection.ts";
import { btreePages, type StoredColumn, tablePages, toastPages } from "./packed-pages.ts";

export interface BloatEstimate {
  oid: number;
  schema: string;
  name: string;
  /** Materialized views and catalogs count as tables. */
  kind: "table" | "toast" | "index";
  /** The table that an index or a TOAST table belongs to. */
  table_oid: number | null;
  /** As of the last vacuum, analyze or index build. Null before the first. */
  size_bytes: number | null;
  /** What a rewrite would free. Null where statistics are missing, or hidden from the role. */
  bloat_bytes: number | null;
}

/** `source` is the number of the table's column that an index column holds, or 0 for an expression. */
type Attribute = [
  number: number,
  name: string,
  length: number,
  align: string,
  notNull: boolean,
  source: number,
];
type Statistics = Record<string, [width: number, nullShare: number]>;

interface Relation extends Pick<BloatEstimate, "oid" | "schema" | "name" | "kind"> {
  indexed_oid: number | null;
  toast_oid: number;
  partial: boolean;
  /** The column, if the predicate is only that it IS NOT NULL. */
  required_column: number | null;
  relpages: number;
  reltuples: number;
  measured: boolean;
  fillfactor: number | null;
  block_size: number;
  attributes: Attribute[] | null;
}

// Only catalogs are read: pg_relation_size would lock each relation, and wait behind any DDL on it.
const RELATIONS = `
  SELECT c.oid, n.nspname AS schema, c.relname AS name, c.relpages, c.reltuples::float8,
         CASE c.relkind WHEN 'i' THEN 'index' WHEN 't' THEN 'toast' ELSE 'table' END AS kind,
         i.indrelid AS indexed_oid, c.reltoastrelid AS toast_oid, i.indpred IS NOT NULL AS partial,
         substring(i.indpred::text FROM '^.NULLTEST :arg .VAR :varno 1 :varattno ([0-9]+) .*:nulltesttype 1 ')::integer AS required_column,
         current_setting('block_size')::integer AS block_size,
         -- PostgreSQL 13 writes 0 rows, not -1, for a table that it has not looked at.
         c.relpages > 0 OR (c.reltuples = 0 AND pg_stat_get_live_tuples(c.oid) = 0) AS measured,
         (SELECT substring(option_value FROM '^[1-9][0-9]+')::integer FROM pg_options_to_table(c.reloptions)
          WHERE option_name = 'fillfactor') AS fillfactor,
         (SELECT json_agg(json_build_array(attnum, attname, attlen, attalign, attnotnull,
                                           coalesce(i.indkey[attnum - 1], 0)) ORDER BY attnum)
          FROM pg_attribute WHERE c.relpages > 0 AND attrelid = c.oid AND attnum > 0 AND NOT attisdropped
            AND attgenerated <> 'v') AS attributes
  FROM pg_class c
  JOIN pg_namespace n ON n.oid = c.relnamespace
  LEFT JOIN pg_index i ON i.indexrelid = c.oid
  WHERE c.relkind IN ('r', 'm', 't')
     OR (c.relkind = 'i' AND c.relam = (SELECT oid FROM pg_am WHERE amname = 'btree'))`;

// Apart from the relations: the planner misjudges a join to this view, and may then take quadratic time.
const STATISTICS = `
  SELECT schemaname AS schema, tablename AS name,
         json_object_agg(attname, json_build_array(avg_width, null_frac)) AS columns
  FROM pg_stats WHERE NOT inherited GROUP BY 1, 2`;

const ALIGNMENTS: Record<string, number> = { s: 2, i: 4, d: 8 };
// A shorter value of variable length is stored without padding.
const LONGEST_UNALIGNED = 127;

const keyOf = ({ schema, name }: { schema: string; name: string }): string => `${schema}\0${name}`;

function storedColumn(
  [, name, length, align, notNull]: Attribute,
  statistics: Statistics | undefined,
  inToast: boolean,
): StoredColumn | null {
  const alignment = ALIGNMENTS[align] ?? 1;
  const found = statistics && Object.hasOwn(statistics, name) ? statistics[name] : undefined;
  if (!found) return length > 0 && (notNull || inToast) ? { width: length, alignment, nullShare: 0 } : null;
  const [width, nullShare] = found;
  return { width, nullShare, alignment: length < 0 && width <= LONGEST_UNALIGNED ? 1 : alignment };
}

/** `table` is the relation itself, or the table that it indexes. */
function neededPages(
  relation: Relation,
  table: Relation,
  statistics: Map<string, Statistics>,
): number | null {
  if (relation.kind === "toast") return toastPages(relation.reltuples);
  const columns = (relation.attributes ?? []).map((attribute) => {
    const source = attribute[5] > 0 && table.attributes?.find(([number]) => number === attribute[5]);
    const column = storedColumn(
      source || attribute,
      statistics.get(keyOf(source ? table : relation)),
      table.kind === "toast",
    );
    if (!relation.partial || !source) return column;
    // The table's statistics do not describe the rows of a partial index. Only a fixed width is sure to hold there.
    const isKnown = source[2] > 0 || source[0] === relation.required_column;
    return column && isKnown ? { ...column, nullShare: 0 } : null;
  });
  // Vacuum may skip an index, and then leaves its count stale.
  const rows = relation.partial ? relation.reltuples : table.reltuples;
  const known = columns.filter((column) => column !== null);
  if (rows < 0 || (rows > 0 && known.length < columns.length)) return null;
  const contents = { rows, columns: known, blockSize: relation.block_size, fillfactor: relation.fillfactor };
  return relation.kind === "index" ? btreePages(contents) : tablePages(contents);
}

/** Every table, TOAST table and btree index, in two statements that neither scan nor lock any of them. */
export async function estimateBloat(connection: Queryable): Promise<BloatEstimate[]> {
  const relations = await connection.query<Relation>(RELATIONS);
  const analyzed = await connection.query<{ schema: string; name: string; columns: Statistics }>(STATISTICS);
  const statistics = new Map(analyzed.map((row) => [keyOf(row), row.columns]));
  const byOid = new Map(relations.map((relation) => [relation.oid, relation]));
  const toastOwners = new Map(relations.map(({ toast_oid, oid }) => [toast_oid, oid]));

  return relations.map((relation) => {
    const { oid, schema, name, kind, indexed_oid, relpages, block_size } = relation;
    const table = byOid.get(indexed_oid ?? oid) ?? relation;
    const needed = table.measured ? neededPages(relation, table, statistics) : null;
    return {
      oid,
      schema,
      name,
      kind,
      table_oid: indexed_oid ?? toastOwners.get(oid) ?? null,
      size_bytes: table.measured ? relpages * block_size : null,
      bloat_bytes: needed === null ? null : Math.max(relpages - needed, 0) * block_size,
    };
  });
}
