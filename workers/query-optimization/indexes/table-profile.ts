import pg from "pg";
import type { Queryable } from "../../../src/postgres/connection.ts";
import { isConnectionLoss } from "../../../src/postgres/faults.ts";
import type { Key } from "../advice/advice.ts";
import { qualified } from "../advice/advice.ts";
import { type Index, leavesOf, rowsOf, type Table } from "../advice/catalog.ts";
import { isPlain, operandOf, readExpression, unquote } from "../planning/expressions.ts";
import { conjuncts } from "../planning/plan-scans.ts";

/** A btree refuses an entry over about 2,700 bytes, after compression. */
const BTREE_BYTES = 2600;

export interface Column {
  name: string;
  type: string;
  /** As in pg_type: `S` for text, `D` for dates and times, `A` for arrays. */
  category: string;
  sortable: boolean;
  /** Its type allows a value that a btree refuses. */
  unbounded: boolean;
  /** Sorts by bytes, so that a plain btree serves LIKE. */
  bytewise: boolean;
  width: number | null;
  distinct: number | null;
  nullShare: number | null;
  trueShare: number | null;
  rarestShare: number | null;
  commonestShare: number | null;
  /** Values as text, to plan with. They are never stored or shown. */
  commonest: string | null;
  rarest: string | null;
  /** In order, with about as many rows between each two. */
  bounds: string[] | null;
}

export interface ExistingIndex {
  name: string;
  method: string;
  unique: boolean;
  keys: Key[];
  predicateColumns: string[];
  /** The share of the table's rows that it holds. */
  share: number;
  /** The values that its predicate compares columns with. */
  values: Map<string, string>;
}

/** What the catalog and the statistics say of a table. */
export interface TableProfile {
  table: Table;
  rows: number;
  columns: Map<string, Column>;
  indexes: ExistingIndex[];
  /** The columns that row-security policies compare with one value, and the roles that they bind. */
  policies: { column: string; roles: number[] }[];
}

// Autovacuum never analyzes a partitioned table, so the statistics are those of its largest partition.
const COLUMNS = `
  SELECT a.attname AS name, t.typname AS type, t.typcategory::text AS category, s.avg_width AS width, d.distinct,
         s.null_frac::float8 AS "nullShare",
         t.typlen < 0 AND t.typcategory <> 'N' AND t.typname NOT IN ('inet', 'cidr') AND a.atttypmod NOT BETWEEN 0 AND ${BTREE_BYTES / 4} AS unbounded,
         a.attcollation = 100 AND (SELECT datcollate IN ('C', 'POSIX') FROM pg_database WHERE datname = current_database()) AS bytewise,
         CASE WHEN t.typname = 'bool' AND s.attname IS NOT NULL
              THEN coalesce(s.most_common_freqs[array_position(s.most_common_vals::text::text[], 't')], 0)::float8 END AS "trueShare",
         (SELECT CASE WHEN d.distinct > count(*) THEN (1 - s.null_frac - sum(f)) / (d.distinct - count(*)) ELSE min(f) END::float8
          FROM unnest(s.most_common_freqs) f) AS "rarestShare",
         s.most_common_freqs[1]::float8 AS "commonestShare", v.common[1] AS commonest, v.bounds,
         coalesce(v.bounds[cardinality(v.bounds) / 2], v.common[cardinality(v.common)]) AS rarest,
         t.typtype IN ('e', 'r', 'm') OR EXISTS (
           SELECT FROM pg_opclass o JOIN pg_am am ON am.oid = o.opcmethod
           WHERE am.amname = 'btree' AND o.opcdefault AND (o.opcintype = t.oid OR o.opcintype IN (
             SELECT casttarget FROM pg_cast WHERE castsource = t.oid AND castmethod = 'b' AND castcontext = 'i'))
         ) AS sortable
  FROM pg_attribute a JOIN pg_type declared ON declared.oid = a.atttypid
  JOIN pg_type t ON t.oid = coalesce(nullif(declared.typbasetype, 0), declared.oid)
  LEFT JOIN pg_stats s ON s.schemaname = $2 AND s.tablename = $3 AND s.attname = a.attname AND NOT s.inherited,
  LATERAL (SELECT CASE WHEN s.n_distinct < 0 THEN -s.n_distinct * $4::float8 ELSE s.n_distinct END::float8 AS distinct) d
  LEFT JOIN LATERAL (SELECT s.most_common_vals::text::text[] AS common, s.histogram_bounds::text::text[] AS bounds
                     WHERE t.typcategory IN ('B', 'D', 'E', 'N', 'S') OR t.typname = 'uuid') v ON true
  WHERE a.attrelid = $1 AND a.attnum > 0 AND NOT a.attisdropped`;

const KEYS = `
  SELECT i.indexrelid AS index, pg_get_indexdef(i.indexrelid, n + 1, false) AS text,
         CASE WHEN NOT o.opcdefault THEN o.opcname::text WHEN i.indcollation[n] <> a.attcollation THEN 'collated' END AS class,
         i.indoption[n]::integer AS options, pg_get_expr(i.indpred, i.indrelid) AS predicate
  FROM pg_index i CROSS JOIN generate_series(0, i.indnkeyatts - 1) n JOIN pg_opclass o ON o.oid = i.indclass[n]
  LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = i.indkey[n]
  WHERE i.indrelid = $1 ORDER BY n`;

