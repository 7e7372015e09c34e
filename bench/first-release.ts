import { execFileSync } from "node:child_process";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { checkOutFirstRelease } from "../test/support/first-release.ts";
import { clientsOn } from "../test/support/seed-jobs.ts";
import { drainRate, ITEMS, pause, withItems } from "./drain-queue.ts";
import {
  atLeast,
  atMost,
  type Figure,
  median,
  perSecond,
  type Scenario,
  takeTurns,
  withStack,
} from "./harness.ts";
import { mixedReads, primaryKeyReads, singleRowWrites, type Workload } from "./workloads.ts";

const WORKLOADS = { "Primary-key reads": primaryKeyReads, "The mix": mixedReads, Writes: singleRowWrites };

async function compare(server, app, name: string, workload: Workload, firstMain: string): Promise<Figure[]> {
  const peaks = { now: [], first: [] };
  const drain = (megabytes: number[], build = {}) =>
    withStack(server, { app, clients: clientsOn(app), ...build }, async (stack) => {
      const service = await stack.start();
      await pause(service.api, workload.kinds);
      await workload.seed(stack.logging);
      const rate = await drainRate(service.api, stack.logging, ITEMS, workload.kinds);
      megabytes.push(Math.round(service.peakMegabytes()));
      return rate;
    });
  const rate = await takeTurns({
    now: () => drain(peaks.now),
    first: () => drain(peaks.first, { main: firstMain }),
  });
  console.error(`  MB now: ${peaks.now.join(", ")}\n  MB first: ${peaks.first.join(", ")}`);
  const [now, first] = [median(peaks.now), median(peaks.first)];
  return [
    atLeast(
      `${name} with default settings, against 0.1.0`,
      rate.now / rate.first,
      1,
      `${perSecond(rate.now)}, ${perSecond(rate.first)}`,
    ),
    atMost("Peak memory for those two", now / first, 1, `${now} MB, ${first} MB`),
  ];
}

/** Speed must not be bought with memory, nor at the cost of writes that commit alone. */
export const firstRelease: Scenario = (server) =>
  withItems(server, async (app) => {
    const directory = await checkOutFirstRelease();
    try {
      // Run from its source, it would also load Node's TypeScript parser.
      execFileSync(join(directory, "node_modules/.bin/tsc"), ["-p", directory], { stdio: "inherit" });
      const figures: Figure[] = [];
      for (const [name, workload] of Object.entries(WORKLOADS))
        figures.push(...(await compare(server, app, name, workload, join(directory, "dist/cli/main.js"))));
      return figures;
    } finally {
      await rm(directory, { recursive: true });
    }
  });
