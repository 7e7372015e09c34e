// A batch may take this much longer than the quickest one, which shows the network's share.
const BATCH_BUDGET_MS = 100;
// A worker cannot end jobs faster than this, so more connections than reach it would only cost time to open.
const WORKER_MS_PER_JOB = 0.15;
const SLOW_JOB_MS = 5;
// A batch that has been out for longer may be waiting for anything, and holds back no other.
const OVERDUE_MS = 250;

/** Learns how many jobs should go together, and how many batches should be out at once. */
export class BatchLimits {
  /** It halves when a batch is slow, and doubles when a full one is quick. */
  size = 4;
  readonly #most: number;
  readonly #out = new Set<{ since: number }>();
  readonly #fewestAtOnce: number;
  #width: number;
  #quickestMs = Number.POSITIVE_INFINITY;
  // The best lately, since a busy worker makes the client look slow.
  #msPerJob = Number.POSITIVE_INFINITY;

  constructor(most: number, fewestAtOnce: number) {
    this.#fewestAtOnce = fewestAtOnce;
    this.#width = fewestAtOnce;
    this.#most = most;
  }

  get busy(): boolean {
    if (this.#out.size < this.#width) return false;
    const since = performance.now() - OVERDUE_MS;
    return [...this.#out].filter((batch) => batch.since > since).length >= this.#width;
  }

  /** Returns what to call when the batch is back. */
  start(): () => void {
    const batch = { since: performance.now() };
    this.#out.add(batch);
    return () => this.#out.delete(batch);
  }

  observe(jobs: number, ms: number): void {
    this.#quickestMs = Math.min(this.#quickestMs, ms);
    this.#msPerJob = Math.min(this.#msPerJob * 1.05, ms / jobs);
    const extraMs = ms - Math.min(this.#quickestMs, BATCH_BUDGET_MS);
    if (extraMs > BATCH_BUDGET_MS) this.size = Math.max(Math.min(this.size, jobs) >> 1, 2);
    else if (jobs >= this.size && this.size < this.#most && extraMs < BATCH_BUDGET_MS / 2) {
      this.size = Math.min(this.size * 2, this.#most);
      return;
    }
    // A batch with few jobs is mostly overhead, unless they are slow.
    if (jobs < this.size && this.#msPerJob < SLOW_JOB_MS) return;
    const needed = Math.ceil(this.#msPerJob / WORKER_MS_PER_JOB);
    this.#width = Math.max(Math.min(needed, this.#width + 1), this.#fewestAtOnce);
  }
}