const POLICIES = `
  SELECT pg_get_expr(polqual, polrelid) AS condition, ARRAY(
    SELECT r.oid FROM pg_roles r WHERE NOT (rolsuper OR rolbypassrls) AND (relforcerowsecurity OR NOT pg_has_role(r.oid, relowner, 'USAGE'))
      AND EXISTS (SELECT FROM unnest(polroles) bound WHERE CASE bound WHEN 0 THEN true ELSE pg_has_role(r.oid, bound, 'USAGE') END)) AS roles
  FROM pg_policy JOIN pg_class c ON c.oid = polrelid WHERE polrelid = $1 AND relrowsecurity AND polcmd IN ('*', 'r')`;

/** The plain columns that a condition requires to equal something, each with the first literal there. */
function equalities(condition: string | null | undefined): [column: string, literal: string | undefined][] {
  return conjuncts(condition ?? undefined).flatMap((part) => {
    const at = part.indexOf("=");
    const sides = at < 0 || part.includes("OR") ? [] : [part.slice(0, at), part.slice(at + 1)];
    const literal = ((sides[1] ?? []) as unknown[])
      .flat(Number.POSITIVE_INFINITY)
      .find((token) => /^['\d]/.test(String(token)));
    const operand = sides.map(operandOf).find((each) => each && isPlain(each));
    return operand ? [[operand.column, literal === undefined ? undefined : unquote(String(literal))]] : [];
  });
}

function largestLeaf(table: Table): Table {
  return leavesOf(table).sort((a, b) => rowsOf(b) - rowsOf(a))[0] ?? table;
}

export async function readProfile(catalog: Queryable, table: Table): Promise<TableProfile> {
  const leaf = largestLeaf(table);
  const rows = rowsOf(table);
  const columns = await catalog.query<Column>(COLUMNS, [table.oid, leaf.schema, leaf.name, rows]);
  const keys = await catalog.query<{
    index: number;
    text: string;
    class: string | null;
    options: number;
    predicate: string | null;
  }>(KEYS, [leaf.oid]);
  // An index counts only if every partition with rows has one like it.
  const leaves = leavesOf(table).filter((each) => rowsOf(each) > 0);
  const isAlike = (a: Index, b: Index): boolean =>
    a.method === b.method && a.partial === b.partial && `${a.keys}` === `${b.keys}`;
  const indexes = leaf.indexes
    .filter(
      (index) =>
        index.valid &&
        leaves.every((other) => other.indexes.some((each) => each.valid && isAlike(each, index))),
    )
    .map((index) => ({
      ...index,
      values: new Map(
        equalities(keys.find((key) => key.index === index.oid)?.predicate).flatMap(([column, literal]) =>
          literal === undefined ? [] : [[column, literal] as const],
        ),
      ),
      share: index.partial ? Math.min(Math.max(index.rows, 0) / Math.max(rowsOf(leaf), 1), 1) : 1,
      keys: keys
        .filter((key) => key.index === index.oid)
        .map((key) => ({
          ...(operandOf(readExpression(key.text)) ?? { column: "" }),
          operatorClass: key.class ?? undefined,
          // Bit 1 is DESC, and bit 2 is NULLS FIRST.
          descending: key.options % 2 === 1,
          nullsLow: key.options === 1 || key.options === 2,
        })),
    }));
  const policies = (
    await catalog.query<{ condition: string | null; roles: number[] }>(POLICIES, [table.oid])
  ).flatMap(({ condition, roles }) => equalities(condition).map(([column]) => ({ column, roles })));
  return { table, rows, indexes, policies, columns: new Map(columns.map((column) => [column.name, column])) };
}

/** The fields of a JSON column whose values differ in nearly all the documents that ANALYZE kept. */
export async function readDistinctiveFields(
  catalog: Queryable,
  table: Table,
  column: string,
): Promise<string[]> {
  const leaf = largestLeaf(table);
  const fields = await catalog.query<{ key: string }>(
    `WITH sample AS (SELECT document FROM pg_stats, unnest(histogram_bounds::text::jsonb[]) document
                     WHERE schemaname = $1 AND tablename = $2 AND attname = $3 AND jsonb_typeof(document) = 'object')
     SELECT key FROM sample, jsonb_each(document) WHERE jsonb_typeof(value) IN ('string', 'number')
     GROUP BY key HAVING count(DISTINCT value) > (SELECT count(*) / 2 FROM sample)`,
    [leaf.schema, leaf.name, column],
  );
  return fields.map(({ key }) => key);
}

/** Statistics leave out long values. The table is searched for one only if it has stored some value out of line. */
export async function fitsBtree(catalog: Queryable, table: Table, columns: string[]): Promise<boolean> {
  const size = columns
    .map((column) => `coalesce(pg_column_size(${pg.escapeIdentifier(column)}), 0)`)
    .join(" + ");
  try {
    const toasted = await catalog.query(
      "SELECT FROM pg_class WHERE oid = ANY ($1) AND pg_relation_size(reltoastrelid) > 0",
      [leavesOf(table).map(({ oid }) => oid)],
    );
    if (toasted.length === 0) return true;
    const sql = `SELECT FROM ${qualified(table.schema, table.name)} WHERE ${size} > ${BTREE_BYTES} LIMIT 1`;
    return (await catalog.query(sql)).length === 0;
  } catch (error) {
    if (isConnectionLoss(error)) throw error;
    return false;
  }
}
