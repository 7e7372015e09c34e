import type { Logger } from "pino";
import type { Connection } from "../postgres/connection.ts";
import { detectPooler } from "../postgres/pooler.ts";
import { OwnSession } from "./own-session.ts";
import { type Repeating, repeat } from "./repeat.ts";
import { StorageUnavailableError } from "./storage-unavailable.ts";

const CHECK_INTERVAL_MS = 3000;

export type Channel = `athena_jobs_${string}`;

/**
 * LISTEN on the logging database. Notifications only make things prompt: every subscriber also polls.
 * An empty payload means "check everything", and is sent to all after each reconnect, or on finding that we can only poll.
 */
export class Notifications {
  readonly #uri: string;
  readonly #log: Logger;
  readonly #handlers = new Map<string, ((payload: string) => void)[]>();
  #connection: Connection | undefined;
  #listening = 0;
  #pollingOnly = false;
  #checks: Repeating | undefined;

  constructor(uri: string, log: Logger) {
    this.#uri = uri;
    this.#log = log;
  }

  /** True behind a pooler in transaction mode, where no notification ever comes. */
  get pollingOnly(): boolean {
    return this.#pollingOnly;
  }

  on(channel: Channel, handler: (payload: string) => void): void {
    this.#handlers.set(channel, [...(this.#handlers.get(channel) ?? []), handler]);
    this.#checks?.trigger();
  }

  start(): void {
    this.#checks = repeat("Listening", CHECK_INTERVAL_MS, this.#log, () =>
      this.#listen().catch((error) => {
        this.#connection?.destroy();
        throw new StorageUnavailableError(error);
      }),
    );
  }

  async stop(): Promise<void> {
    const stopped = this.#checks?.stop();
    this.#connection?.destroy();
    await stopped;
    this.#connection?.destroy();
  }

  async #listen(): Promise<void> {
    if (this.#pollingOnly) return;
    if (!this.#connection?.usable) {
      this.#listening = 0;
      const session = await OwnSession.open(this.#uri, {
        timeoutMs: CHECK_INTERVAL_MS,
        applicationName: "athena-jobs listener",
      });
      this.#connection = session.connection;
      const pooler = session.behindPooler ? await detectPooler(this.#uri) : "none";
      if (pooler === "unknown") throw new Error("its pooler did not answer");
      if (pooler === "transaction") {
        // LISTEN would stay on a connection that others share, and they would get our notifications.
        this.#pollingOnly = true;
        session.destroy();
        this.#log.info(
          "The logging database is behind a pooler in transaction mode, so changes are found by polling",
        );
        for (const channel of this.#handlers.keys()) this.#deliver(channel, "");
        return;
      }
      this.#connection.client
        .on("notification", ({ channel, payload }) => this.#deliver(channel, payload ?? ""))
        .once("end", () => this.#listening > 0 && this.#checks?.trigger());
    }
    // Repeating LISTEN is harmless, and shows up a connection that has gone silent.
    const channels = [...this.#handlers.keys()];
    await this.#connection.queryWithin(CHECK_INTERVAL_MS, channels.map((name) => `LISTEN ${name};`).join(""));
    for (const channel of channels.slice(this.#listening)) this.#deliver(channel, "");
    this.#listening = channels.length;
  }

  #deliver(channel: string, payload: string): void {
    for (const handler of this.#handlers.get(channel) ?? []) handler(payload);
  }
}
