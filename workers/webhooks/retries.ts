const MINUTE = 60;
const HOUR = 3600;
// They add up to about a day.
const DELAYS = [2, 4, 8, 20, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 2 * HOUR, 4 * HOUR, 7 * HOUR, 10 * HOUR];
const LONGEST_REST_MS = 24 * HOUR * 1000;

export const MAX_ATTEMPTS = DELAYS.length + 1;

/** Give or take a tenth, so that deliveries that failed together part ways. */
export function deliveryBackoffMs(failures: number, random: number = Math.random()): number {
  return Math.round((DELAYS[Math.min(failures, DELAYS.length - 1)] as number) * (900 + 200 * random));
}

/** `Retry-After` holds seconds or a date. */
export function retryAfterMs(header: string | undefined, now: number): number | undefined {
  // The asctime form of a date names no zone, and means GMT.
  const date = header?.replace(/(:\d\d \d{4})$/, "$1 GMT") ?? "";
  const ms = header && (/^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(date) - now);
  return ms && ms > 0 ? Math.min(ms, LONGEST_REST_MS) : undefined;
}
