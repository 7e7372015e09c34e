import type { BackupSchedule, ScheduleRequest, ScheduleTiming } from "../../src/api/backup-schedules.ts";
import { type OptionsForm, toOptions, toOptionsForm } from "./options-form.ts";

export const WEEKDAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];
export const KEEP_RULES = ["last", "daily", "weekly", "monthly"] as const;

type TextFields =
  "client" | "label" | "heartbeat" | "repeat" | "cron" | "time" | "weekday" | "day" | "timezone";
export type ScheduleForm = Record<TextFields | (typeof KEEP_RULES)[number], string> & {
  options: OptionsForm;
};

export function toForm(saved: BackupSchedule | undefined): ScheduleForm {
  return {
    client: saved?.client_name ?? "",
    label: saved?.label ?? "",
    heartbeat: saved?.heartbeat_url ?? "",
    repeat: saved ? (saved.frequency ?? "cron") : "daily",
    cron: saved?.cron_expression ?? "0 2 * * *",
    time: saved ? (saved.time_of_day ?? "00:00") : "02:00",
    weekday: String((saved?.day_of_week ?? 0) % 7),
    day: String(saved?.day_of_month ?? 1),
    timezone: saved?.timezone ?? "UTC",
    options: toOptionsForm(saved),
    last: String(saved?.retention?.keep_last ?? ""),
    daily: String(saved?.retention?.keep_daily ?? ""),
    weekly: String(saved?.retention?.keep_weekly ?? ""),
    monthly: String(saved?.retention?.keep_monthly ?? ""),
  };
}

/** Fields that the chosen way of timing does not use are null, which clears them in a saved schedule. */
export function toTiming({ repeat, cron, time, weekday, day, timezone }: ScheduleForm): ScheduleTiming {
  const isCron = repeat === "cron";
  return {
    cron_expression: isCron ? cron : null,
    frequency: isCron ? null : (repeat as ScheduleTiming["frequency"]),
    time_of_day: isCron ? null : time,
    day_of_week: repeat === "weekly" ? Number(weekday) : null,
    day_of_month: repeat === "monthly" ? Number(day) : null,
    timezone,
  };
}

export function toRequest(form: ScheduleForm): ScheduleRequest {
  const kept = KEEP_RULES.filter((rule) => form[rule] !== "").map((rule) => [
    `keep_${rule}`,
    Number(form[rule]),
  ]);
  return {
    ...toTiming(form),
    client_name: form.client,
    label: form.label || null,
    heartbeat_url: form.heartbeat || null,
    ...toOptions(form.options),
    retention: kept.length > 0 ? Object.fromEntries(kept) : null,
  };
}

export function describeTiming(schedule: BackupSchedule): string {
  const { repeat, cron, time, weekday, day } = toForm(schedule);
  if (repeat === "cron") return cron;
  if (repeat === "hourly") return `Hourly at :${time.slice(3)}`;
  if (repeat === "weekly") return `${WEEKDAYS[Number(weekday)]}s at ${time}`;
  return repeat === "monthly" ? `Monthly on day ${day} at ${time}` : `Daily at ${time}`;
}

export function describeRetention({ retention }: BackupSchedule): string {
  const rules = KEEP_RULES.flatMap((rule) => {
    const kept = retention?.[`keep_${rule}`];
    return kept ? [rule === "last" ? `last ${kept}` : `${kept} ${rule}`] : [];
  });
  return rules.join(", ") || "everything";
}
