const FAILURES_TO_OPEN = 5;
const FIRST_PROBE_MS = 500;
const MAX_PROBE_MS = 5000;

export interface Fault {
  cause: string;
  since: string;
}

/**
 * Opens after five connection failures in a row. From the first it probes until the database answers again,
 * so that the fault which it reports is never an old one.
 */
export class Breaker {
  readonly #probe: () => Promise<unknown>;
  readonly #onChange: () => void;
  #failures = 0;
  #fault: Fault | undefined;
  #timer: NodeJS.Timeout | undefined;
  #probing = false;
  #retired = false;

  /** `probe` must report back through `succeeded` or `failed`. */
  constructor(probe: () => Promise<unknown>, onChange: () => void) {
    this.#probe = probe;
    this.#onChange = onChange;
  }

  get open(): boolean {
    return this.#failures >= FAILURES_TO_OPEN;
  }

  get fault(): Fault | undefined {
    return this.#fault;
  }

  succeeded(): void {
    const wasOpen = this.open;
    this.#failures = 0;
    this.#fault = undefined;
    if (wasOpen) this.#onChange();
  }

  /** Probes do not open the breaker: only work that fails does. */
  failed(cause: string, byProbe: boolean): void {
    this.#fault = { cause, since: this.#fault?.since ?? new Date().toISOString() };
    if ((this.open || !byProbe) && ++this.#failures === FAILURES_TO_OPEN) {
      clearTimeout(this.#timer);
      this.#timer = undefined;
      this.#onChange();
    }
    if (this.#timer || this.#retired) return;
    const delayMs = this.open
      ? Math.min(FIRST_PROBE_MS * 2 ** (this.#failures - FAILURES_TO_OPEN), MAX_PROBE_MS)
      : MAX_PROBE_MS;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      // One that still waits for its turn sets the next timer when it fails.
      if (!this.#fault || this.#probing) return;
      this.#probing = true;
      this.#probe()
        .catch(() => {})
        .finally(() => {
          this.#probing = false;
        });
    }, delayMs).unref();
  }

  retire(): void {
    this.#retired = true;
    clearTimeout(this.#timer);
  }
}
