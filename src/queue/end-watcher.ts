import type { Logger } from "pino";
import type { Database } from "../db/database.ts";
import type { Notifications } from "../db/notifications.ts";
import { type Repeating, repeat } from "../db/repeat.ts";
import { endedAmong } from "./store/job-view.ts";

const POLL_MS = 500;

export interface Watch {
  /** Resolves when the job may have ended, or when waiting is over for another reason. */
  readonly done: Promise<void>;
  stop(): void;
}

/** Tells waiting requests when their jobs end, with one query for all of them and no connection held. */
export class EndWatcher {
  readonly #watches = new Map<string, Set<() => void>>();
  readonly #poll: Repeating;
  #size = 0;
  #closed = false;

  constructor(db: Database, notifications: Notifications, log: Logger) {
    this.#poll = repeat("Watching jobs", POLL_MS, log, async () => {
      if (this.#size === 0) return;
      for (const id of await endedAmong(db, [...this.#watches.keys()])) this.#wake(id);
    });
    notifications.on("athena_jobs_ended", (ids) => {
      if (this.#size === 0) return;
      if (ids === "") this.#poll.trigger();
      else for (const id of ids.split(",")) this.#wake(id);
    });
  }

  get size(): number {
    return this.#size;
  }

  watch(id: string, timeoutMs: number, signal?: AbortSignal): Watch {
    let stop = (): void => {};
    const done = new Promise<void>((resolve) => {
      const watches = this.#watches.get(id) ?? new Set();
      const timer = setTimeout(() => stop(), this.#closed ? 0 : timeoutMs);
      stop = () => {
        if (!watches.delete(stop)) return;
        if (watches.size === 0) this.#watches.delete(id);
        this.#size--;
        clearTimeout(timer);
        signal?.removeEventListener("abort", stop);
        resolve();
      };
      this.#size++;
      this.#watches.set(id, watches.add(stop));
      signal?.addEventListener("abort", stop);
    });
    return { done, stop };
  }

  /** Lets every waiting request answer now. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const id of this.#watches.keys()) this.#wake(id);
    await this.#poll.stop();
  }

  #wake(id: string): void {
    for (const stop of this.#watches.get(id) ?? []) stop();
  }
}
