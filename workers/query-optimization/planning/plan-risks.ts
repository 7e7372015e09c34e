import { findTable, rowsOf, type Table } from "../advice/catalog.ts";
import type { Plan, PlanNode } from "./generic-planner.ts";
import { limitsChild } from "./plan-scans.ts";

const INDEX_DEPTH = 3;
// How much of an index a walk is taken to pass before its filter finds enough rows.
const WALKED_SHARE = 0.25;

/** A plan's cost, with what the planner is known to misjudge. */
export interface Judged {
  planned: number;
  /** With the price of its walks. */
  cost: number;
  /** A rough count of the buffers that it reads. */
  buffers: number;
  indexNames: string[];
  /**
   * The indexes that it reads in order until a filter has let enough rows through. The planner takes those rows to be
   * spread evenly, and they may all lie at the far end.
   */
  walks: string[];
}

export function judgePlan({ root, cost, indexNames }: Plan, tables: Table[]): Judged {
  const judged: Judged = { planned: cost, cost, buffers: 0, indexNames, walks: [] };

  function visit(node: PlanNode, loops: number, limitedTo: number | undefined): void {
    const [type, rows = 0] = [node["Node Type"], node["Plan Rows"]];
    const table = node["Relation Name"] && findTable(tables, node.Schema, node["Relation Name"]);
    const share = limitedTo ?? 1;
    if (table && type.endsWith("Scan")) {
      const read = node.Filter ? 3 * rows : rows;
      if (type === "Seq Scan") judged.buffers += loops * share * table.pages;
      else if (type === "Bitmap Heap Scan")
        judged.buffers +=
          loops * (INDEX_DEPTH + Math.min(node.Plans?.[0]?.["Plan Rows"] ?? read, table.pages));
      else judged.buffers += loops * (INDEX_DEPTH + share * (type === "Index Scan" ? read : read / 100));
      const isWalk = limitedTo !== undefined && node["Index Name"] && node.Filter;
      const refused = 1 - Math.min(rows / Math.max(rowsOf(table), 1), 1);
      if (isWalk) {
        judged.cost += WALKED_SHARE * refused * node["Total Cost"];
        if (refused > 0.5) judged.walks.push(node["Index Name"] as string);
      }
    }
    const outer = node.Plans?.find((child) => child["Parent Relationship"] === "Outer");
    for (const child of node.Plans ?? []) {
      const relation = child["Parent Relationship"];
      const repeats =
        type === "Nested Loop" && relation === "Inner" && child["Node Type"] !== "Materialize"
          ? (outer?.["Plan Rows"] ?? 1) * share
          : relation === "SubPlan"
            ? rows * share
            : 1;
      const wanted = type === "Limit" ? share * Math.min(rows / (child["Plan Rows"] || 1), 1) : share;
      visit(
        child,
        loops * Math.max(repeats, 1),
        limitsChild(node, child, limitedTo !== undefined) ? wanted : undefined,
      );
    }
  }
  visit(root, 1, undefined);
  return judged;
}
