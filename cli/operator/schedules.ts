import { type Command, Option } from "commander";
import { describeScope } from "../../sdk/describe-backup.ts";
import type { BackupSchedule, RetentionPolicy, ScheduleRequest, ScheduleTiming } from "../../sdk/index.ts";
import { weekdayNumber } from "../../src/api/weekdays.ts";
import {
  type BackupOptionFlags,
  backupOptionsOf,
  withBackupOptions,
  withClearingOptions,
} from "./backup-options.ts";
import { storedLines } from "./backup-text.ts";
import { runArchiveJob } from "./backups.ts";
import {
  action,
  type Context,
  DETACH,
  group,
  requireChange,
  subcommand,
  wholeNumber,
  YES,
} from "./command.ts";
import { importSchedules } from "./import-schedules.ts";
import { timeText } from "./printable.ts";
import { fields, table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

interface Flags extends BackupOptionFlags {
  cron?: string;
  frequency?: ScheduleTiming["frequency"];
  time?: string;
  dayOfWeek?: number;
  dayOfMonth?: number;
  timezone?: string;
  label?: string;
  heartbeatUrl?: string | false;
  verify?: boolean;
  enabled?: boolean;
  keepLast?: number;
  keepDaily?: number;
  keepWeekly?: number;
  keepMonthly?: number;
  keepAll?: boolean;
}

function timingOf({ cron, frequency, time, dayOfWeek, dayOfMonth, timezone }: Flags): ScheduleTiming {
  return {
    cron_expression: cron,
    frequency,
    time_of_day: time,
    day_of_week: dayOfWeek,
    day_of_month: dayOfMonth,
    timezone,
  };
}

/** Rules that are not named stay, since dropping one would delete the backups that it keeps. */
function retentionOf(flags: Flags, current?: RetentionPolicy | null): RetentionPolicy | null | undefined {
  const given = Object.entries({
    keep_last: flags.keepLast,
    keep_daily: flags.keepDaily,
    keep_weekly: flags.keepWeekly,
    keep_monthly: flags.keepMonthly,
  }).filter(([, count]) => count !== undefined);
  if (flags.keepAll) return null;
  return given.length === 0 ? undefined : { ...current, ...Object.fromEntries(given) };
}

function settingsOf(flags: Flags, current?: BackupSchedule): Partial<ScheduleRequest> {
  const { label, verify, enabled, heartbeatUrl } = flags;
  return {
    ...timingOf(flags),
    ...backupOptionsOf(flags),
    label,
    heartbeat_url: heartbeatUrl === false ? null : heartbeatUrl,
    verify,
    enabled,
    retention: retentionOf(flags, current?.retention),
  };
}

function whenText({
  cron_expression,
  frequency,
  day_of_week,
  day_of_month,
  time_of_day,
  timezone,
}: BackupSchedule): string {
  const day = day_of_week ?? day_of_month ?? undefined;
  return [frequency ?? cron_expression, day !== undefined && `day ${day}`, time_of_day, timezone]
    .filter(Boolean)
    .join(" ");
}

async function list({ api, show, note }: Context): Promise<void> {
  const found = await api.schedules.list();
  for (const { id, timezone_warning } of found.schedules)
    if (timezone_warning) note(`Schedule ${id}: ${timezone_warning}`);
  await show(
    found,
    table(
      found.schedules,
      {
        ID: (schedule) => schedule.id,
        CLIENT: (schedule) => schedule.client_name,
        WHEN: whenText,
        NEXT: (schedule) => (schedule.enabled ? timeText(schedule.next_run_at) : "disabled"),
        LAST: ({ last_status, missed }) => [last_status, missed && "MISSED"].filter(Boolean).join(", "),
        SCOPE: (schedule) => (describeScope(schedule) ? "partial" : "whole"),
        LABEL: (schedule) => schedule.label,
      },
      "There are no schedules.",
    ),
  );
}

async function find({ api }: Context, id: number): Promise<BackupSchedule> {
  const schedule = (await api.schedules.list()).schedules.find((each) => each.id === id);
  if (!schedule) throw new Error(`There is no backup schedule ${id}.`);
  return schedule;
}

function showOne({ show }: Context, schedule: BackupSchedule): Promise<void> {
  return show(
    schedule,
    fields({
      ...schedule,
      partial: describeScope(schedule),
      next_runs: schedule.next_runs.map(timeText).join(", "),
    }),
  );
}

async function update(context: Context<Flags>, id: number): Promise<void> {
  const change = requireChange(settingsOf(context.flags, await find(context, id)));
  await showOne(context, await context.api.schedules.update(id, change));
}

async function remove(context: Context, id: number): Promise<void> {
  const schedule = await find(context, id);
  await context.confirm(
    `This ends the backups of "${schedule.client_name}" (${whenText(schedule)}). Its archives stay.`,
  );
  await context.report(await context.api.schedules.delete(id), `Deleted schedule ${id}.`);
}

function withTiming(command: Command): Command {
  return command
    .option("--cron <expression>", "five fields, or six with seconds")
    .option("--frequency <name>", "hourly, daily, weekly or monthly, in place of --cron")
    .option("--time <HH:MM>", "the time of day")
    .option(
      "--day-of-week <day>",
      "a name, or a number: 0 or 7 is Sunday",
      (text) => weekdayNumber(text) ?? wholeNumber(text),
    )
    .option("--day-of-month <day>", "past the month's end means its last day", wholeNumber)
    .option("--timezone <name>", "an IANA time zone (default: UTC)");
}

function withSettings(command: Command): Command {
  return withBackupOptions(withTiming(command))
    .option("--label <text>", "a note to keep with each backup")
    .option("--heartbeat-url <url>", "call this after each good run")
    .option("--no-heartbeat-url", "call nothing")
    .option("--verify", "test each backup by restoring it")
    .option("--no-verify", "do not test them")
    .option("--enabled", "let it run")
    .option("--no-enabled", "keep it from running")
    .option("--keep-last <count>", "keep the newest backups", wholeNumber)
    .option("--keep-daily <count>", "keep one for each of this many days", wholeNumber)
    .option("--keep-weekly <count>", "keep one for each of this many weeks", wholeNumber)
    .option("--keep-monthly <count>", "keep one for each of this many months", wholeNumber)
    .addOption(
      new Option("--keep-all", "delete no backups").conflicts([
        "keepLast",
        "keepDaily",
        "keepWeekly",
        "keepMonthly",
      ]),
    );
}

function runNow(context: Context, id: number): Promise<void> {
  return runArchiveJob(context, storedLines, (options) => context.api.schedules.run(id, options));
}

export function addSchedules(program: Command, terminal: Terminal): void {
  const daily = "create demo --frequency daily --time 02:30 --keep-daily 7";
  const schedules = group(program, "schedules", "Manage backup schedules.", `schedules ${daily}`);
  const ofOne = (name: string, description: string, example: string): Command =>
    subcommand(schedules, name, description, example).argument("<id>", "the schedule's number", wholeNumber);

  subcommand(schedules, "list", "List the schedules.", "list").action(action(terminal, list));
  ofOne("show", "Show a schedule with its next runs and last outcome.", "show ID").action(
    action(terminal, async (context, id: number) => showOne(context, await find(context, id))),
  );
  withSettings(subcommand(schedules, "create <client>", "Back up a client on a schedule.", daily)).action(
    action(terminal, async (context: Context<Flags>, client_name: string) =>
      showOne(context, await context.api.schedules.create({ ...settingsOf(context.flags), client_name })),
    ),
  );
  withClearingOptions(
    withSettings(
      ofOne(
        "update",
        "Change a schedule. What is not named stays, and a list that is named is replaced.",
        "update ID --no-enabled",
      ),
    ),
  ).action(action(terminal, update));
  ofOne("run", "Make one of a schedule's backups now. Ctrl-C cancels it.", "run ID")
    .option(...DETACH)
    .action(action(terminal, runNow));
  ofOne("delete", "Delete a schedule, keeping its archives.", "delete ID")
    .option(...YES)
    .action(action(terminal, remove));
  subcommand(
    schedules,
    "import",
    "Copy the gateway's backup schedules. Safe to repeat.",
    "import --from http://127.0.0.1:4052",
  )
    .requiredOption("--from <url>", "the gateway itself, not the proxy in front of both")
    .option("--dry-run", "only say what would be imported")
    .action(action(terminal, importSchedules));
  withTiming(
    subcommand(
      schedules,
      "preview",
      "Show when a timing would run.",
      "preview --cron '0 3 * * 1' --timezone Europe/Paris",
    ),
  ).action(
    action(terminal, async ({ api, flags, report }: Context<Flags>) => {
      const preview = await api.schedules.preview(timingOf(flags));
      await report(preview, preview.next_runs.map(timeText).join("\n"));
    }),
  );
}
