import { Cron } from "croner";
import { z } from "zod";
import { parseRange } from "./address-ranges.ts";
import { plainCron } from "./plain-cron.ts";

// Flags, variables and the file's scalars all arrive as text, so a quoted value is no special case.

/** Node's timers, and PostgreSQL's integers, end here. */
export const MAX_INT32 = 2 ** 31 - 1;
const TRUE_WORDS = ["true", "yes", "on", "1"];
const FALSE_WORDS = ["false", "no", "off", "0"];

/** `read` answers undefined for text that is not what is `expected`. */
export function setting<T>(expected: string, read: (text: string) => T | undefined) {
  const message = `must be ${expected}`;
  return z.string(message).transform((text, context): T => {
    const value = read(text.trim());
    if (value !== undefined) return value;
    context.addIssue(message);
    return z.NEVER;
  });
}

type Units = Record<string, number>;

function timeUnits(ownMs: number): Units {
  const inMs = { ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000, d: 86_400_000 };
  return Object.fromEntries(Object.entries(inMs).map(([unit, ms]) => [unit, ms / ownMs]));
}

export const SECONDS = timeUnits(1000);
const [MILLISECONDS, DAYS] = [timeUnits(1), timeUnits(86_400_000)];
// As in PostgreSQL, a kB is 1,024 bytes.
const BYTES: Units = {
  b: 1,
  kb: 2 ** 10,
  kib: 2 ** 10,
  mb: 2 ** 20,
  mib: 2 ** 20,
  gb: 2 ** 30,
  gib: 2 ** 30,
  tb: 2 ** 40,
  tib: 2 ** 40,
};

