import { setTimeout as delay } from "node:timers/promises";

type Falsy = false | 0 | "" | null | undefined;

/** Polls until `check` gives a truthy value, and returns it. A throw means "not yet", and is kept as the cause. */
export async function until<T>(
  check: () => T | Falsy | Promise<T | Falsy>,
  { timeoutMs = 20_000, what = String(check) }: { timeoutMs?: number; what?: string } = {},
): Promise<T> {
  const deadline = Date.now() + timeoutMs;
  let cause: unknown;
  do {
    try {
      const value = await check();
      if (value) return value;
      cause = undefined;
    } catch (error) {
      cause = error;
    }
    await delay(25);
  } while (Date.now() < deadline);
  throw new Error(`Waited ${timeoutMs} ms for ${what}`, { cause });
}
