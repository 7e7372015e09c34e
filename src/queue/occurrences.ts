import { Cron } from "croner";

const DAY_MS = 86_400_000;

/**
 * The first occurrence later than `after`, or null if there is none. `cron` is one expression, or several
 * separated by semicolons. Throws on a bad expression or zone.
 */
export function nextOccurrence(cron: string, timezone: string, after: Date): Date | null {
  const times = cron
    .split(";")
    .flatMap((expression) => nextOfExpression(expression, timezone, after)?.getTime() ?? []);
  return times.length > 0 ? new Date(Math.min(...times)) : null;
}

/**
 * croner works on wall-clock time here, and the zone is applied afterwards, to fix what a clock change
 * means: a time that is skipped runs as far past the gap as it was into it, and a time that comes twice
 * runs the first time, unless the expression covers every hour.
 */
function nextOfExpression(expression: string, timezone: string, after: Date): Date | null {
  const cron = new Cron(expression, { utcOffset: 0 });
  const offsetAt = zoneOffsets(timezone);
  const everyHour = coversEveryHour(expression);
  const from = after.getTime();

  // The next occurrence as read on a clock fixed at one offset from UTC, starting at `start`.
  const nextAt = (offset: number, start: number): number | undefined => {
    const wall = cron.nextRun(new Date(start + offset));
    return wall ? wall.getTime() - offset : undefined;
  };

  // Goes a day at a time around clock changes; no zone changes twice within two days.
  for (let start = from; ; ) {
    const before = offsetAt(start - DAY_MS);
    const later = offsetAt(start + DAY_MS);
    const end = start + DAY_MS;
    let next = nextAt(before, start);
    if (before !== later) {
      const change = findChange(offsetAt, start - DAY_MS, end);
      const gap = Math.max(later - before, 0);
      const repeated = everyHour ? 0 : Math.max(before - later, 0);
      const onOldClock = next !== undefined && next < change + gap ? next : undefined;
      const onNewClock = nextAt(later, Math.max(start, change + repeated - 1));
      next = onOldClock === undefined ? onNewClock : Math.min(onOldClock, onNewClock ?? onOldClock);
    }
    if (next === undefined) return null;
    if (next <= end) return new Date(next);
    start = Math.max(end, next - DAY_MS / 2);
  }
}

export function nextOccurrences(expression: string, timezone: string, after: Date, count: number): Date[] {
  const next = count > 0 ? nextOccurrence(expression, timezone, after) : null;
  return next ? [next, ...nextOccurrences(expression, timezone, next, count - 1)] : [];
}

function coversEveryHour(expression: string): boolean {
  const fields = expression.trim().split(/\s+/);
  return (
    expression.trim() === "@hourly" || ["*", "*/1", "0-23"].includes(fields[fields.length > 5 ? 2 : 1] ?? "")
  );
}

function zoneOffsets(timeZone: string): (instant: number) => number {
  const format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  return (instant) => {
    const [, sign, hours, minutes] = /GMT([+-])(\d+):(\d+)/.exec(format.format(instant)) ?? [];
    return sign ? (sign === "-" ? -60_000 : 60_000) * (Number(hours) * 60 + Number(minutes)) : 0;
  };
}

/** The first instant of the new offset. */
function findChange(offsetAt: (instant: number) => number, from: number, to: number): number {
  const old = offsetAt(from);
  let [low, high] = [from, to];
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (offsetAt(middle) === old) low = middle;
    else high = middle;
  }
  return high;
}
