import { parseSync, scanSync } from "libpg-query";
import { findAll, nodeAs, walk } from "../workload/syntax-tree.ts";

// A DISTINCT list or a GROUP BY that does not match the select list.
export const MISMATCHES = ["42P10", "42803"];

/** Replaces each parameter for which `replacement` has a text. */
export function replaceParameters(
  query: string,
  replacement: (number: number) => string | undefined,
): string {
  const bytes = Buffer.from(query);
  let [replaced, copied] = ["", 0];
  for (const { text, start, end } of scanSync(query).tokens) {
    if (!/^\$\d+$/.test(text)) continue;
    replaced += bytes.subarray(copied, start) + (replacement(Number(text.slice(1))) ?? text);
    copied = end;
  }
  return replaced + bytes.subarray(copied);
}

function shapeOf(expression: unknown): string {
  return JSON.stringify(expression, (key, value) =>
    key === "ParamRef" ? {} : /location|list_(start|end)/.test(key) ? undefined : value,
  );
}

/**
 * Each literal becomes a parameter of its own, so `date_trunc($1, at)` no longer equals its repetition in ORDER BY or
 * GROUP BY. This gives the repetitions the same parameters again.
 */
export function joinRepeatedExpressions(query: string): string {
  const same = new Map<number, number>();
  const numbersIn = (tree: unknown): number[] => findAll("ParamRef", tree).map(({ number = 0 }) => number);
  for (const select of findAll("SelectStmt", parseSync(query))) {
    const { groupClause = [], distinctClause = [], sortClause = [], targetList, havingClause } = select;
    const keys = [
      ...groupClause,
      ...distinctClause,
      ...sortClause.map((sort) => nodeAs("SortBy", sort)?.node),
    ];
    for (const key of keys.filter((each) => each && !nodeAs("ParamRef", each))) {
      const [shape, own] = [shapeOf(key), numbersIn(key)];
      if (own.length === 0 || same.has(own[0] as number)) continue;
      walk([targetList, havingClause, keys], (node) => {
        if (shapeOf(node) !== shape) return true;
        for (const [at, number] of numbersIn(node).entries()) same.set(number, own[at] as number);
        return false;
      });
    }
  }
  // Numbered afresh, since the server refuses a gap.
  const numbers = new Map<number, number>();
  return replaceParameters(query, (number) => {
    const first = same.get(number) ?? number;
    if (!numbers.has(first)) numbers.set(first, numbers.size + 1);
    return `$${numbers.get(first)}`;
  });
}
