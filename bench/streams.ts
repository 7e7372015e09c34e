import { seedJobs } from "../test/support/seed-jobs.ts";
import { drainRate, pause, WRITE, withItems } from "./drain-queue.ts";
import { atLeast, perSecond, type Scenario, takeTurns, withStack } from "./harness.ts";

const [STREAMS, IN_EACH, STUCK] = [1000, 10, 100_000];

export const streams: Scenario = (server) =>
  withItems(server, async (app) => {
    const beside = (stuck: number) => () =>
      withStack(server, { app }, async (stack) => {
        const { api } = await stack.start();
        await pause(api);
        await api.defer("SELECT 1", {
          "x-athena-order-key": "stuck",
          "x-athena-run-at": "2999-01-01T00:00:00Z",
        });
        await seedJobs(stack.logging, WRITE, stuck, ["app"], undefined, "'order:stuck'");
        await seedJobs(
          stack.logging,
          WRITE,
          STREAMS * IN_EACH,
          ["app"],
          undefined,
          `'order:' || g % ${STREAMS}`,
        );
        return drainRate(api, stack.logging, STREAMS * IN_EACH);
      });
    const rate = await takeTurns({ alone: beside(0), besideStuck: beside(STUCK) });
    return [
      atLeast(
        "1,000 short streams beside a stuck one of 100,000, against alone",
        rate.besideStuck / rate.alone,
        0.8,
        `${perSecond(rate.besideStuck)}, ${perSecond(rate.alone)}`,
      ),
    ];
  });
