import { historyQuery, queueHistory } from "../../src/api/queue-history.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { selectionFor } from "../../src/http/job-selection.ts";
import { defineRoute } from "../../src/http/route.ts";
import { readLaneLoads } from "../../src/queue/store/queue-states.ts";
import { readHistory } from "./read-history.ts";
import { readThroughput } from "./read-throughput.ts";
import { FINEST_STEP_SECONDS } from "./steps.ts";
import { Tally } from "./tally.ts";
import { addActivity, takeMeasuringTurn } from "./write-history.ts";

const WRITE_INTERVAL_MS = (FINEST_STEP_SECONDS * 1000) / 2;

/** Runs in every process, so that depth is also recorded while no worker is alive. */
export function queueHistoryFeature(services: Services): Feature {
  const { db, queue } = services;
  const tally = new Tally();
  queue.readThroughput = () => readThroughput(db);

  queue.on("job", (kind, event, clientName) => {
    if (event === "completed") tally.of(kind, clientName ?? "").completed++;
    else if (event === "failed") tally.of(kind, clientName ?? "").failed++;
  });
  queue.on("timing", (kind, waited, ran, clientName) => {
    const lane = tally.of(kind, clientName);
    lane.attempts++;
    lane.wait_sum += waited;
    lane.run_sum += ran;
    if (waited > lane.wait_max) lane.wait_max = waited;
    if (ran > lane.run_max) lane.run_max = ran;
  });

  async function write(): Promise<void> {
    const activity = tally.take();
    if (activity.length > 0) await addActivity(db, activity);
  }

  async function measureAndWrite(): Promise<void> {
    // In an outage this fails first, and the tally is kept for later.
    if (await takeMeasuringTurn(db)) {
      for (const { kind, client_name, depth } of await readLaneLoads(db))
        if (depth > 0) tally.of(kind, client_name).depth = depth;
    }
    await write();
  }

  return {
    routes: [
      defineRoute({
        method: "GET",
        path: "/admin/queues/history",
        summary: "Depth, throughput, failures and times over the last minutes, hours or days",
        access: "admin",
        right: "jobs.view",
        query: historyQuery,
        responses: { 200: queueHistory },
        handle: async ({ query, caller }) => ({
          message: "History loaded",
          data: await readHistory(
            db,
            await selectionFor(services, caller, query),
            query.range,
            query.group_by,
          ),
        }),
      }),
    ],
    chores: [{ name: "Recording queue history", everyMs: WRITE_INTERVAL_MS, run: measureAndWrite }],
    // A few seconds of history are not worth failing a shutdown for.
    stop: () => write().catch(() => {}),
  };
}
