import type { IdleLimit } from "./idle-limit.ts";

const IDLE_TIMEOUT_MS = 30_000;

export interface Poolable {
  readonly usable: boolean;
  destroy(): void;
}

interface Waiter<T> {
  resolve(connection: T): void;
  reject(reason: unknown): void;
}

/** A connection pool whose waits can be aborted and whose connections come from any async function. */
export class Pool<T extends Poolable> {
  readonly #open: () => Promise<T>;
  readonly #max: number;
  readonly #idleLimit: IdleLimit | undefined;
  readonly #idle: { connection: T; since: number }[] = [];
  readonly #waiters: Waiter<T>[] = [];
  readonly #sweeper: NodeJS.Timeout;
  #size = 0;
  #opening = 0;
  #closed = false;

  constructor(open: () => Promise<T>, max: number, idleLimit?: IdleLimit) {
    this.#idleLimit = idleLimit;
    this.#open = open;
    this.#max = max;
    this.#sweeper = setInterval(() => this.#dropIdle(Date.now() - IDLE_TIMEOUT_MS), 5000).unref();
  }

  /** Those being opened count too. */
  get size(): number {
    return this.#size;
  }

  get connected(): boolean {
    return this.#size > this.#opening;
  }

  async acquire(signal: AbortSignal): Promise<T> {
    signal.throwIfAborted();
    for (let idle = this.#idle.pop(); idle; idle = this.#idle.pop()) {
      this.#idleLimit?.remove(idle.connection);
      if (idle.connection.usable) return idle.connection;
      this.release(idle.connection);
    }
    return new Promise<T>((resolve, reject) => {
      const giveUp = (): void => {
        this.#waiters.splice(this.#waiters.indexOf(waiter), 1);
        reject(signal.reason);
      };
      const waiter: Waiter<T> = {
        resolve(connection) {
          signal.removeEventListener("abort", giveUp);
          resolve(connection);
        },
        reject(reason) {
          signal.removeEventListener("abort", giveUp);
          reject(reason);
        },
      };
      signal.addEventListener("abort", giveUp, { once: true });
      this.#waiters.push(waiter);
      this.#grow();
    });
  }

  /** Takes a connection back. To be rid of one, destroy it and then release it. */
  release(connection: T): void {
    const waiter = connection.usable ? this.#waiters.shift() : undefined;
    if (waiter) {
      waiter.resolve(connection);
    } else if (connection.usable && !this.#closed) {
      this.#idle.push({ connection, since: Date.now() });
      this.#idleLimit?.add(connection, this.#dropOldest);
    } else {
      connection.destroy();
      this.#size--;
      this.#grow();
    }
  }

  /** When one connection turns out to be dead, its idle siblings usually are too. */
  dropIdle(): void {
    this.#dropIdle(Number.POSITIVE_INFINITY);
  }

  /** Connections in use are closed as they come back. */
  close(): void {
    this.#closed = true;
    clearInterval(this.#sweeper);
    this.dropIdle();
  }

  #dropIdle(idleBefore: number): void {
    while (this.#idle[0] && this.#idle[0].since < idleBefore) this.#dropOldest();
  }

  readonly #dropOldest = (): void => {
    const { connection } = this.#idle.shift() as { connection: T };
    this.#idleLimit?.remove(connection);
    connection.destroy();
    this.#size--;
  };

  #grow(): void {
    if (this.#size >= this.#max || this.#opening >= this.#waiters.length) return;
    this.#size++;
    this.#opening++;
    this.#open().then(
      (connection) => {
        this.#opening--;
        this.release(connection);
      },
      (error) => {
        this.#size--;
        this.#opening--;
        this.#waiters.shift()?.reject(error);
        this.#grow();
      },
    );
  }
}
