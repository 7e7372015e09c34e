import type { IndexDefinition, Key } from "../advice/advice.ts";
import { isPlain, type Operand, sameOperand } from "../planning/expressions.ts";
import { type Filter, FLAG_TESTS, type Scan, type SortKey } from "../planning/plan-scans.ts";
import type { ExistingIndex, TableProfile } from "./table-profile.ts";

/** An index that reads more of a table than this is no better than a scan. */
export const SELECTIVE_SHARE = 0.05;
const NARROW_SHARE = 0.005;
const OPEN_RANGE_SHARE = 1 / 3;
export const ASSUMED_LIMIT = 25;
/** A value counts as common or rare when it is this many times off the average. */
export const SKEW = 3;
const MANY_VALUES = 1000;
/** Below this, another column saves nothing worth its upkeep. */
const FEW_ROWS = 10;

export interface Condition extends Filter {
  /** The share of the rows that pass. */
  share: number;
  /** What we took the unknown value to be, where a generic plan takes it to be something else. */
  assumed?: string;
}

/** One way in which a statement looks for a table's rows. */
export interface Lookup {
  profile: TableProfile;
  conditions: Condition[];
  order: SortKey[];
  /** As they were written, with both ends of a range. */
  filters: Filter[];
  /** One arm of an OR. */
  isArm?: boolean;
}

export const isFlag = ({ test }: Filter): boolean => FLAG_TESTS.some((flag) => flag === test);
export const isRange = ({ test }: Filter): boolean => test === "above" || test === "below";
export const isEquality = (filter: Filter): boolean =>
  filter.test === "equal" || (isFlag(filter) && filter.test !== "IS NOT NULL");

/** An OR can use indexes only if each arm has one, so each arm is then a lookup of its own. */
export function lookupsOf(scan: Scan, profile: TableProfile): Lookup[] {
  const judge = (filters: Filter[]): Condition[] =>
    filters
      .filter(
        (filter, at) =>
          at ===
          filters.findIndex((other) => sameOperand(other, filter) && isRange(other) === isRange(filter)),
      )
      .flatMap((filter) => estimate(filter, filters, profile) ?? []);
  const conditions = judge(scan.filters);
  const given = profile.indexes.find(({ name }) => name === scan.orderedBy)?.keys ?? [];
  const order = (scan.order.length > 0 ? scan.order : given).filter(
    (key) =>
      !conditions.some((each) => isEquality(each) && each.probes === undefined && sameOperand(key, each)),
  );
  const sortable = order.every(
    (key) =>
      key.field !== null &&
      !isConverted(key, profile) &&
      !("operatorClass" in key && key.operatorClass) &&
      profile.columns.get(key.column)?.sortable,
  );
  const whole = { profile, conditions, order: sortable ? order : [], filters: scan.filters };
  const selective = (arm: Condition[]): boolean => shareOf(arm) <= SELECTIVE_SHARE;
  const arms = scan.alternatives.map((each) => each.map(judge)).find((each) => each.every(selective));
  return arms && !selective(conditions)
    ? arms.map((arm) => ({ profile, conditions: arm, order: [], filters: arm, isArm: true }))
    : [whole, ...withCommonValues(whole)];
}

/** For the largest tenant, a filter that is selective on average leaves the other filters and the order much to do. */
function withCommonValues(lookup: Lookup): Lookup[] {
  const { profile, conditions, order } = lookup;
  const common = conditions.map((condition) => {
    const share = profile.columns.get(condition.column)?.commonestShare ?? 0;
    const isSkewed =
      condition.test === "equal" &&
      condition.probes === undefined &&
      isPlain(condition) &&
      !condition.assumed &&
      share >= SKEW * condition.share;
    return isSkewed ? { ...condition, share } : condition;
  });
  const differs = common.some((condition, at) => condition !== conditions[at]);
  return differs && conditions.length + order.length > 1 ? [{ ...lookup, conditions: common }] : [];
}

/** An index on a column does not serve its value as another type, as in `id::text`. */
function isConverted(operand: Operand, { columns }: TableProfile): boolean {
  const column = columns.get(operand.column);
  if (!operand.cast || column?.type === "text" || column?.type === "varchar") return false;
  return !(operand.function && column?.category === "S");
}

