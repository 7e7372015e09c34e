import {
  aliasesIn,
  type Group,
  type Operand,
  operandOf,
  readExpression,
  sameOperand,
  splitOn,
} from "./expressions.ts";
import type { PlanNode } from "./generic-planner.ts";

/** These take no value, so they can be an index's predicate. */
export const FLAG_TESTS = ["IS NULL", "IS NOT NULL", "IS TRUE", "IS FALSE"] as const;
export type Test =
  "equal" | "above" | "below" | "like" | "ilike" | "contains" | "overlaps" | (typeof FLAG_TESTS)[number];

export interface Filter extends Operand {
  test: Test;
  /** For a join: the rows of the other side, each of which is looked up. */
  probes?: number;
  /** The numbers of the parameters that it is compared with, unless they are inside an expression. */
  parameters?: number[];
  fromPolicy?: boolean;
}

export interface SortKey extends Operand {
  descending?: boolean;
  /** Nulls sort as the lowest values, which is not the default. */
  nullsLow?: boolean;
}

/** How a plan reads one table. Views and subqueries are already resolved in it. */
export interface Scan {
  schema: string;
  name: string;
  alias: string;
  filters: Filter[];
  /** Each is an OR, with the filters of each of its arms. */
  alternatives: Filter[][][];
  /** The order in which only the first rows are wanted. */
  order: SortKey[];
  /** The index that gives that order today. */
  orderedBy?: string;
}

const OPERATORS: Record<string, [left: Test, right?: Test]> = {
  "=": ["equal", "equal"],
  ">": ["above", "below"],
  ">=": ["above", "below"],
  "<": ["below", "above"],
  "<=": ["below", "above"],
  "~~": ["like"],
  "~~*": ["ilike"],
  "@>": ["contains"],
  "&&": ["overlaps", "overlaps"],
  "@@": ["overlaps", "overlaps"],
};
// These read all their input before they give a row, so a LIMIT above them saves nothing below.
const BLOCKING = ["Sort", "Aggregate", "Hash", "WindowAgg", "SetOp"];

/** Whether a LIMIT at or above the node lets this child stop early. */
export function limitsChild(node: PlanNode, child: PlanNode, limited: boolean): boolean {
  const type = node["Node Type"];
  const streams = ["Outer", "Member", "Subquery"].includes(child["Parent Relationship"] ?? "");
  return streams && (type === "Limit" || (limited && !BLOCKING.includes(type)));
}

export function scansOf(node: PlanNode, limited = false): Scan[] {
  const type = node["Node Type"];
  const children = (node.Plans ?? []).map((child) => ({
    child,
    scans: scansOf(child, limitsChild(node, child, limited)),
  }));
  const scans = children.flatMap((each) => each.scans);

  const sides = children.filter(({ child }) =>
    ["Outer", "Inner"].includes(child["Parent Relationship"] ?? ""),
  );
  const joins = conjuncts(node["Hash Cond"], node["Merge Cond"], node["Join Filter"]);
  for (const [at, side] of sides.entries()) {
    const probes = sides[1 - at]?.child["Plan Rows"];
    for (const scan of side.scans) {
      const equalities = joins
        .flatMap((join) => filterOf(join, scan) ?? [])
        .filter(({ test }) => test === "equal");
      scan.filters.push(...equalities.map((filter) => ({ ...filter, probes })));
    }
  }
  if (limited && node["Sort Key"]) for (const scan of scans) scan.order = orderOf(node["Sort Key"], scan);
  const extreme = type === "Aggregate" && !node["Group Key"] ? extremeOf(node.Output ?? []) : undefined;
  if (extreme && joins.length === 0) for (const scan of scans) scan.order = [extreme];

  const { Schema: schema, "Relation Name": name, Alias: alias } = node;
  if (!type.endsWith("Scan") || schema === undefined || name === undefined || alias === undefined)
    return scans;
  const scan: Scan = { schema, name, alias, filters: [], alternatives: [], order: [] };
  const filtersOf = (parts: Group[]): Filter[] => parts.flatMap((part) => filterOf(part, scan) ?? []);
  const conditions = conjuncts(node.Filter, node["Index Cond"], node["Recheck Cond"]);
  scan.filters = filtersOf(conditions);
  scan.alternatives = conditions
    .filter((condition) => condition.includes("OR"))
    .map((condition) => splitOn("OR", condition).map((arm) => filtersOf(splitOn("AND", arm))));
  if (limited) scan.orderedBy = node["Index Name"];
  return [scan, ...scans];
}

/** `min` and `max` of one column need only the first row in its order. */
function extremeOf(outputs: string[]): Operand | undefined {
  const operands = outputs
    .map(readExpression)
    .map(([name, argument]) =>
      (name === "max" || name === "min") && Array.isArray(argument) ? operandOf(argument) : undefined,
    );
  const [first] = operands;
  return first && operands.every((each) => each && sameOperand(each, first)) ? first : undefined;
}

function parametersIn(side: Group): number[] | undefined {
  const tokens = (side as unknown[]).flat(Number.POSITIVE_INFINITY) as string[];
  // What else is allowed is a cast or a list, as in `ANY (ARRAY[$1, ($2)::text])`.
  if (!/^(ANY )?(ARRAY \[ )?(\$\d+( :: [a-z ]+)?( , )?)+( \]( :: [a-z ]+\[ \])?)?$/.test(tokens.join(" ")))
    return undefined;
  return tokens.filter((token) => token.startsWith("$")).map((token) => Number(token.slice(1)));
}

export function conjuncts(...texts: (string | undefined)[]): Group[] {
  return texts.flatMap((text) => (text === undefined ? [] : splitOn("AND", readExpression(text))));
}

/** Above its scan, a partition `events_2` goes by its parent's alias, `events`. */
function mentions(group: Group, { alias }: Scan): boolean {
  return aliasesIn(group).some((each) => each === alias || each === alias.replace(/_\d+$/, ""));
}

function filterOf(condition: Group, scan: Scan): Filter | undefined {
  const on = (group: Group, test: Test | undefined, other: Group = []): Filter | undefined => {
    const operand = mentions(group, scan) ? operandOf(group) : undefined;
    return operand && test && { ...operand, test, parameters: parametersIn(other) };
  };
  if (condition.includes("OR")) return undefined;
  if (condition[0] === "NOT") return on(condition.slice(1), "IS FALSE");
  const is = condition.indexOf("IS");
  if (is > 0)
    return on(
      condition.slice(0, is),
      FLAG_TESTS.find((test) => test === condition.slice(is).join(" ")),
    );
  const at = condition.findIndex((item) => typeof item === "string" && Object.hasOwn(OPERATORS, item));
  if (at < 0) return on(condition, "IS TRUE");
  const [left, right] = [condition.slice(0, at), condition.slice(at + 1)];
  const tests = OPERATORS[condition[at] as string];
  if (aliasesIn(left).some((alias) => aliasesIn(right).includes(alias))) return undefined;
  return aliasesIn(right).includes(scan.alias)
    ? on(right, tests?.[1], left)
    : (on(left, tests?.[0], right) ?? on(right, tests?.[1], left));
}

function orderOf(texts: string[], scan: Scan): SortKey[] {
  const keys: SortKey[] = [];
  for (const group of texts.map(readExpression)) {
    const end = group.findIndex((item) => item === "DESC" || item === "NULLS");
    const operand = mentions(group, scan) ? operandOf(end < 0 ? group : group.slice(0, end)) : undefined;
    if (!operand) break;
    keys.push({ ...operand, descending: group.includes("DESC"), nullsLow: group.includes("NULLS") });
  }
  return keys;
}
