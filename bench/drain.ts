import { once } from "node:events";
import { createServer } from "node:http";
import type { Api } from "../test/support/api.ts";
import { CLIENTS, clientsOn } from "../test/support/seed-jobs.ts";
import { startProxy } from "../test/support/tcp-proxy.ts";
import { until } from "../test/support/until.ts";
import { drainRate, ITEMS, PATIENT, pause, READ, WRITE, withItems } from "./drain-queue.ts";
import {
  atLeast,
  BUILT_MAIN,
  perSecond,
  ROUNDS,
  type Scenario,
  seconds,
  takeTurns,
  withStack,
} from "./harness.ts";
import { watching, withPeer } from "./with-peer.ts";
import {
  failingWrites,
  mixedReads,
  orderedWrites,
  primaryKeyReads,
  singleRowWrites,
  type Workload,
} from "./workloads.ts";

// With its default poll, pg-boss would need an hour for the whole backlog.
const BOSS_JOBS = 80;
// These rates do not depend on the backlog, and all of it would take minutes.
const SLOW_PEER_JOBS = 3000;

function contenders(server, app, workload: Workload) {
  const ours =
    (jobs = {}, prepare = async (_: Api) => {}, main = BUILT_MAIN) =>
    () =>
      withStack(server, { app, clients: clientsOn(app), jobs, main }, async (stack) => {
        const { api } = await stack.start();
        await prepare(api);
        await pause(api, workload.kinds);
        await workload.seed(stack.logging);
        return drainRate(api, stack.logging, ITEMS, workload.kinds);
      });

  const graphile =
    (name, jobs = ITEMS, namedQueue = "NULL") =>
    () =>
      withPeer(server, { name, app }, async (logging, start) => {
        await logging.query(
          `SELECT count(*) FROM graphile_worker.add_jobs(ARRAY(
           SELECT ('query', (${workload.forPeer}::jsonb || jsonb_build_object('client', ($1::text[])[1 + g % 4]))::json,
                   ${namedQueue}, NULL, NULL, NULL, NULL, NULL)::graphile_worker.job_spec FROM generate_series(1, ${jobs}) g))`,
          [CLIENTS],
        );
        // Its claims depend on statistics, which autovacuum would not have gathered yet.
        await logging.query("ANALYZE; CHECKPOINT");
        const drained = "SELECT max(id) IS NULL FROM graphile_worker._private_jobs";
        return watching(
          logging,
          async (value) =>
            jobs / (await seconds(() => start().then(() => until(() => value(drained), PATIENT)))),
        );
      });

  const boss = (sql) =>
    withPeer(server, { name: "boss", app, sql, count: ITEMS }, (logging, start) =>
      watching(logging, async (value) => {
        const done = `SELECT count(*) >= ${BOSS_JOBS} FROM pgboss.job WHERE name = 'query' AND completed_on IS NOT NULL`;
        return BOSS_JOBS / (await seconds(() => start().then(() => until(() => value(done), PATIENT))));
      }),
    );

  const dbos = () =>
    withPeer(server, { name: "dbos", app, sql: WRITE, count: SLOW_PEER_JOBS }, async (logging, start) => {
      await start();
      const drained = "SELECT bool_and(status = 'SUCCESS') FROM dbos.workflow_status";
      // By its own clock, since it takes up to a second to see a new queue.
      const rate = `SELECT 1000 * count(*)::float8 / (max(updated_at) - min(started_at_epoch_ms)) FROM dbos.workflow_status`;
      return watching(logging, (value) => until(() => value(drained), PATIENT).then(() => value(rate)));
    });

  const noQueue = (sql) => () =>
    withPeer(
      server,
      { name: "noQueue", app, sql, count: ITEMS },
      async (_, start) => ITEMS / (await seconds(start)),
    );
  return {
    ours: ours(),
    notifying: (url: string) =>
      ours(
        {},
        async (api) => void (await api.post("/admin/job-webhooks", { url, events: ["job.completed"] })),
      ),
    grouped: ours({ group_commit: true }),
    graphile: graphile("graphile"),
    graphileNoResult: graphile("graphileNoResult"),
    graphileOrdered: graphile("graphileOrdered", SLOW_PEER_JOBS, "'q' || g % 4"),
    dbos,
    otherBuild: (jobs = {}) => ours(jobs, undefined, process.env.BENCH_OTHER_BUILD),
    boss,
    noQueue,
  };
}

function beside(ours: number, measure: string, peer: number) {
  return {
    measure: `The same against ${measure}`,
    result: `${(ours / peer).toFixed(2)} × (${perSecond(peer)})`,
  };
}

function against(measure: string, ours: number, peer: number, target: number) {
  return atLeast(measure, ours / peer, target, `${perSecond(ours)}, ${perSecond(peer)}`);
}

