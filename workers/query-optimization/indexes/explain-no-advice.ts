import type { Server } from "../planning/generic-planner.ts";
import { deriveCandidates } from "./candidates.ts";
import { isWorthwhile, type Need } from "./choose-indexes.ts";
import { readThrough, SELECTIVE_SHARE } from "./lookups.ts";
import type { Studied } from "./planner-search.ts";

const READS_JSON_KEY = /\b(?:WHERE|ON|ORDER BY)\b.*?([\w"]+)\)?\s*(?:->>?|#>>?)\s*\(?\$\d/is;

export function explainNoAdvice(
  { statement, today }: Studied,
  needs: Need[],
  extensions: Server["extensions"],
): string {
  if (needs.length === 0)
    return "Its tables are too small for an index to matter, or are not ours to advise on.";
  const slow = needs.filter((need) => need.today > need.lookup.profile.rows * SELECTIVE_SHARE);
  if (slow.length === 0) {
    const inPlan = needs.map(({ lookup }) =>
      lookup.profile.indexes.find(({ name }) => today.some(({ indexNames }) => indexNames.includes(name))),
    );
    if (inPlan.includes(undefined))
      return "An existing index fits it, but the planner does not use it with the values that were tried.";
    const partial = inPlan.find((index) => index?.values.size);
    return `An existing index already serves it${partial ? `, if its values are those in the predicate of "${partial.name}"` : ""}.`;
  }
  const conditions = slow.flatMap(({ lookup }) => lookup.conditions);
  const json =
    conditions.find(({ field }) => field === null)?.column ??
    READS_JSON_KEY.exec(statement.query)?.[1]?.replaceAll('"', "");
  if (json)
    return `An index on the field that it reads from "${json}" would help, but the field's name is a parameter: the workload hides literals, such as a JSON key.`;
  const isHelpful = ({ lookup, today: rows }: Need): boolean =>
    deriveCandidates(lookup, extensions.pg_trgm).some((each) =>
      isWorthwhile(lookup, rows, readThrough(lookup, each).rows),
    );
  if (slow.some(isHelpful))
    return extensions.hypopg
      ? "HypoPG showed that no index would save enough, beside the others that are advised."
      : "An index for it would save too little beside the others that are advised for its table.";
  if (conditions.some(({ test }) => test === "ilike") && !extensions.pg_trgm)
    return "A trigram index would help. Install the extension pg_trgm, and refresh.";
  if (
    slow.some(({ lookup }) =>
      lookup.conditions.some(({ column }) => lookup.profile.columns.get(column)?.distinct === null),
    )
  )
    return "A column that it filters on has no statistics. Run ANALYZE, and refresh.";
  return "It has no filter that an index could narrow to 5% of the table.";
}
