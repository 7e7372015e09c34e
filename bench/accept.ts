import { clientsOn } from "../test/support/seed-jobs.ts";
import { withItems } from "./drain-queue.ts";
import { atLeast, perSecond, type Scenario, seconds, takeTurns, withStack } from "./harness.ts";
import { sendDeferred } from "./http-load.ts";
import { withPeer } from "./with-peer.ts";

const REQUESTS = 20_000;

async function acceptRate(url: string) {
  await sendDeferred(url, 64, 2000);
  return REQUESTS / (await seconds(() => sendDeferred(url, 64, REQUESTS)));
}

export const accept: Scenario = (server) =>
  withItems(server, async (app) => {
    const rate = await takeTurns({
      ours: () =>
        withStack(server, { app, clients: clientsOn(app) }, async (stack) =>
          acceptRate((await stack.start("api")).url),
        ),
      boss: () => withPeer(server, { name: "bossRoute", app }, async (_, start) => acceptRate(await start())),
    });
    return [
      atLeast(
        "Accepting over HTTP on 64 connections, against fastify calling pg-boss `send`",
        rate.ours / rate.boss,
        1.5,
        `${perSecond(rate.ours)}, ${perSecond(rate.boss)}`,
      ),
    ];
  });
