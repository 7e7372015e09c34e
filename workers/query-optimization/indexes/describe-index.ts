import { type Advice, type IndexDefinition, writeRate } from "../advice/advice.ts";
import type { WorkloadStatement } from "../workload/workload.ts";
import type { Choice, Need } from "./choose-indexes.ts";
import { createIndexSql, indexName, keyOf } from "./index-definition.ts";
import { readThrough } from "./lookups.ts";
import type { Candidate, Verified } from "./planner-search.ts";
import type { TableProfile } from "./table-profile.ts";
import { describeLoss, type LostUpdates } from "./write-cost.ts";

const MAX_LISTED_STATEMENTS = 10;
const ENTRY_OVERHEAD_BYTES = 12;
const FILL_FACTOR = 0.9;
/** For a foreign key's check, which no statistics time. */
const SCAN_MS_PER_ROW = 0.00005;

/** What an index does to the workload. `after` is null for an estimate. */
export interface Effect {
  summary: string;
  before: number;
  after: number | null;
  /** `saved` is a share of the statement's cost. */
  helped: { statement: WorkloadStatement; saved: number }[];
  atRisk: WorkloadStatement[];
  assumptions: string[];
}

export function unboundedColumns({ columns }: TableProfile, { method, keys }: IndexDefinition): string[] {
  return method === "btree"
    ? keys.map(({ column }) => column).filter((name) => columns.get(name)?.unbounded)
    : [];
}

/** What the choice took the statements' unknown values to be. */
function assumptionsOf({ definition, needs }: Choice): string[] {
  const all = needs.flatMap(({ lookup }) => {
    const { used, ordered } = readThrough(lookup, definition);
    return [...used.flatMap(({ assumed }) => assumed ?? []), ...(ordered ? ["the LIMIT is small"] : [])];
  });
  if (definition.keys[0]?.operatorClass === "text_pattern_ops")
    all.push("the pattern does not start with a wildcard (for one that does, pg_trgm would help)");
  return [...new Set(all)];
}

/** The statements that have a quick way today, and that the index's order could lure into a long walk past other rows. */
function luredBy(definition: IndexDefinition, needs: Need[]): WorkloadStatement[] {
  return needs
    .filter(({ lookup, today }) => {
      const { ordered, used } = readThrough(lookup, definition);
      return (
        ordered &&
        today < lookup.profile.rows &&
        lookup.conditions.some((each) => !used.includes(each) && each.share < 0.5)
      );
    })
    .map(({ statement }) => statement);
}

export function estimatedEffect(choice: Choice, onTable: Need[]): Effect {
  const { definition, needs } = choice;
  const [{ lookup, today, cost }] = needs as [Need];
  const saved = new Map<WorkloadStatement, number>();
  for (const need of needs) {
    const share = 1 - readThrough(need.lookup, definition).rows / need.today;
    saved.set(need.statement, Math.max(share, saved.get(need.statement) ?? 0));
  }
  return {
    summary: `A lookup reads about ${Math.round(today)} of ${lookup.profile.rows} rows, and would read about ${Math.round(readThrough(lookup, definition).rows)} with this index. That is an estimate from the statistics, which HypoPG has not verified.`,
    before: cost,
    after: null,
    helped: [...saved].map(([statement, share]) => ({ statement, saved: share })),
    atRisk: luredBy(definition, onTable),
    assumptions: assumptionsOf(choice),
  };
}

export function verifiedEffect({ profile, definition, helped, atRisk }: Verified, all: Need[]): Effect {
  const [{ before, after }] = helped as [Verified["helped"][number]];
  const onTable = all.filter(({ lookup }) => lookup.profile === profile);
  const needs = onTable.filter(({ statement }) =>
    helped.some(({ studied }) => studied.statement === statement),
  );
  const walk =
    after >= before
      ? " The first figure is too low: it counts on an early match in a walk through another index."
      : "";
  return {
    summary: `With the advised indexes, the planned cost goes from ${before} to ${after}.${walk}`,
    before,
    after,
    helped: helped.map(({ studied, saved }) => ({ statement: studied.statement, saved })),
    atRisk: [...atRisk, ...luredBy(definition, onTable)],
    assumptions: assumptionsOf({ definition, needs }),
  };
}

function sizeOf({ rows, columns }: TableProfile, { method, keys, where }: IndexDefinition): number {
  const { nullShare = 0, trueShare = 0 } = (where && columns.get(where.column)) ?? {};
  const [nulls, trues] = [nullShare ?? 0, trueShare ?? 0];
  const shares: Record<string, number> = {
    "IS NULL": nulls,
    "IS NOT NULL": 1 - nulls,
    "IS TRUE": trues,
    "IS FALSE": 1 - trues - nulls,
  };
  const width =
    method === "hash" ? 8 : keys.reduce((sum, { column }) => sum + (columns.get(column)?.width ?? 8), 0);
  return Math.round(
    (rows * (shares[where?.test ?? ""] ?? 1) * (Math.ceil(width / 8) * 8 + ENTRY_OVERHEAD_BYTES)) /
      FILL_FACTOR,
  );
}

export function describeIndex(
  { profile, definition }: Candidate,
  effect: Effect,
  loss: LostUpdates | undefined,
): Advice {
  const { table, rows } = profile;
  const { helped, assumptions } = effect;
  const timeOf = ({ foreignKey, calls, total_ms }: WorkloadStatement): number =>
    foreignKey ? calls * rows * SCAN_MS_PER_ROW : total_ms;
  const unlisted = helped.length - MAX_LISTED_STATEMENTS;
  const unbounded = unboundedColumns(profile, definition);
  const atRisk = [...new Set(effect.atRisk)].map(({ query }) => query);
  const reason = [
    effect.summary,
    assumptions.length > 0 &&
      `The values are unknown, so it is assumed that ${assumptions.join(", and that ")}.`,
    ...helped.map(
      ({ statement: { foreignKey } }) =>
        foreignKey && `Each delete from the parent of the foreign key "${foreignKey}" searches this table.`,
    ),
    unlisted > 0 && `It helps ${unlisted} more statements than are listed.`,
    definition.method === "hash" && "It is a hash index because a btree would refuse long values.",
    unbounded.length > 0 &&
      `A btree refuses an entry over about 2,700 bytes, so writing so long a value to "${unbounded.join('" or "')}" will then fail.`,
    table.partitioned &&
      "Run by hand, this SQL blocks writes. Apply builds each partition's index concurrently first.",
    loss && `Warning: ${describeLoss(loss)}`,
    atRisk.length > 0 &&
      `Warning: with some values, or without the other advised indexes, it may make these slower or read more pages: ${atRisk.join("; ")}`,
  ];
  return {
    key: keyOf(table, definition),
    kind: "create_index",
    definition,
    schema_name: table.schema,
    table_name: table.name,
    index_name: indexName(table, definition),
    columns: definition.keys.map(({ column }) => column),
    sql: createIndexSql(table, definition, !table.partitioned),
    reason: reason.filter(Boolean).join(" "),
    verified: effect.after !== null,
    cost_before: effect.before,
    cost_after: effect.after,
    estimated_saving_ms: helped.reduce((sum, { statement, saved }) => sum + timeOf(statement) * saved, 0),
    index_size_bytes: sizeOf(profile, definition),
    table_writes_per_hour: writeRate(table),
    statements: helped
      .slice(0, MAX_LISTED_STATEMENTS)
      .map(({ statement: { query, calls, total_ms } }) => ({ query, calls, total_ms })),
  };
}
