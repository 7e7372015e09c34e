import type { Queryable } from "../../../src/postgres/connection.ts";
import { countLiveJobs } from "../../../src/queue/store/queue-states.ts";
import { gatewayKinds } from "../gateway-kind.ts";

const MAX_AGE_MS = 1000;

/** Holds the queue to `jobs.max_queued` without counting it for every request. */
export class QueueCapacity {
  readonly #db: Queryable;
  readonly #max: number;
  #stored = 0;
  #inFlight = 0;
  #countedAt = Number.NEGATIVE_INFINITY;
  #counting: Promise<void> | undefined;

  constructor(db: Queryable, max: number) {
    this.#db = db;
    this.#max = max;
  }

  /** Runs `enqueue` if there is room, and otherwise returns undefined. */
  async admit<T extends { created: boolean }>(enqueue: () => Promise<T>): Promise<T | undefined> {
    if (this.#full || performance.now() - this.#countedAt > MAX_AGE_MS) {
      this.#counting ??= this.#count();
      await this.#counting;
      if (this.#full) return undefined;
    }
    this.#inFlight++;
    try {
      const enqueued = await enqueue();
      if (enqueued.created) this.#stored++;
      return enqueued;
    } finally {
      this.#inFlight--;
    }
  }

  get #full(): boolean {
    return this.#stored + this.#inFlight >= this.#max;
  }

  async #count(): Promise<void> {
    const before = this.#stored;
    try {
      const live = await countLiveJobs(this.#db, gatewayKinds);
      this.#stored = live + (this.#stored - before);
      this.#countedAt = performance.now();
    } finally {
      this.#counting = undefined;
    }
  }
}
