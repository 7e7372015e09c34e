import { isPlain } from "../planning/expressions.ts";
import type { Filter } from "../planning/plan-scans.ts";
import { ASSUMED_LIMIT, isRange, type Lookup, SKEW } from "./lookups.ts";
import type { Column } from "./table-profile.ts";

const [NARROW, WIDE] = [0.01, 0.1];
const MAX_PARTIAL_SHARE = 0.2;

/** Values by the number of their parameter. */
export type Values = Map<number, string>;

interface Bindable {
  condition: Filter;
  column: Column;
  lookup: Lookup;
}

/** Whether a statement's values for this condition can be stood in for. */
export function takesValues(condition: Filter): boolean {
  return (
    isPlain(condition) &&
    Boolean(condition.parameters?.length) &&
    (condition.test === "equal" || isRange(condition))
  );
}

function bind(lookups: Lookup[], pickValue: (bindable: Bindable) => string | null | undefined): Values {
  const values: Values = new Map();
  for (const lookup of lookups) {
    for (const condition of lookup.filters.filter(takesValues)) {
      const column = lookup.profile.columns.get(condition.column);
      const value = column && pickValue({ condition, column, lookup });
      // The rest of an IN list stays unknown.
      if (value != null) values.set(condition.parameters?.[0] as number, value);
    }
  }
  return values;
}

function ranges(lookups: Lookup[], share: number): Values {
  return bind(lookups, ({ condition, column: { bounds }, lookup }) => {
    if (!isRange(condition) || !bounds?.length) return undefined;
    const isClosed = lookup.filters.some(
      (other) => isRange(other) && other.test !== condition.test && other.column === condition.column,
    );
    const last = bounds.length - 1;
    const width = Math.max(Math.round(last * share), 1);
    const from = isClosed ? last >> 1 : condition.test === "above" ? last - width : 0;
    return bounds[Math.max(Math.min(condition.test === "above" ? from : from + width, last), 0)];
  });
}

function limits(query: string): Values {
  const clauses = query.matchAll(/\b(LIMIT|FIRST|NEXT|OFFSET) \$(\d+)\b/gi);
  return new Map(
    [...clauses].map(([, word, number]) => [
      Number(number),
      String(/offset/i.test(word ?? "") ? 0 : ASSUMED_LIMIT),
    ]),
  );
}

/**
 * The sets of values that a statement is planned with, from the column statistics. The first is typical: its equalities
 * stay unknown, which the planner takes for an average value. The others have common values and wide ranges, or rare values.
 */
export function likelyValues(query: string, lookups: Lookup[]): Values[] {
  const skewed = (pick: (column: Column, average: number) => string | null | undefined): Values =>
    bind(lookups, ({ condition, column }) =>
      condition.test === "equal" && column.distinct
        ? pick(column, (1 - (column.nullShare ?? 0)) / column.distinct)
        : undefined,
    );
  const common = skewed(({ commonest, commonestShare, rarestShare }, average) =>
    (commonestShare ?? 0) >= SKEW * Math.min(average, rarestShare ?? 1) ? commonest : undefined,
  );
  const rare = skewed(({ rarest, rarestShare }, average) =>
    SKEW * (rarestShare ?? 1) <= average ? rarest : undefined,
  );
  const typical = [...limits(query), ...ranges(lookups, NARROW)];
  const sets = [typical, [...typical, ...ranges(lookups, WIDE), ...common], [...typical, ...rare]].map(
    (set) => new Map(set),
  );
  return [...new Map(sets.map((values) => [JSON.stringify([...values]), values])).values()];
}

/** The values that small partial indexes were made for, if the statement compares their columns. */
export function predicateValues(lookups: Lookup[]): Values {
  return bind(lookups, ({ condition, lookup }) =>
    condition.test === "equal"
      ? lookup.profile.indexes
          .find(({ share, values }) => share <= MAX_PARTIAL_SHARE && values.has(condition.column))
          ?.values.get(condition.column)
      : undefined,
  );
}
