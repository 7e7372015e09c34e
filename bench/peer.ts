// One peer in a process of its own. It says "ready", and starts working when it is told to.
import { once } from "node:events";
import { fastify } from "fastify";
import { Logger, run } from "graphile-worker";
import pg from "pg";
import { PgBoss } from "pg-boss";
import { CLIENTS } from "../test/support/seed-jobs.ts";

// The service's defaults.
const CONCURRENCY = 16;
const CLIENT_CONCURRENCY = 8;

const { name, loggingUri, appUri, sql, count } = JSON.parse(process.argv[2]);
const clients = Object.fromEntries(
  CLIENTS.map((client) => [client, new pg.Pool({ connectionString: appUri, max: CLIENT_CONCURRENCY })]),
);

async function execute({ client, query, params }) {
  const { command, rowCount, rows } = await clients[client].query(query, params);
  return { command, rowCount, rows };
}

function graphile(storesResult: boolean, localQueue = 500) {
  const storage = new pg.Pool({ connectionString: loggingUri, max: CONCURRENCY + 2 }).on("error", () => {});
  storage.on("connect", (connection) => connection.on("error", () => {}));
  return () =>
    run({
      pgPool: storage,
      concurrency: CONCURRENCY,
      logger: new Logger(() => () => {}),
      noHandleSignals: true,
      preset: {
        worker: { localQueue: { size: localQueue }, completeJobBatchDelay: 0, failJobBatchDelay: 0 },
      },
      taskList: {
        async query(payload, { job }) {
          const result = await execute(payload);
          if (storesResult) await storage.query("INSERT INTO results VALUES ($1, $2)", [job.id, result]);
        },
      },
    });
}

async function startBoss() {
  const boss = await new PgBoss(loggingUri).start();
  await boss.createQueue("query");
  return boss;
}

function inLanes(work: (n: number) => Promise<unknown>) {
  let next = 0;
  const lane = async () => {
    for (let n = next++; n < count; n = next++) await work(n);
  };
  return () => Promise.all(Array.from({ length: CONCURRENCY }, lane));
}

const peers = {
  graphile: () => graphile(true),
  graphileNoResult: () => graphile(false),
  // Its local queue would take several jobs of one named queue at once.
  graphileOrdered: () => graphile(true, -1),
  dbos: async () => (await import("./dbos.ts")).prepareDbos({ loggingUri, appUri, sql, count }, CONCURRENCY),
  async boss() {
    const boss = await startBoss();
    await boss.insert(
      "query",
      Array.from({ length: count }, (_, n) => ({
        data: { client: CLIENTS[n % 4], query: sql, params: [n + 1] },
      })),
    );
    return () => boss.work("query", { localConcurrency: CONCURRENCY }, ([job]) => execute(job.data));
  },
  noQueue: () => inLanes((n) => execute({ client: CLIENTS[n % 4], query: sql, params: [n + 1] })),
  async bossRoute() {
    const boss = await startBoss();
    const server = fastify().post("/gateway/query", async (request, reply) =>
      reply.status(202).send({ id: await boss.send("query", request.body) }),
    );
    return () => server.listen({ host: "127.0.0.1", port: 0 });
  },
};

process.on("disconnect", () => process.exit());
const start = await peers[name]();
process.send("ready");
await once(process, "message");
const started = await start();
process.send(typeof started === "string" ? started : "started");
