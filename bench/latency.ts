import { setTimeout as delay } from "node:timers/promises";
import type { TestDatabase } from "../test/support/postgres.ts";
import { clientsOn } from "../test/support/seed-jobs.ts";
import { READ, withItems } from "./drain-queue.ts";
import { atMost, median, type Scenario, seconds, takeTurns, withStack } from "./harness.ts";
import { watching, withPeer } from "./with-peer.ts";

const WARM_UP = 100;
const SAMPLES = 150;
const IDLE_MS = 10;

/** Enqueues from SQL, then asks for the result on the same connection until it is there. */
function medianMs(logging: TestDatabase, enqueue: string, readable: string) {
  return watching(logging, async (value) => {
    const times = [];
    for (let n = 1; n <= WARM_UP + SAMPLES; n++) {
      await delay(IDLE_MS);
      const deadline = performance.now() + 10_000;
      const took = await seconds(async () => {
        const id = await value(enqueue, [READ, `[${n}]`]);
        while (!(await value(readable, [id])))
          if (performance.now() > deadline) throw new Error("No result came.");
      });
      times.push(took * 1000);
    }
    return median(times.slice(WARM_UP));
  });
}

export const latency: Scenario = (server) =>
  withItems(server, async (app) => {
    const ms = await takeTurns({
      ours: () =>
        withStack(server, { app, clients: clientsOn(app) }, async (stack) => {
          await stack.start();
          return medianMs(
            stack.logging,
            "SELECT athena_jobs.enqueue_query('c0', $1, $2::jsonb)",
            "SELECT result FROM athena_jobs.jobs WHERE id = $1",
          );
        }),
      graphile: () =>
        withPeer(server, { name: "graphile", app }, async (logging, start) => {
          await start();
          const enqueue =
            "SELECT id FROM graphile_worker.add_job('query', json_build_object('client', 'c0', 'query', $1::text, 'params', $2::json))";
          return medianMs(logging, enqueue, "SELECT result FROM results WHERE job_id = $1");
        }),
    });
    return [
      atMost(
        "Idle, from enqueue to a readable result, against graphile-worker",
        ms.ours / ms.graphile,
        2,
        `${ms.ours.toFixed(1)} ms, ${ms.graphile.toFixed(1)} ms`,
      ),
    ];
  });
