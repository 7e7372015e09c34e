import type { IndexDefinition } from "../advice/advice.ts";
import type { WorkloadStatement } from "../workload/workload.ts";
import { type Lookup, readThrough, SELECTIVE_SHARE } from "./lookups.ts";

const MIN_ROWS_READ = 500;
const MIN_SPEEDUP = 10;
// Every index slows every write, so past the first few on a table each must bring a real part of the whole gain.
const FREE_INDEXES = 3;
const MIN_GAIN_SHARE = 0.05;

export interface Need {
  statement: WorkloadStatement;
  lookup: Lookup;
  /** The rows that it reads with the indexes that exist. */
  today: number;
  /** The statement's planned cost. */
  cost: number;
}

export interface Choice {
  definition: IndexDefinition;
  needs: Need[];
}

/** Whether reading `rows` rather than `before` is worth an index. */
export function isWorthwhile({ profile }: Lookup, before: number, rows: number): boolean {
  return before >= MIN_ROWS_READ && rows * MIN_SPEEDUP <= before && rows <= profile.rows * SELECTIVE_SHARE;
}

/** A small set for all of one table's lookups: each time, the index that spares the most rows, given those before it. */
export function chooseIndexes(needs: Need[], candidates: IndexDefinition[]): Choice[] {
  const size = ({ keys, where }: IndexDefinition): number => keys.length + (where ? 0.5 : 0);
  const options = [...candidates]
    .sort((a, b) => size(a) - size(b))
    .map((definition) => ({
      definition,
      reads: needs
        .map((need) => ({ need, rows: readThrough(need.lookup, definition).rows }))
        .filter(({ need, rows }) => isWorthwhile(need.lookup, need.today, rows)),
    }));
  const served = new Map<Need, { rows: number; by: IndexDefinition }>();
  const before = (need: Need): number => served.get(need)?.rows ?? need.today;
  // Each lookup counts once, however cheap. The rows that they read count as much again, shared out among them.
  const workOf = ({ statement, today }: Need): number => Math.max(statement.calls, 1) * today;
  const allWork = needs.reduce((sum, need) => sum + workOf(need), 0);
  const chosen: IndexDefinition[] = [];
  let total = 0;
  for (;;) {
    const gains = options.map(({ reads }) =>
      reads
        .filter(({ need, rows }) => isWorthwhile(need.lookup, before(need), rows))
        .reduce(
          (sum, { need, rows }) =>
            sum + ((before(need) - rows) / need.today) * (1 + (needs.length * workOf(need)) / allWork),
          0,
        ),
    );
    const gain = gains.reduce((most, each) => Math.max(most, each), 0);
    const best = options[gains.indexOf(gain)];
    if (!best || gain === 0 || (chosen.length >= FREE_INDEXES && gain < total * MIN_GAIN_SHARE)) break;
    total += gain;
    chosen.push(best.definition);
    for (const { need, rows } of best.reads)
      if (rows < before(need)) served.set(need, { rows, by: best.definition });
  }
  return chosen
    .map((definition) => ({ definition, needs: needs.filter((need) => served.get(need)?.by === definition) }))
    .filter((choice) => choice.needs.length > 0);
}
