import { startServer, type TestServer } from "../test/support/postgres.ts";
import { type Figure, type Scenario, seconds, withStack } from "./harness.ts";

// A transaction can lock only so many new tables.
const TABLES_PER_TRANSACTION = 250;

/** Counts, with pg_stat_statements, what one collection sends for a small and for a large schema. */
function compareSchemas(server: TestServer, few: number, many: number): Promise<Figure[]> {
  return withStack(server, {}, async ({ app, logging, start }) => {
    await logging.query("CREATE EXTENSION pg_stat_statements");
    const { api } = await start();

    async function collect() {
      const answer = await api.post(
        "/admin/vacuum-health/refresh",
        { client_name: "app" },
        { prefer: "wait=600" },
      );
      if (answer.status !== 200) throw new Error(answer.text);
    }

    async function measure(tables: number) {
      await app.query(`DO $$ BEGIN FOR i IN 1..${tables} LOOP
        EXECUTE format('CREATE TABLE IF NOT EXISTS t%s (id integer)', i);
        IF i % ${TABLES_PER_TRANSACTION} = 0 THEN COMMIT; END IF; END LOOP; END $$`);
      await logging.query("SELECT pg_stat_statements_reset()");
      const took = await seconds(collect);
      // The queue polls the logging database all the time, so only what touches the snapshots is counted there.
      const [{ reads, writes }] = await logging.query(
        `SELECT sum(calls) FILTER (WHERE datname = $1)::integer AS reads,
                sum(calls) FILTER (WHERE datname = $2 AND query ~ '(public|athena_jobs)\\.vacuum_health_')::integer AS writes
         FROM pg_stat_statements JOIN pg_database ON oid = dbid`,
        [app.name, logging.name],
      );
      const { data } = await api.get("/admin/vacuum-health/app");
      const stored = data.tables.filter(({ schemaname }) => schemaname === "public").length;
      if (stored !== tables) throw new Error(`The snapshot has ${stored} of ${tables} tables`);
      return { reads, writes, took };
    }

    // The first collection also creates the gateway's tables.
    await collect();
    const [small, large] = [await measure(few), await measure(many)];
    const same = (where: string, count: "reads" | "writes"): Figure => ({
      measure: `Vacuum health: statements on ${where}`,
      result: `${small[count]} for ${few} tables, ${large[count]} for ${many}`,
      target: "the same",
      met: small[count] > 0 && small[count] === large[count],
    });
    return [
      same("the client", "reads"),
      same("the snapshot tables", "writes"),
      { measure: `Vacuum health of ${many} tables`, result: `${large.took.toFixed(2)} s` },
    ];
  });
}

/** On a server of its own, because pg_stat_statements would slow the other scenarios. */
export const vacuumHealth: Scenario = async () => {
  const server = await startServer();
  return compareSchemas(server, 10, 10_000).finally(() => server.remove());
};
