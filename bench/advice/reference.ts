import pg from "pg";
import type { TestDatabase } from "../../test/support/postgres.ts";

/** The search ends when no index saves this much, where making one query free counts as 1. */
const MIN_GAIN = 0.1;

/**
 * A plain greedy search with HypoPG, which knows the queries' real values and weighs each query equally. It tries every
 * column that a query names, and every ordered pair of them in one table.
 */
export async function greedyIndexes(app: TestDatabase, queries: string[]): Promise<string[]> {
  const session = new pg.Client(app.uri);
  await session.connect();
  const plan = async (query: string) =>
    (await session.query(`EXPLAIN (VERBOSE, FORMAT JSON) ${query}`)).rows[0]["QUERY PLAN"][0].Plan;
  const tables = await app.query(
    `SELECT relname AS name, array_agg(attname::text) AS columns FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
     WHERE relnamespace = 'public'::regnamespace AND relkind = 'r' AND reltuples >= 1000 GROUP BY 1 ORDER BY 1`,
  );
  const names = (query: string, word: string) => new RegExp(`\\b${word}\\b`).test(query);
  const candidates = new Map<string, number[]>();
  for (const { name, columns } of tables) {
    const concerned = queries.flatMap((query, at) => (names(query, name) ? [at] : []));
    for (const at of concerned) {
      const named = columns.filter((column) => names(queries[at], column));
      for (const first of named) {
        for (const keys of [
          first,
          ...named.filter((each) => each !== first).map((second) => `${first}, ${second}`),
        ])
          candidates.set(
            `CREATE INDEX ON ${name} (${keys})`,
            concerned.filter((each) => names(queries[each], first)),
          );
      }
    }
  }

  const before = [];
  for (const query of queries) before.push((await plan(query))["Total Cost"]);
  const current = [...before];
  const costs = new Map<string, Map<number, number>>([...candidates.keys()].map((sql) => [sql, new Map()]));
  const chosen: string[] = [];
  for (;;) {
    let best = { sql: undefined, gain: MIN_GAIN };
    for (const [sql, concerned] of candidates) {
      const known = costs.get(sql);
      const unknown = concerned.filter((at) => !known.has(at));
      if (unknown.length > 0) {
        const { rows } = await session.query("SELECT indexrelid FROM hypopg_create_index($1)", [sql]);
        for (const at of unknown) known.set(at, (await plan(queries[at]))["Total Cost"]);
        await session.query("SELECT hypopg_drop_index($1)", [rows[0].indexrelid]);
      }
      const gain = concerned.reduce((sum, at) => sum + (current[at] - known.get(at)) / before[at], 0);
      if (gain > best.gain) best = { sql, gain };
    }
    if (!best.sql) break;
    chosen.push(best.sql);
    candidates.delete(best.sql);
    await session.query("SELECT hypopg_create_index($1)", [best.sql]);
    for (const [at, cost] of [...costs.get(best.sql)].filter(([at, cost]) => cost !== current[at])) {
      current[at] = cost;
      for (const known of costs.values()) known.delete(at);
    }
  }
  await session.end();
  return chosen;
}
