import { loadModule } from "libpg-query";
import { startServer, type TestDatabase, type TestServer } from "../test/support/postgres.ts";
import { parseStatements } from "../workers/query-optimization/workload/parse-statements.ts";
import { ormApp } from "./advice/orm-app.ts";
import { greedyIndexes } from "./advice/reference.ts";
import { starSchema } from "./advice/star-schema.ts";
import { type Figure, type Scenario, seconds, under, withStack } from "./harness.ts";

const BASE = "/admin/clients/app/query-optimizations";
const TARGET_PERCENT = 85;
// Doubling less than this is no harm.
const FEW_BUFFERS = 10;

/** The planner's cost of each query with its real values, and the buffers that it reads. */
async function measure(app: TestDatabase, queries: string[]) {
  const all = [];
  for (const query of queries) {
    const [{ Plan }] = (await app.query(`EXPLAIN (ANALYZE, BUFFERS, TIMING false, FORMAT JSON) ${query}`))[0][
      "QUERY PLAN"
    ];
    all.push({ cost: Plan["Total Cost"], buffers: Plan["Shared Hit Blocks"] + Plan["Shared Read Blocks"] });
  }
  return all;
}

async function withIndexes(app: TestDatabase, queries: string[], build: () => Promise<unknown>) {
  await build();
  const measured = await measure(app, queries);
  const added = await app.query(
    "SELECT indexrelid::regclass::text AS name FROM pg_stat_user_indexes JOIN pg_index USING (indexrelid) WHERE NOT indisunique",
  );
  for (const { name } of added) await app.query(`DROP INDEX ${name}`);
  return measured;
}

function advise<T>(server: TestServer, app: TestDatabase, queries: string[], work: (post) => Promise<T>) {
  return withStack(server, { app }, async ({ start }) => {
    const { api } = await start();
    await app.query("SELECT pg_stat_statements_reset()");
    for (const query of queries) await app.query(query);
    return work(async (path: string) => {
      const answer = await api.post(`${BASE}/${path}`, undefined, { prefer: "wait=600" });
      if (answer.status !== 200) throw new Error(answer.text);
      return answer.data;
    });
  });
}

async function score(
  server: TestServer,
  app: TestDatabase,
  label: string,
  queries: string[],
): Promise<Figure[]> {
  const before = await measure(app, queries);
  const reference = await greedyIndexes(app, queries);
  const best = await withIndexes(app, queries, () => app.query(reference.join(";")));
  let indexes = [];
  const after = await advise(server, app, queries, async (post) => {
    indexes = (await post("refresh")).recommendations.filter(({ kind }) => kind === "create_index");
    return withIndexes(app, queries, async () => {
      for (const { id } of indexes) await post(`${id}/apply`);
    });
  });
  for (const sql of reference) console.error(`  reference ${sql.split(" ON ")[1]}`);
  for (const { sql, verified } of indexes)
    console.error(`  ${verified ? "verified " : "estimated"} ${sql.split(" ON ")[1]}`);

  const saving = (each) => each.reduce((sum, { cost }, at) => sum + 1 - cost / before[at].cost, 0);
  const share = (100 * saving(after)) / saving(best);
  const warnings = indexes.map(({ reason }) => reason.split("Warning:").slice(1).join()).join();
  const doubled = queries.filter(
    (_, at) => after[at].buffers > Math.max(2 * before[at].buffers, FEW_BUFFERS),
  );
  // The workload knows a statement by its form without values, whose numbering depends on who took them out.
  const bare = (text: string) => text.replace(/\$\d+(::\w+)?|\s/g, "");
  const unwarned = doubled.filter((query) => !bare(warnings).includes(bare(parseStatements(query)[0].query)));
  for (const query of unwarned) console.error(`  unwarned: ${query}`);
  return [
    {
      measure: `Query optimization on ${label}: share of the reference's saving on ${queries.length} queries`,
      result: `${share.toFixed(0)}%`,
      target: `≥ ${TARGET_PERCENT}%`,
      met: share >= TARGET_PERCENT,
    },
    {
      measure: "Its indexes",
      result: `${indexes.length}`,
      target: `≤ ${reference.length}`,
      met: indexes.length <= reference.length,
    },
    {
      measure: "Queries that read twice the buffers without a warning",
      result: `${unwarned.length} (${doubled.length - unwarned.length} with one)`,
      target: "0",
      met: unwarned.length === 0,
    },
  ];
}

/** On a server of its own, which has pg_stat_statements. Needs HypoPG. */
export const adviceQuality: Scenario = async () => {
  await loadModule();
  const server = await startServer({
    settings: { autovacuum: "off", max_parallel_workers_per_gather: "0", jit: "off" },
  });
  try {
    const figures: Figure[] = [];
    for (const [label, fill] of Object.entries({
      "a Sequelize application": ormApp,
      "a star schema": starSchema,
    })) {
      const app = await server.createDatabase();
      await app.query("CREATE EXTENSION pg_stat_statements; CREATE EXTENSION hypopg");
      const queries = await fill(app);
      await app.query("VACUUM ANALYZE");
      figures.push(...(await score(server, app, label, queries)));
      if (fill !== starSchema) continue;
      // Wrapping makes a query another statement, with the same plan.
      const many = Array.from(
        { length: 100 },
        (_, n) => `SELECT ${"1, ".repeat(n / queries.length)}q FROM (${queries[n % queries.length]}) q`,
      );
      const took = await advise(server, app, many, (post) => seconds(() => post("refresh")));
      figures.push(under("A run over 100 statements on the star schema", took, 60, "s"));
    }
    return figures;
  } finally {
    await server.remove();
  }
};
