import type { IndexDefinition, Key } from "../advice/advice.ts";
import { isPlain, type Operand, sameOperand } from "../planning/expressions.ts";
import type { SortKey } from "../planning/plan-scans.ts";
import { type Condition, isFlag, isRange, type Lookup } from "./lookups.ts";

const MAX_KEYS = 4;
const MAX_BTREE_WIDTH = 256;
const MAX_PARTIAL_SHARE = 0.2;
/** A hash index is slow to build and to write where many rows have the same value. */
const MAX_ROWS_PER_HASH = 100;

function keyOn({ column, function: name, field }: Operand): Key {
  return { column, function: name, field };
}

/** A btree reads backwards as well, so its first sort key can always ascend. */
function sortKeys(order: SortKey[]): Key[] {
  const flip = order[0]?.descending === true && !order[0].nullsLow;
  return order.map((key) => ({
    ...keyOn(key),
    descending: Boolean(key.descending) !== flip,
    nullsLow: key.nullsLow,
  }));
}

/** The indexes that might help a lookup. `trigrams` is the schema of pg_trgm, where it is installed. */
export function deriveCandidates(
  { profile, conditions, order }: Lookup,
  trigrams: string | undefined,
): IndexDefinition[] {
  const { columns, rows } = profile;
  const known = conditions
    .filter(({ field }) => field !== null)
    .sort((a, b) => a.share - b.share || (a.column < b.column ? -1 : 1));
  const fits = (operand: Operand): boolean => {
    const column = columns.get(operand.column);
    return (
      operand.field !== undefined || (column?.sortable === true && (column.width ?? 0) <= MAX_BTREE_WIDTH)
    );
  };
  const hashed = ({ test, column: name, field }: Condition): boolean => {
    const column = columns.get(name);
    if (test !== "equal" || !column?.unbounded) return false;
    return (
      field !== undefined ||
      ((column.category === "S" || column.type === "bytea") &&
        rows / (column.distinct || 1) <= MAX_ROWS_PER_HASH)
    );
  };

  const equal = known.filter((each) => each.test === "equal" && fits(each));
  const constant = equal.filter(({ probes }) => probes === undefined);
  const flag = known.find((each) => isFlag(each) && each.share <= MAX_PARTIAL_SHARE);
  const leading = equal.slice(0, MAX_KEYS);
  const pairs = leading.flatMap((first) =>
    leading.filter((each) => each !== first).map((second) => [first, second]),
  );
  const heads = [[], ...equal.map((each) => [each]), ...pairs, constant, equal];
  const tails = [
    [],
    sortKeys(order),
    ...known.filter((each) => isRange(each) && fits(each)).map((each) => [keyOn(each)]),
  ];
  const found: IndexDefinition[] = known
    .filter(hashed)
    .map((each) => ({ method: "hash", keys: [keyOn(each)] }));

  for (const head of heads) {
    for (const tail of tails.filter((each) => each.every(fits))) {
      if (head.some(hashed) && head.length + tail.length === 1) continue;
      const keys = [
        ...head.map(keyOn),
        ...tail.filter((key) => !head.some((each) => sameOperand(each, key))),
      ].slice(0, MAX_KEYS);
      if (keys.length > 0) found.push({ method: "btree", keys });
      if (!flag || (keys.length === 0 && !fits(flag))) continue;
      found.push({
        method: "btree",
        keys: keys.length > 0 ? keys : [keyOn(flag)],
        where: { column: flag.column, test: flag.test },
      });
    }
  }
  for (const condition of known) {
    const { test } = condition;
    const column = columns.get(condition.column);
    const add = (method: string, operatorClass?: string): number =>
      found.push({ method, keys: [{ ...keyOn(condition), operatorClass }] });
    const text = !isPlain(condition) || column?.type === "text" || column?.type === "varchar";
    if (text && (test === "like" || test === "ilike") && trigrams) add("gin", `${trigrams}.gin_trgm_ops`);
    else if (text && test === "like" && fits(condition)) add("btree", "text_pattern_ops");
    else if (test === "contains" && column?.type === "jsonb") add("gin", "jsonb_path_ops");
    else if (
      (test === "contains" || test === "overlaps") &&
      (column?.category === "A" || column?.type === "tsvector")
    )
      add("gin");
  }
  return found;
}

/** Indexes that hold every column of the table that the statement names, so that it need not read the table. */
export function coveringCandidates({ profile, conditions }: Lookup, query: string): IndexDefinition[] {
  const words = new Set(query.match(/[\p{L}\d_]+/gu));
  const named = [...profile.columns.values()].filter(({ name }) => words.has(name));
  if (named.length > MAX_KEYS || named.some(({ sortable, unbounded }) => !sortable || unbounded)) return [];
  return conditions
    .filter((condition) => isPlain(condition) && (condition.test === "equal" || isRange(condition)))
    .map(({ column }) => ({
      method: "btree",
      keys: [...new Set([column, ...named.map(({ name }) => name)])].map((name) => ({ column: name })),
    }));
}
