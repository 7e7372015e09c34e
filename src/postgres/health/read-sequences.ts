import type { SequenceUse } from "../../api/vacuum-health.ts";
import type { Queryable } from "../connection.ts";

// With only USAGE, a sequence stays locked until we commit, and the server's table of locks is small.
const MOST_LOCKS_KEPT = 1000;

// Not pg_sequences: that keeps a lock on every sequence, and fails as a whole if one cannot be had.
// Rolling the inner block back gives its lock up at once.
const READ_VALUES = `
  DO $$
  DECLARE
    each_one record; reached bigint; ids oid[] := '{}'; readings bigint[] := '{}'; kept integer := 0;
    patience text := current_setting('lock_timeout');
  BEGIN
    PERFORM set_config('lock_timeout', '5ms', true);
    FOR each_one IN SELECT c.oid, s.seqstart, has_schema_privilege(c.relnamespace, 'USAGE') AS reachable
                    FROM pg_sequence s JOIN pg_class c ON c.oid = s.seqrelid WHERE c.relpersistence <> 't' LOOP
      reached := NULL;
      BEGIN
        IF each_one.reachable AND has_sequence_privilege(each_one.oid, 'SELECT') THEN
          EXECUTE format('SELECT last_value FROM %s', each_one.oid::regclass) INTO reached;
          RAISE SQLSTATE 'AJ000';
        ELSIF kept < ${MOST_LOCKS_KEPT} AND has_sequence_privilege(each_one.oid, 'SELECT, USAGE') THEN
          kept := kept + 1;
          reached := coalesce(pg_sequence_last_value(each_one.oid), each_one.seqstart);
        END IF;
      -- Locked, dropped meanwhile, or unlogged on a standby: it counts as unread.
      EXCEPTION WHEN SQLSTATE 'AJ000' OR lock_not_available OR undefined_table OR syntax_error OR feature_not_supported
                  OR object_not_in_prerequisite_state OR insufficient_privilege OR internal_error THEN NULL;
      END;
      IF reached IS NOT NULL THEN
        ids := array_append(ids, each_one.oid);
        readings := array_append(readings, reached);
      END IF;
    END LOOP;
    PERFORM set_config('lock_timeout', patience, true), set_config('athena_jobs.sequence_ids', ids::text, true),
            set_config('athena_jobs.sequence_values', readings::text, true);
  END $$`;

const SEQUENCES = `
  SELECT s.seqrelid AS oid, c.relnamespace::regnamespace || '.' || quote_ident(c.relname) AS name, v.reached::text,
         s.seqmin::text AS min, s.seqmax::text AS max, s.seqincrement > 0 AS ascending, s.seqcycle AS cycles
  FROM pg_sequence s JOIN pg_class c ON c.oid = s.seqrelid
  LEFT JOIN unnest(nullif(current_setting('athena_jobs.sequence_ids', true), '')::oid[],
                   nullif(current_setting('athena_jobs.sequence_values', true), '')::bigint[]) v (id, reached)
    ON v.id = s.seqrelid
  WHERE c.relpersistence <> 't'`;

// The smallint and integer columns that take a sequence's values: by default, as an identity, or by a foreign key.
const NARROW_COLUMNS = `
  WITH fed AS MATERIALIZED (
    SELECT objid AS sequence, refobjid AS rel, refobjsubid::smallint AS num FROM pg_depend
    WHERE classid = 'pg_class'::regclass AND refclassid = 'pg_class'::regclass AND refobjsubid > 0 AND deptype IN ('a', 'i')
      AND objid IN (SELECT seqrelid FROM pg_sequence)
    UNION
    SELECT d.refobjid, a.adrelid, a.adnum FROM pg_attrdef a
    JOIN pg_depend d ON (d.classid, d.objid, d.refclassid) = ('pg_attrdef'::regclass, a.oid, 'pg_class'::regclass)
    -- A default that calculates with the value, as in nextval('s') % 16, need not grow with it.
    WHERE d.refobjid IN (SELECT seqrelid FROM pg_sequence) AND strpos(a.adbin::text, '{OPEXPR') = 0
  ), holding AS (
    TABLE fed
    UNION
    SELECT fed.sequence, k.conrelid, pair.child
    FROM pg_constraint k CROSS JOIN unnest(k.conkey, k.confkey) pair (child, parent)
    JOIN fed ON (fed.rel, fed.num) = (k.confrelid, pair.parent) WHERE k.contype = 'f'
  )
  SELECT DISTINCT ON (sequence) sequence, a.attlen AS bytes,
         c.relnamespace::regnamespace || '.' || quote_ident(c.relname) || '.' || quote_ident(a.attname) AS name
  FROM holding
  JOIN pg_attribute a ON (a.attrelid, a.attnum) = (rel, num)
  JOIN pg_class c ON c.oid = rel JOIN pg_type t ON t.oid = a.atttypid
  WHERE coalesce(nullif(t.typbasetype, 0), t.oid) IN ('smallint'::regtype, 'integer'::regtype)
  ORDER BY sequence, a.attlen, c.relispartition, rel, num`;

interface Sequence {
  oid: number;
  name: string;
  reached: string | null;
  min: string;
  max: string;
  ascending: boolean;
  cycles: boolean;
}

interface NarrowColumn {
  sequence: number;
  name: string;
  bytes: number;
}

export interface SequenceReading {
  /** The fullest first. */
  uses: SequenceUse[];
  unread: number;
}

/** Empty for a sequence that is unread, or that starts over before anything overflows. */
function useOf(sequence: Sequence, column: NarrowColumn | undefined): SequenceUse[] {
  if (sequence.reached === null) return [];
  // Mirrored if it descends, so that it always runs from low to high.
  const sign = sequence.ascending ? 1n : -1n;
  const [first, last] = sequence.ascending ? [sequence.min, sequence.max] : [sequence.max, sequence.min];
  let [low, high] = [sign * BigInt(first), sign * BigInt(last)];
  let limitedBy: string | null = null;
  if (column) {
    const half = 1n << BigInt(8 * column.bytes - 1);
    const ceiling = sequence.ascending ? half - 1n : half;
    if (ceiling <= high && !(sequence.cycles && ceiling === high)) [high, limitedBy] = [ceiling, column.name];
    if (low < -half) low = -half;
  }
  if (sequence.cycles && limitedBy === null) return [];
  const reached = sign * BigInt(sequence.reached);
  const used_pct =
    reached >= high ? 100 : reached <= low ? 0 : Number((10_000n * (reached - low)) / (high - low)) / 100;
  return [
    {
      name: sequence.name,
      column: limitedBy,
      last_value: sequence.reached,
      limit: String(sign * high),
      used_pct,
    },
  ];
}

/** Needs an open transaction. Without the use of PL/pgSQL, every sequence is unread. */
export async function readSequences(tx: Queryable, plpgsql: boolean): Promise<SequenceReading> {
  if (plpgsql) await tx.query(READ_VALUES);
  const sequences = await tx.query<Sequence>(SEQUENCES);
  const columns = new Map(
    (await tx.query<NarrowColumn>(NARROW_COLUMNS)).map((each) => [each.sequence, each]),
  );
  return {
    uses: sequences
      .flatMap((each) => useOf(each, columns.get(each.oid)))
      .sort((a, b) => b.used_pct - a.used_pct),
    unread: sequences.filter(({ reached }) => reached === null).length,
  };
}
