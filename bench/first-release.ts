import { execFileSync } from "node:child_process";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { checkOutFirstRelease } from "../test/support/first-release.ts";
import { clientsOn, seedJobs } from "../test/support/seed-jobs.ts";
import { drainRate, ITEMS, pause, WRITE, withItems } from "./drain-queue.ts";
import { atLeast, atMost, type Figure, perSecond, type Scenario, takeTurns, withStack } from "./harness.ts";
import { mixedReads, primaryKeyReads, singleRowWrites, type Workload } from "./workloads.ts";

const WORKLOADS = { reads: primaryKeyReads, "the mix": mixedReads, writes: singleRowWrites };
// The two builds are so close that the machine changes more between whole drains than they differ.
const WRITES_IN_A_TURN = 2000;
const TURNS = 31;

function withPaused<T>(server, build, kinds: string[], work: (service, logging) => Promise<T>) {
  return withItems(server, (app) =>
    withStack(server, { app, clients: clientsOn(app), ...build }, async (stack) => {
      const service = await stack.start();
      await pause(service.api, kinds);
      return work(service, stack.logging);
    }),
  );
}

async function compareMemory(server, firstBuild, name: string, { kinds, seed }: Workload): Promise<Figure> {
  const peak = (build) => () =>
    withPaused(server, build, kinds, async (service, logging) => {
      await seed(logging);
      await drainRate(service.api, logging, ITEMS, kinds);
      return service.peakMegabytes();
    });
  const { now, first } = await takeTurns({ now: peak({}), first: peak(firstBuild) });
  return atMost(
    `Peak memory for draining ${name}, against 0.1.0`,
    now / first,
    1,
    `${Math.round(now)} MB, ${Math.round(first)} MB`,
  );
}

async function compareWrites(server, firstBuild): Promise<Figure> {
  const withTurn = (build, work) =>
    withPaused(server, build, singleRowWrites.kinds, ({ api }, logging) =>
      work(async () => {
        await seedJobs(logging, WRITE, WRITES_IN_A_TURN);
        return drainRate(api, logging, WRITES_IN_A_TURN);
      }),
    );
  const rate = await withTurn({}, (now) => withTurn(firstBuild, (first) => takeTurns({ now, first }, TURNS)));
  return atLeast(
    "Single-row writes with default settings, against 0.1.0",
    rate.now / rate.first,
    1,
    `${perSecond(rate.now)}, ${perSecond(rate.first)}`,
  );
}

/** Convoys and groups must cost neither memory nor the speed of writes that commit alone. */
export const firstRelease: Scenario = async (server) => {
  const directory = await checkOutFirstRelease();
  try {
    // Run from its source, it would also load Node's TypeScript parser.
    execFileSync(join(directory, "node_modules/.bin/tsc"), ["-p", directory], { stdio: "inherit" });
    const firstBuild = { main: join(directory, "dist/cli/main.js") };
    const figures = [await compareWrites(server, firstBuild)];
    for (const [name, workload] of Object.entries(WORKLOADS))
      figures.push(await compareMemory(server, firstBuild, name, workload));
    return figures;
  } finally {
    await rm(directory, { recursive: true });
  }
};
