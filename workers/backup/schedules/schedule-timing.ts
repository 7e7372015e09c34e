import type { ScheduleTiming } from "../../../src/api/backup-schedules.ts";
import { plainCron } from "../../../src/config/plain-cron.ts";
import { badRequest } from "../../../src/http/http-error.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import { nextOccurrence } from "../../../src/queue/occurrences.ts";
import { doubtAboutZone } from "./zone-abbreviations.ts";

const FIELDS = ["cron_expression", "frequency", "time_of_day", "day_of_week", "day_of_month"] as const;
type Field = (typeof FIELDS)[number];

function fieldsInUse({ frequency }: ScheduleTiming): Field[] {
  if (!frequency) return ["cron_expression"];
  const day: Field[] =
    frequency === "weekly" ? ["day_of_week"] : frequency === "monthly" ? ["day_of_month"] : [];
  return ["frequency", "time_of_day", ...day];
}

/** Applies a change to a schedule. Stored fields that the new way of timing has no use for are dropped. */
export function mergeTiming<Settings extends ScheduleTiming>(
  stored: Settings,
  change: Partial<Settings>,
): Settings {
  const merged = { ...stored, ...(change.cron_expression ? { frequency: null } : {}), ...change };
  const unused = FIELDS.filter(
    (field) => !fieldsInUse(merged).includes(field) && change[field] === undefined,
  );
  return { ...merged, ...Object.fromEntries(unused.map((field) => [field, null])) };
}

/** The gateway's forms send both days whatever the frequency. */
export function withoutUnusedDays<Settings extends ScheduleTiming>(settings: Settings): Settings {
  const unused = FIELDS.filter((field) => field.startsWith("day_") && !fieldsInUse(settings).includes(field));
  return settings.frequency
    ? { ...settings, ...Object.fromEntries(unused.map((field) => [field, null])) }
    : settings;
}

/** A schedule that already has such a zone keeps it. */
export function refuseDoubtfulZone({ timezone }: ScheduleTiming, stored?: string): void {
  const doubt = timezone && timezone !== stored && doubtAboutZone(timezone);
  if (doubt) throw badRequest(`timezone: ${doubt}`);
}

/** The cron and zone that the scheduler stores. Throws a 400 for a timing that is wrong or never comes. */
export function toCron(timing: ScheduleTiming): { cron: string; timezone: string } {
  const timezone = timing.timezone ?? "UTC";
  if (!timing.cron_expression === !timing.frequency)
    throw badRequest("Give either cron_expression or frequency.");
  const stray = timing.cron_expression && FIELDS.slice(1).find((field) => timing[field] != null);
  if (stray) throw badRequest(`${stray} does not apply to a cron_expression.`);
  const expression = timing.cron_expression && plainCron(timing.cron_expression);
  if (expression && !/^[^\s;:]+(\s+[^\s;:]+){4,5}$/.test(expression)) {
    throw badRequest("cron_expression needs five fields, or six with seconds first.");
  }
  try {
    new Intl.DateTimeFormat("en", { timeZone: timezone });
  } catch {
    throw badRequest(`timezone: "${timezone}" is not an IANA time zone, such as Europe/Amsterdam.`);
  }

  const cron = expression || frequencyCron(timing);
  let next: Date | null;
  try {
    next = nextOccurrence(cron, timezone, new Date());
  } catch (error) {
    throw badRequest(`cron_expression is not valid: ${messageOf(error)}`);
  }
  if (!next) throw badRequest(`cron_expression "${cron}" never fires.`);
  return { cron, timezone };
}

function frequencyCron({ frequency, time_of_day, day_of_week, day_of_month }: ScheduleTiming): string {
  const [hour, minute, second = 0] = (time_of_day ?? "00:00").split(":").map(Number);
  const time = `${second} ${minute} ${frequency === "hourly" ? "*" : hour}`;
  if (frequency === "weekly") return `${time} * * ${(day_of_week ?? 0) % 7}`;
  if (frequency !== "monthly") return `${time} * * *`;
  const day = day_of_month ?? 1;
  if (day === 31) return `${time} L * *`;
  return day > 28 ? `${time} ${day} * *;${time} L 2 *` : `${time} ${day} * *`;
}

/** Whether an occurrence has passed without a good backup. One that is running has until the next occurrence. */
export function isMissed(
  cron: string,
  timezone: string,
  coveredUntil: Date,
  running: boolean,
  now: Date,
): boolean {
  const owed = nextOccurrence(cron, timezone, coveredUntil);
  const deadline = owed && running ? nextOccurrence(cron, timezone, owed) : owed;
  return deadline !== null && deadline <= now;
}
