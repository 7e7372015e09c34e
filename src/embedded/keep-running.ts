import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import type { RunningServer } from "./cluster.ts";

const FIRST_RETRY_MS = 100;
const SLOWEST_RETRY_MS = 5000;

/** Starts the server, and starts it again whenever it dies. Returns the function that stops it for good. */
export async function keepRunning(
  start: () => Promise<RunningServer>,
  log: Logger,
): Promise<() => Promise<void>> {
  const stopping = new AbortController();
  const { signal } = stopping;
  let restarting: Promise<void> | undefined;
  let server: RunningServer;

  async function launch(): Promise<void> {
    server = await start();
    void server.exited.then((status) => {
      if (signal.aborted) return;
      log.error({ status }, "The embedded PostgreSQL stopped; starting it again");
      restarting = restart();
    });
  }

  // A try fails for as long as a backend of the dead server is still at work.
  async function restart(): Promise<void> {
    for (let wait = FIRST_RETRY_MS; ; wait = Math.min(wait * 2, SLOWEST_RETRY_MS)) {
      await delay(wait, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      try {
        await launch();
        return log.info("The embedded PostgreSQL is back");
      } catch (err) {
        log.error({ err }, "The embedded PostgreSQL did not start; trying again");
      }
    }
  }

  await launch();
  // Covers process.exit() and uncaught errors: the signal is sent before stop() first waits.
  const stopAtExit = (): void => void server.stop("fast");
  process.on("exit", stopAtExit);

  return async () => {
    stopping.abort();
    await restarting;
    await server.stop("fast");
    process.off("exit", stopAtExit);
  };
}