/** `units` gives each unit's worth in that of a bare number. */
function readNumber(text: string, units: Units = {}): number {
  const [, digits, unit] =
    /^(\+?(?:\d+(?:_\d{3})*(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?) ?([a-z]*)$/.exec(text.toLowerCase()) ?? [];
  const value = Number(digits?.replaceAll("_", ""));
  // Rounded, or 1.1s would not be a whole number of milliseconds.
  return unit ? Number((value * (units[unit] ?? NaN)).toPrecision(15)) : value;
}

function readBoolean(text: string): boolean | undefined {
  if (TRUE_WORDS.includes(text.toLowerCase())) return true;
  return FALSE_WORDS.includes(text.toLowerCase()) ? false : undefined;
}

function readDays(text: string): number | undefined {
  const days = readNumber(text, DAYS);
  return days > 0 && days <= 36500 ? days : undefined;
}

/** An abbreviation such as BST would be taken, and would mean Bangladesh. */
function readTimeZone(text: string): string | undefined {
  try {
    return /\/|^utc$/i.test(text)
      ? new Intl.DateTimeFormat("en", { timeZone: text }).resolvedOptions().timeZone
      : undefined;
  } catch {
    return undefined;
  }
}

function readCron(text: string): string | undefined {
  // croner would also take a date, or a seventh field for the year.
  if (text.includes(":") || text.split(/\s+/).length > 6) return undefined;
  try {
    return new Cron(plainCron(text), { timezone: "UTC" }).nextRun() ? plainCron(text) : undefined;
  } catch {
    return undefined;
  }
}

export function integer(min: number, max = MAX_INT32, units?: Units) {
  const sample = units === BYTES ? "8MB" : "30s";
  return setting(
    `a whole number from ${min} to ${max}${units ? `, or have a unit, as in ${sample}` : ""}`,
    (text) => {
      const value = readNumber(text, units);
      return Number.isInteger(value) && value >= min && value <= max ? value : undefined;
    },
  );
}

export const boolean = setting("true or false", readBoolean);
const days = "a number of days above 0 and up to 36500";

const cronOrFalse = setting('a cron expression that comes due, such as "0 * * * *", or false', (text) =>
  readBoolean(text) === false ? false : readCron(text),
);

export function listOf<Item extends z.ZodType>(item: Item, what: string) {
  return z.preprocess(
    (value) => (typeof value === "string" ? value.split(",").filter((each) => each.trim()) : value),
    z.array(item, `must be a list of ${what}`),
  );
}

const addressRanges = listOf(setting("an IP address or a range such as 10.0.0.0/8", parseRange), "addresses");
const clientName = setting("the name of a client", (text) => (/^\w[\w.-]*$/.test(text) ? text : undefined));

/** True for every client, or the names of some. A client may itself be called "true", in a list. */
const clientChoice = z.preprocess(
  (value) => (typeof value === "string" ? (readBoolean(value.trim()) ?? value) : value),
  z.union([z.boolean(), listOf(clientName, "clients")], "must be true, false or a list of clients"),
);

export function isChosen(choice: boolean | string[], client: string): boolean {
  return typeof choice === "boolean" ? choice : choice.includes(client);
}

export const portSchema = integer(0, 65535);
export const waitSchema = integer(0, 86_400, SECONDS);

const LOG_LEVELS = ["trace", "debug", "info", "warn", "error", "fatal", "silent"] as const;
export const logLevelSchema = setting(`one of ${LOG_LEVELS.join(", ")}`, (text) =>
  LOG_LEVELS.find((level) => level === text.toLowerCase()),
);

export const gatewaySchema = z.object({
  auth_client: clientName.default("athena_logging"),
  deferred_query_worker_enabled: boolean.default(true),
  deferred_query_worker_poll_ms: integer(1, MAX_INT32, MILLISECONDS).default(1000),
  deferred_query_retention_secs: integer(0, MAX_INT32, SECONDS).default(30 * 86_400),
  deferred_query_cleanup_interval_ms: integer(1, MAX_INT32, MILLISECONDS).default(60_000),
  log_retention_secs: integer(0, MAX_INT32, SECONDS).default(14 * 86_400),
  force_camel_case_to_snake_case: boolean.default(false),
});

export const jobsSchema = z.object({
  concurrency: integer(1).default(16),
  client_concurrency: integer(1).default(8),
  query_timeout_ms: integer(1, MAX_INT32, MILLISECONDS).default(900_000),
  max_attempts: integer(1).default(5),
  max_queued: integer(1).default(1_000_000),
  max_body_bytes: integer(1, MAX_INT32, BYTES).default(8_388_608),
  max_result_bytes: integer(1, Number.MAX_SAFE_INTEGER, BYTES).default(1_073_741_824),
  retention_days: setting(days, readDays).default(7),
  shutdown_delay_ms: integer(0, MAX_INT32, MILLISECONDS).default(3000),
  shutdown_grace_ms: integer(0, MAX_INT32, MILLISECONDS).default(25_000),
  worker_timeout_ms: integer(1000, MAX_INT32, MILLISECONDS).default(15_000),
  receipts: clientChoice.default(false),
  group_commit: clientChoice.default(false),
  ordered_writes: clientChoice.default(true),
  client_limits: z
    .record(
      z.string(),
      z.strictObject(
        {
          concurrency: integer(1).nullish(),
          per_second: setting("a number from 0.001 to 1000000", (text) => {
            const rate = readNumber(text);
            return rate >= 0.001 && rate <= 1e6 ? rate : undefined;
          }).nullish(),
        },
        "must have only concurrency and per_second",
      ),
      "must give each client its concurrency or per_second",
    )
    .default({}),
  gateway_queue: boolean.default(false),
  trusted_proxies: addressRanges.prefault("127.0.0.0/8, ::1"),
});

export const maintenanceSchema = z.object({
  vacuum_health: cronOrFalse.default("0 * * * *"),
  statistics: cronOrFalse.default("*/15 * * * *"),
  query_optimization: cronOrFalse.default("30 3 * * *"),
  timezone: setting("UTC, or a place such as Europe/London", readTimeZone).default("UTC"),
  unused_index_days: setting(days, readDays).default(35),
  standbys: z
    .record(z.string(), listOf(clientName, "clients"), "must give each client a list of clients")
    .default({}),
  log_retention_days: setting(`${days}, or false`, (text) =>
    readBoolean(text) === false ? false : readDays(text),
  ).default(false),
});
