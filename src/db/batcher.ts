import { StorageUnavailableError } from "./storage-unavailable.ts";

const MAX_ITEMS = 1000;
const MAX_BYTES = 4 * 1024 * 1024;

interface Entry<Item, Answer> {
  item: Item;
  json: string;
  resolve(answer: Answer): void;
  reject(reason: unknown): void;
}

/** Writes a JSON array of items in one statement, and returns a function that gives each item's answer. */
type BatchWrite<Item, Answer> = (jsonArray: string, items: Item[]) => Promise<(item: Item) => Answer>;

/**
 * Turns many small writes into few statements without a timer: what arrives while one batch is in
 * flight forms the next, so a lone write is not delayed and a busy process batches by itself.
 */
export class Batcher<Item, Answer> {
  readonly #write: BatchWrite<Item, Answer>;
  readonly #serialize: (item: Item) => string;
  readonly #waiting: Entry<Item, Answer>[] = [];
  #draining = false;
  #pendingBytes = 0;

  constructor(write: BatchWrite<Item, Answer>, serialize: (item: Item) => string = JSON.stringify) {
    this.#write = write;
    this.#serialize = serialize;
  }

  get pendingBytes(): number {
    return this.#pendingBytes;
  }

  add(item: Item): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const json = this.#serialize(item);
      this.#pendingBytes += json.length;
      this.#waiting.push({ item, json, resolve, reject });
      if (this.#draining) return;
      this.#draining = true;
      setImmediate(() => void this.#drain());
    });
  }

  async #drain(): Promise<void> {
    while (this.#waiting.length > 0) await this.#flush(this.#take());
    this.#draining = false;
  }

  #take(): Entry<Item, Answer>[] {
    let count = 0;
    let bytes = 0;
    for (const { json } of this.#waiting) {
      if (count === MAX_ITEMS || bytes >= MAX_BYTES) break;
      count++;
      bytes += json.length;
    }
    this.#pendingBytes -= bytes;
    return this.#waiting.splice(0, count);
  }

  async #flush(batch: Entry<Item, Answer>[]): Promise<void> {
    try {
      const answerFor = await this.#write(
        `[${batch.map(({ json }) => json).join(",")}]`,
        batch.map(({ item }) => item),
      );
      for (const { item, resolve } of batch) resolve(answerFor(item));
    } catch (error) {
      if (error instanceof StorageUnavailableError) {
        // Those still waiting would otherwise sit through a second timeout.
        this.#pendingBytes = 0;
        for (const { reject } of [...batch, ...this.#waiting.splice(0)]) reject(error);
      } else if (batch.length === 1) {
        batch[0]?.reject(error);
      } else {
        // One bad item must not fail its neighbours.
        await this.#flush(batch.slice(0, batch.length >> 1));
        await this.#flush(batch.slice(batch.length >> 1));
      }
    }
  }
}