export const reads: Scenario = (server) =>
  withItems(server, async (app) => {
    const { ours, graphile, graphileNoResult, noQueue, boss } = contenders(server, app, primaryKeyReads);
    const rate = await takeTurns({ ours, graphile, graphileNoResult, noQueue: noQueue(READ) });
    return [
      against(
        "Draining 30,000 primary-key reads over 4 clients, against tuned graphile-worker",
        rate.ours,
        rate.graphile,
        2.4,
      ),
      beside(rate.ours, "graphile-worker storing no result", rate.graphileNoResult),
      beside(rate.ours, "pg-boss with its default poll", await boss(READ)),
      beside(rate.ours, "no queue at all", rate.noQueue),
    ];
  });

export const mix: Scenario = (server) =>
  withItems(server, async (app) => {
    const { ours, graphile } = contenders(server, app, mixedReads);
    const rate = await takeTurns({ ours, graphile });
    return [
      against(
        "Distinct texts, aggregates and structured fetches, against tuned graphile-worker",
        rate.ours,
        rate.graphile,
        2,
      ),
    ];
  });

export const writes: Scenario = (server) =>
  withItems(server, async (app) => {
    const { ours, grouped, graphile, dbos } = contenders(server, app, singleRowWrites);
    const rate = await takeTurns({ ours, grouped, graphile, dbos });
    return [
      against(
        "Single-row writes with group commit, against tuned graphile-worker",
        rate.grouped,
        rate.graphile,
        2.4,
      ),
      {
        measure: "The same without group commit",
        result: `${(rate.ours / rate.graphile).toFixed(2)} × (${perSecond(rate.ours)})`,
      },
      beside(rate.ours, "DBOS, without group commit", rate.dbos),
    ];
  });

export const ordered: Scenario = (server) =>
  withItems(server, async (app) => {
    const { ours, grouped, graphileOrdered } = contenders(server, app, orderedWrites);
    const rate = await takeTurns({ ours, grouped, graphileOrdered });
    const measure = "Ordered writes on 4 clients, against graphile-worker with 4 named queues";
    return [
      against(measure, rate.ours, rate.graphileOrdered, 1.8),
      against("The same with group commit", rate.grouped, rate.graphileOrdered, 8),
    ];
  });

/** Shows what a change costs. BENCH_OTHER_BUILD is the `dist/cli/main.js` of another checkout. */
export const otherBuild: Scenario = (server) =>
  withItems(server, async (app) => {
    const [reading, writing] = [primaryKeyReads, singleRowWrites].map((workload) =>
      contenders(server, app, workload),
    );
    const rate = await takeTurns({
      reads: reading.ours,
      otherReads: reading.otherBuild(),
      writes: writing.ours,
      otherWrites: writing.otherBuild(),
      grouped: writing.grouped,
      otherGrouped: writing.otherBuild({ group_commit: true }),
    });
    return [
      against("Reads, against the other build", rate.reads, rate.otherReads, 0.9),
      against("The same for unordered writes", rate.writes, rate.otherWrites, 0.9),
      against("The same with group commit", rate.grouped, rate.otherGrouped, 0.9),
    ];
  });

export const failing: Scenario = (server) =>
  withItems(server, async (app) => {
    const { ours, grouped } = contenders(server, app, failingWrites);
    const rate = await takeTurns({ ours, grouped });
    return [
      against(
        "Writes of which every tenth fails, with group commit against without",
        rate.grouped,
        rate.ours,
        1,
      ),
    ];
  });

export const distant: Scenario = (server) =>
  withItems(server, async (near) => {
    const proxy = await startProxy(near.uri);
    proxy.delay(1);
    try {
      const app = { ...near, uri: proxy.uri };
      const [reading, writing] = [primaryKeyReads, singleRowWrites].map((workload) =>
        contenders(server, app, workload),
      );
      const rate = await takeTurns({
        reads: reading.ours,
        graphileReads: reading.graphile,
        writes: writing.grouped,
        graphileWrites: writing.graphile,
      });
      return [
        against(
          "Reads with 2 ms of round trip to the client, against tuned graphile-worker",
          rate.reads,
          rate.graphileReads,
          3,
        ),
        against("The same for writes with group commit", rate.writes, rate.graphileWrites, 3),
      ];
    } finally {
      await proxy.close();
    }
  });

export const webhooks: Scenario = (server) =>
  withItems(server, async (app) => {
    let received = 0;
    const receiver = createServer((request, response) => {
      received++;
      request.resume().on("end", () => response.end());
    });
    await once(receiver.listen(0, "127.0.0.1"), "listening");
    try {
      const { ours, notifying } = contenders(server, app, primaryKeyReads);
      const rate = await takeTurns({
        ours,
        notifying: notifying(`http://127.0.0.1:${receiver.address().port}/`),
      });
      return [
        against(
          "Draining reads with a webhook on every completion, against without",
          rate.notifying,
          rate.ours,
          0.5,
        ),
        {
          measure: "Events that were delivered by the end of the drain",
          result: `${Math.round((100 * received) / ITEMS / ROUNDS)}%`,
        },
      ];
    } finally {
      receiver.close();
    }
  });
