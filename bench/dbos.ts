import { DBOS } from "@dbos-inc/dbos-sdk";
import { KnexDataSource } from "@dbos-inc/knex-datasource";

const ENQUEUED_AT_ONCE = 50;

/** DBOS commits a write once by recording its result in the write's own transaction. The answer starts its queue. */
export async function prepareDbos({ loggingUri, appUri, sql, count }, concurrency: number) {
  const knex = { client: "pg", connection: appUri, pool: { max: concurrency } };
  await KnexDataSource.initializeDBOSSchema(knex);
  const app = new KnexDataSource("app", knex);
  const write = app.registerTransaction(
    async (id: number) => (await app.client.raw(sql.replace("$1", "?"), [id])).rowCount,
    { name: "write" },
  );
  const workflow = DBOS.registerWorkflow((id: number) => write(id), { name: "deferred" });
  DBOS.setConfig({
    name: "bench",
    systemDatabaseUrl: loggingUri,
    runAdminServer: false,
    enableOTLP: false,
    logLevel: "error",
  });
  await DBOS.launch();
  // They wait, since their queue does not exist yet.
  for (let from = 1; from <= count; from += ENQUEUED_AT_ONCE) {
    await Promise.all(
      Array.from({ length: ENQUEUED_AT_ONCE }, (_, n) =>
        DBOS.startWorkflow(workflow, { queueName: "writes" })(from + n),
      ),
    );
  }
  // Far more than it has connections, so that its poll is not what limits it.
  return () => DBOS.registerQueue("writes", { workerConcurrency: 200, minPollingIntervalMs: 20 });
}
