import { setTimeout as delay } from "node:timers/promises";
import { gatewayConfig, provision, startGateway } from "../test/support/gateway.ts";
import { gatewayRows, QUEUE } from "../test/support/gateway-queue.ts";
import type { TestDatabase, TestServer } from "../test/support/postgres.ts";
import { CLIENTS, clientsOn } from "../test/support/seed-jobs.ts";
import { startProcess } from "../test/support/service.ts";
import { until } from "../test/support/until.ts";
import { ITEMS, PATIENT, withItems } from "./drain-queue.ts";
import {
  atLeast,
  atMost,
  BUILT_MAIN,
  median,
  perSecond,
  type Scenario,
  seconds,
  takeTurns,
} from "./harness.ts";
import { watching } from "./with-peer.ts";

const BUILD = "5.1.1-release";
// Its rate does not depend on the backlog, and all of the rows would take it two minutes.
const THEIR_SECONDS = 10;
const SAMPLES = 21;
const ENDED = `SELECT count(*)::int FROM ${QUEUE} WHERE status = 'completed'`;
const UNFINISHED = `SELECT EXISTS (SELECT FROM ${QUEUE} WHERE status IN ('queued', 'running'))`;

type Side = "ours" | "theirs";

/** The gateway on a new logging database, with its own worker or with ours. */
async function withWorker<T>(
  server: TestServer,
  app: TestDatabase,
  side: Side,
  work: (logging: TestDatabase, api) => Promise<T>,
) {
  const logging = await server.createDatabase();
  await provision(BUILD, logging);
  const config = {
    gateway: { deferred_query_worker_enabled: String(side === "theirs") },
    jobs: { gateway_queue: true },
  };
  const options = { logging, clients: clientsOn(app), config };
  const gateway = await startGateway(BUILD, options);
  const ours =
    side === "ours"
      ? await startProcess(["worker"], { main: BUILT_MAIN, config: gatewayConfig(options) })
      : undefined;
  try {
    await gateway.ended(await gateway.api.defer("SELECT 1", { "x-athena-client": CLIENTS[0] }));
    return await work(logging, gateway.api);
  } finally {
    await Promise.all([gateway.stop(), ours?.stop()]);
    await logging.drop();
  }
}

/** Rows a second, from when they are all queued. */
function drainRate(server: TestServer, app: TestDatabase, side: Side, sql: string) {
  return withWorker(server, app, side, (logging) =>
    watching(logging, async (value) => {
      await value("CHECKPOINT");
      await gatewayRows(logging).seed(sql, ITEMS, CLIENTS);
      const giveUpAt =
        side === "theirs" ? performance.now() + 1000 * THEIR_SECONDS : Number.POSITIVE_INFINITY;
      const took = await seconds(() =>
        until(async () => {
          await delay(100);
          return performance.now() > giveUpAt || !(await value(UNFINISHED));
        }, PATIENT),
      );
      const done = (await value(ENDED)) - 1;
      if (side === "ours" && done !== ITEMS) throw new Error(`Only ${done} rows completed.`);
      return done / took;
    }),
  );
}

function idleMs(server: TestServer, app: TestDatabase, side: Side) {
  return withWorker(server, app, side, async (logging, api) => {
    const times = [];
    for (let n = 0; n < SAMPLES; n++) {
      // Spread evenly over the second of the gateway's poll.
      await delay((n * 1000) / SAMPLES);
      const id = await api.defer(`SELECT * FROM items WHERE id = ${n + 1}`, {
        "x-athena-client": CLIENTS[0],
      });
      await gatewayRows(logging).reaches(id, "completed");
      const [{ ms }] = await logging.query(
        `SELECT 1000 * date_part('epoch', completed_at - created_at) AS ms FROM ${QUEUE} WHERE request_id = $1`,
        [id],
      );
      times.push(ms);
    }
    return median(times);
  });
}

export const gateway: Scenario = (server) =>
  withItems(server, async (app) => {
    const both = (measure: (side: Side) => Promise<number>, rounds?: number) =>
      takeTurns({ ours: () => measure("ours"), theirs: () => measure("theirs") }, rounds);
    const reads = await both((side) =>
      drainRate(server, app, side, "'SELECT * FROM items WHERE id = ' || g"),
    );
    const writes = await both((side) =>
      drainRate(server, app, side, "'UPDATE items SET stock = stock + 1 WHERE id = ' || g"),
    );
    const idle = await both((side) => idleMs(server, app, side), 1);
    return [
      atLeast(
        "Reads from the gateway's queue, against its own worker",
        reads.ours / reads.theirs,
        12,
        `${perSecond(reads.ours)}, ${perSecond(reads.theirs)}`,
      ),
      atLeast(
        "The same for writes, which keep their order",
        writes.ours / writes.theirs,
        4,
        `${perSecond(writes.ours)}, ${perSecond(writes.theirs)}`,
      ),
      atMost(
        "Idle, from enqueue to completion, against the gateway's own worker",
        idle.ours / idle.theirs,
        0.2,
        `${Math.round(idle.ours)} ms, ${Math.round(idle.theirs)} ms`,
      ),
    ];
  });
