import type { HelpedStatement } from "../../../src/api/query-optimization.ts";
import type { Queryable } from "../../../src/postgres/connection.ts";
import { isConnectionLoss, messageOf } from "../../../src/postgres/faults.ts";
import { MAX_STATEMENT_LENGTH, parseAll } from "./guarded-parser.ts";
import type { NamedTable } from "./named-tables.ts";

const MAX_TRACKED = 1000;

export interface CountedStatement extends HelpedStatement {
  /** The oids of the roles that ran it, where that is known to matter. */
  roles?: number[] | "any";
}

export interface WorkloadStatement extends CountedStatement {
  tables: NamedTable[];
  /** Set for the lookup with which the server checks this foreign key. */
  foreignKey?: string;
}

/** The costliest statements in pg_stat_statements. Undefined, with a note of why, if it cannot be read. */
export async function readTracked(
  client: Queryable,
  schema: string | undefined,
  notes: string[],
): Promise<CountedStatement[] | undefined> {
  if (schema === undefined) {
    notes.push(
      "pg_stat_statements is not installed in this database, so the workload is only what this service ran.",
    );
    return undefined;
  }
  try {
    const rows = await client.query<CountedStatement & { hidden: boolean }>(
      `SELECT left(query, ${MAX_STATEMENT_LENGTH + 1}) AS query, sum(calls) AS calls, sum(total_exec_time) AS total_ms,
              queryid IS NULL AS hidden, array_agg(DISTINCT userid) AS roles
       FROM ${schema}.pg_stat_statements
       WHERE dbid = (SELECT oid FROM pg_database WHERE datname = current_database()) AND query IS NOT NULL
       GROUP BY 1, 4 ORDER BY 3 DESC LIMIT ${MAX_TRACKED}`,
    );
    if (rows.length === MAX_TRACKED)
      notes.push(`Only the ${MAX_TRACKED} costliest entries of pg_stat_statements were read.`);
    if (rows.some(({ hidden }) => hidden))
      notes.push("Other roles' statements are hidden. Grant pg_read_all_stats to include them.");
    return rows.filter(({ hidden }) => !hidden);
  } catch (error) {
    if (isConnectionLoss(error)) throw error;
    notes.push(`pg_stat_statements cannot be read: ${messageOf(error)}`);
    return undefined;
  }
}

/** The statements that an index could help, costliest first. */
export async function parseWorkload(
  counted: CountedStatement[],
): Promise<{ statements: WorkloadStatement[]; unparsed: number }> {
  const parsed = await parseAll(counted.map(({ query }) => query));
  const byQuery = new Map<string, WorkloadStatement>();
  for (const [position, { calls, total_ms, roles }] of counted.entries()) {
    for (const { query, tables } of parsed[position] ?? []) {
      // What we ran is in pg_stat_statements too, so the counts are not added up.
      if (calls > (byQuery.get(query)?.calls ?? -1))
        byQuery.set(query, { query, tables, calls, total_ms, roles });
    }
  }
  return {
    statements: [...byQuery.values()].sort((a, b) => b.total_ms - a.total_ms),
    unparsed: parsed.filter((statements) => statements === null).length,
  };
}
