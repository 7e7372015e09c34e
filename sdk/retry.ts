const FIRST_DELAY_MS = 250;
const MAX_DELAY_MS = 8000;
const MAX_RETRY_AFTER_MS = 60_000;

export interface Failure {
  /** 0 when no answer came. */
  status: number;
  retryAfter: string | null;
}

/** How long to wait before repeating a request that is safe to repeat, or undefined when that would not help. */
export function retryDelayMs({ status, retryAfter }: Failure, retriesMade: number): number | undefined {
  if (![0, 429, 502, 503, 504].includes(status)) return undefined;
  const asked = /^\d+$/.test(retryAfter ?? "")
    ? Number(retryAfter) * 1000
    : Date.parse(retryAfter ?? "") - Date.now();
  if (asked > MAX_RETRY_AFTER_MS) return undefined;
  // Jitter, so that callers refused together do not return together.
  const backoff = Math.min(FIRST_DELAY_MS * 2 ** retriesMade, MAX_DELAY_MS) * (0.5 + Math.random() / 2);
  return backoff + Math.max(asked || 0, 0);
}

export function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener("abort", abort);
      resolve();
    }, ms);
    signal?.addEventListener("abort", abort, { once: true });
  });
}
