import { setTimeout as delay } from "node:timers/promises";
import { parseConnectionUri } from "../postgres/connection-uri.ts";

// A probe may open two connections, with TLS and then without.
const AFTER_FAILURE_MS = 220;

/** Lets the probes of all clients on one server take turns, so that a server which is down is not flooded. */
export class ProbeGate {
  readonly #turns = new Map<string, Promise<unknown>>();

  /** One that succeeds lets the next go at once, so a server that is back is found to be so for all its clients. */
  run<T>(uri: string, probe: () => Promise<T>): Promise<T> {
    const { host, hostaddr, port = "5432" } = parseConnectionUri(uri);
    const server = `${hostaddr ?? host} ${port}`;
    const turn = this.#turns.get(server) ?? Promise.resolve();
    const probed = turn.then(probe);
    const next = turn.then(() => {
      const rested = delay(AFTER_FAILURE_MS, undefined, { ref: false });
      return Promise.race([rested, probed.catch(() => rested)]);
    });
    this.#turns.set(server, next);
    return probed;
  }
}
