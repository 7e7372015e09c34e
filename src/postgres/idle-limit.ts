/** Keeps the idle connections of many pools to one number, by closing those that have been idle longest. */
export class IdleLimit {
  readonly #most: number;
  /** Each with what closes it, oldest first. */
  readonly #idle = new Map<unknown, () => void>();

  constructor(most: number) {
    this.#most = most;
  }

  add(connection: unknown, close: () => void): void {
    this.#idle.set(connection, close);
    if (this.#idle.size > this.#most) this.#idle.values().next().value?.();
  }

  remove(connection: unknown): void {
    this.#idle.delete(connection);
  }
}
