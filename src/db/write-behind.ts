import type { Logger } from "pino";
import { type Repeating, repeat } from "./repeat.ts";

const FLUSH_INTERVAL_MS = 500;
const BATCH_SIZE = 5000;
const MAX_BUFFERED = 50_000;

/**
 * Buffers records that are not worth a request's time, and writes them in batches. They outlast a short
 * outage, but not a crash. When the buffer is full, new ones are dropped and the loss is logged.
 */
export class WriteBehind<Item> {
  readonly #items: Item[] = [];
  readonly #flushes: Repeating;
  readonly #flush: () => Promise<void>;
  #dropped = 0;

  constructor(name: string, log: Logger, write: (batch: Item[]) => Promise<unknown>) {
    this.#flush = async () => {
      if (this.#dropped > 0)
        log.warn(`${name}: dropped ${this.#dropped} records that could not be written in time`);
      this.#dropped = 0;
      for (let pending = this.#items.length; pending > 0; pending -= BATCH_SIZE) {
        const batch = this.#items.slice(0, Math.min(pending, BATCH_SIZE));
        await write(batch);
        this.#items.splice(0, batch.length);
      }
    };
    this.#flushes = repeat(name, FLUSH_INTERVAL_MS, log, this.#flush);
  }

  add(item: Item): void {
    if (this.#items.length < MAX_BUFFERED) this.#items.push(item);
    else this.#dropped++;
  }

  async stop(): Promise<void> {
    await this.#flushes.stop();
    await this.#flush().catch(() => {});
  }
}
