const FAILURES_TO_OPEN = 5;
const FIRST_PROBE_MS = 500;
const MAX_PROBE_MS = 5000;

/** Opens after five connection failures in a row, then probes until the database answers again. */
export class Breaker {
  readonly #probe: () => Promise<unknown>;
  readonly #onChange: () => void;
  #failures = 0;
  #timer: NodeJS.Timeout | undefined;
  #retired = false;

  /** `probe` must report back through `succeeded` or `failed`. */
  constructor(probe: () => Promise<unknown>, onChange: () => void) {
    this.#probe = probe;
    this.#onChange = onChange;
  }

  get open(): boolean {
    return this.#failures >= FAILURES_TO_OPEN;
  }

  succeeded(): void {
    const wasOpen = this.open;
    this.#failures = 0;
    if (wasOpen) this.#onChange();
  }

  failed(): void {
    this.#failures++;
    if (this.#failures === FAILURES_TO_OPEN) this.#onChange();
    if (!this.open || this.#timer || this.#retired) return;
    const delayMs = Math.min(FIRST_PROBE_MS * 2 ** (this.#failures - FAILURES_TO_OPEN), MAX_PROBE_MS);
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      if (this.open) this.#probe().catch(() => {});
    }, delayMs).unref();
  }

  retire(): void {
    this.#retired = true;
    clearTimeout(this.#timer);
  }
}