function estimate(filter: Filter, all: Filter[], profile: TableProfile): Condition | undefined {
  const { columns } = profile;
  const column = columns.get(filter.column);
  if (!column || isConverted(filter, profile)) return undefined;
  const { name, distinct, nullShare, trueShare, rarestShare } = column;
  const passes = (share: number, assumed?: string): Condition => ({ ...filter, share, assumed });
  const findsFewRows = (other: Filter): boolean =>
    other.test === "equal" &&
    other.probes === undefined &&
    (columns.get(other.column)?.distinct ?? 0) >= 1 / SELECTIVE_SHARE;
  if (isFlag(filter) && !isPlain(filter)) return undefined;
  switch (filter.test) {
    case "IS NULL":
      return passes(nullShare ?? 1);
    case "IS NOT NULL":
      return passes(1 - (nullShare ?? 0));
    case "IS TRUE":
      return passes(trueShare ?? 1);
    case "IS FALSE":
      return passes(1 - (trueShare ?? 0) - (nullShare ?? 0));
    case "equal": {
      if (filter.field !== undefined)
        return passes(NARROW_SHARE, `a value of the field in "${name}" matches few rows`);
      const average = (1 - (nullShare ?? 0)) / Math.max(distinct ?? 1, 1);
      if (filter.fromPolicy)
        return passes(average, `a row-security policy compares "${name}" with one value`);
      if (filter.probes !== undefined) return passes(Math.min(average * filter.probes, 1));
      if (average <= SELECTIVE_SHARE || rarestShare === null || rarestShare > SELECTIVE_SHARE)
        return passes(average);
      return passes(
        rarestShare,
        `"${name}" is compared with its rarest value, which ${(100 * rarestShare).toFixed(1)}% of the rows have`,
      );
    }
    case "above":
    case "below":
      if (all.some((other) => isRange(other) && other.test !== filter.test && sameOperand(other, filter)))
        return passes(Math.max(NARROW_SHARE, 1 / Math.max(distinct ?? 1, 1)));
      // Beside a key that finds few rows, an open range is as likely to be a check, such as `expires_at > now()`.
      if (
        !(column.category === "D" || (column.category === "N" && (distinct ?? 0) >= MANY_VALUES)) ||
        all.some(findsFewRows)
      )
        return passes(OPEN_RANGE_SHARE);
      return passes(2 * NARROW_SHARE, `the open range on "${name}" is narrow, about 1% of the rows`);
    default:
      return passes(
        Math.max(NARROW_SHARE, 1 / Math.max(distinct || 1000, 1)),
        `the search in "${name}" matches few rows`,
      );
  }
}

function shareOf(conditions: Condition[]): number {
  return conditions.reduce((product, { share }) => product * share, 1);
}

function serves(method: string, key: Key, condition: Condition, { columns }: TableProfile): boolean {
  if (!sameOperand(key, condition)) return false;
  const { operatorClass = "" } = key;
  const pattern = operatorClass.endsWith("_pattern_ops");
  if (condition.test === "like" && method === "btree")
    return pattern || columns.get(key.column)?.bytewise === true;
  if (condition.test === "like" || condition.test === "ilike") return operatorClass.endsWith("_trgm_ops");
  if (condition.test === "contains" || condition.test === "overlaps")
    return method !== "btree" && method !== "hash";
  if (method === "hash") return condition.test === "equal";
  return operatorClass === "" || (pattern && condition.test === "equal");
}

/** About how many rows the lookup reads through the index, and which conditions narrow it. */
export function readThrough(
  { profile, conditions, order }: Lookup,
  index: IndexDefinition | ExistingIndex,
): { rows: number; used: Condition[]; ordered: boolean } {
  const existing = "predicateColumns" in index;
  const { method, keys } = index;
  // A partial index that exists comes here only if a plan has used it, and so its predicate holds.
  const predicate = existing
    ? conditions.filter(({ column }) => index.predicateColumns.includes(column))
    : (index.where ? [index.where] : []).map(({ column, test }) =>
        conditions.find((each) => each.column === column && each.test === test),
      );
  const implied = predicate.filter((each) => each !== undefined);
  if (implied.length < predicate.length) return { rows: profile.rows, used: [], ordered: false };

  const matched: Condition[] = [];
  let equalKeys = 0;
  for (const key of keys) {
    const condition = conditions.find((each) => serves(method, key, each, profile));
    if (condition) matched.push(condition);
    if (method === "btree" && !(condition && isEquality(condition))) break;
    if (condition) equalKeys++;
  }
  const used = [...new Set([...implied, ...matched])];
  if (
    existing &&
    index.unique &&
    equalKeys === keys.length &&
    matched.every(({ probes }) => probes === undefined)
  )
    return { rows: FEW_ROWS, used, ordered: false };
  const rows =
    profile.rows *
    (existing ? index.share * shareOf(matched.filter((each) => !implied.includes(each))) : shareOf(used));

  const rest = keys.slice(equalKeys);
  const backwards = Boolean(rest[0]?.descending) !== Boolean(order[0]?.descending);
  const inOrder = (wanted: SortKey, key: Key | undefined): boolean =>
    key !== undefined &&
    !key.operatorClass &&
    sameOperand(key, wanted) &&
    Boolean(key.nullsLow) === Boolean(wanted.nullsLow) &&
    (Boolean(key.descending) !== Boolean(wanted.descending)) === backwards;
  // With the first key in order, an incremental sort does the rest.
  const ordered =
    method === "btree" &&
    order[0] !== undefined &&
    inOrder(order[0], rest[0]) &&
    matched.every(({ probes }) => probes === undefined);
  const untilLimit =
    ASSUMED_LIMIT / shareOf(conditions.filter((each) => !used.includes(each))) +
    (order.every((key, at) => inOrder(key, rest[at])) ? 0 : 1);
  return { rows: Math.max(ordered ? Math.min(rows, untilLimit) : rows, FEW_ROWS), used, ordered };
}

/** `inPlans` names the indexes that the statement's plans use. */
export function rowsReadToday(lookup: Lookup, inPlans: string[]): number {
  const usable = lookup.profile.indexes.filter(
    ({ name, predicateColumns }) => predicateColumns.length === 0 || inPlans.includes(name),
  );
  return Math.min(lookup.profile.rows, ...usable.map((index) => readThrough(lookup, index).rows));
}
