import { z } from "zod";
import { type BackupSchedule, scheduleRequest } from "../../../src/api/backup-schedules.ts";
import { backupOptions } from "../../../src/api/backups.ts";
import type { JobStatus } from "../../../src/api/jobs.ts";
import { maskUrl } from "../../../src/http/outgoing-url.ts";
import type { Queryable } from "../../../src/postgres/connection.ts";
import { nextOccurrence, nextOccurrences } from "../../../src/queue/occurrences.ts";
import { jobState } from "../../../src/queue/store/job-view.ts";
import { shownOptions } from "../dump/backup-options.ts";
import { backupStatus } from "../job-records.ts";
import { isMissed, toCron, withoutUnusedDays } from "./schedule-timing.ts";
import { doubtAboutZone } from "./zone-abbreviations.ts";

export const SCHEDULE_TYPE = "backup";
export const RUNS_SHOWN = 5;

/** `owner` marks the archives that are this schedule's to delete. */
export const scheduleSettings = scheduleRequest.extend({ owner: z.string() });
export type ScheduleSettings = z.infer<typeof scheduleSettings>;

export interface ScheduleRecord {
  id: number;
  cron: string;
  timezone: string;
  settings: ScheduleSettings;
  heartbeat_url: string | null;
  next_run_at: Date | null;
  last_fired_at: Date | null;
  last_success_at: Date | null;
  last_skipped_at: Date | null;
  covered_until: Date;
  announced_missed_for: Date | null;
  skipped_runs: number;
  created_at: Date;
  updated_at: Date;
  job_number: number | null;
  job_status: JobStatus | null;
  job_error: string | null;
  retention_error: string | null;
}

export function readSchedules(db: Queryable, id?: number): Promise<ScheduleRecord[]> {
  return db.query<ScheduleRecord>(
    `SELECT s.*, job.number AS job_number, job.status AS job_status, job.error ->> 'message' AS job_error
     FROM athena_jobs.schedules s LEFT JOIN LATERAL ${jobState("s.last_job_id")} job ON true
     WHERE s.type = '${SCHEDULE_TYPE}' AND ($1::bigint IS NULL OR s.id = $1) ORDER BY s.id`,
    [id],
  );
}

export async function findSchedule(db: Queryable, id: number): Promise<ScheduleRecord | undefined> {
  return (await readSchedules(db, id))[0];
}

function columns(settings: ScheduleSettings): unknown[] {
  const { cron, timezone } = toCron(settings);
  // Workers of an earlier release refuse settings with a key that they do not know.
  const inUse = Object.entries(withoutUnusedDays(settings)).filter(
    ([key, value]) => value !== null || !(key in backupOptions.shape || key === "timeout_seconds"),
  );
  return [
    cron,
    timezone,
    {
      ...Object.fromEntries(inUse),
      execution_daemon_id: undefined,
      pg_uri: undefined,
      heartbeat_url: undefined,
    },
    settings.enabled === false ? null : nextOccurrence(cron, timezone, new Date()),
    settings.heartbeat_url,
  ];
}

export async function insertSchedule(db: Queryable, settings: ScheduleSettings): Promise<number> {
  const [row] = await db.query<{ id: number }>(
    `INSERT INTO athena_jobs.schedules (type, cron, timezone, settings, next_run_at, heartbeat_url)
     VALUES ('${SCHEDULE_TYPE}', $1, $2, $3, $4, $5) RETURNING id`,
    columns(settings),
  );
  return row?.id as number;
}

/** A change that leaves the timing alone neither drops a run that is due nor forgives one that was missed. */
export async function updateSchedule(db: Queryable, id: number, settings: ScheduleSettings): Promise<void> {
  const sameTiming = "cron = $1 AND timezone = $2 AND (next_run_at IS NULL) = ($4::timestamptz IS NULL)";
  await db.query(
    `UPDATE athena_jobs.schedules SET cron = $1, timezone = $2, settings = $3, heartbeat_url = $5, updated_at = now(),
       next_run_at = CASE WHEN ${sameTiming} THEN next_run_at ELSE $4 END,
       covered_until = CASE WHEN ${sameTiming} THEN covered_until ELSE now() END
     WHERE id = $6`,
    [...columns(settings), id],
  );
}

export function hasMissed({
  cron,
  timezone,
  covered_until,
  next_run_at,
  job_status,
}: ScheduleRecord): boolean {
  return (
    next_run_at !== null && isMissed(cron, timezone, covered_until, job_status === "running", new Date())
  );
}

function zoneWarning(timeZone: string): string | null {
  const doubt = doubtAboutZone(timeZone);
  return doubt
    ? `${doubt} It runs on ${new Intl.DateTimeFormat("en", { timeZone }).resolvedOptions().timeZone} time.`
    : null;
}

export function presentSchedule(record: ScheduleRecord): BackupSchedule {
  const { settings, cron, timezone, next_run_at: next } = record;
  const iso = (time: Date | null): string | null => time?.toISOString() ?? null;
  return {
    id: record.id,
    client_name: settings.client_name,
    label: settings.label ?? null,
    cron_expression: settings.cron_expression ?? null,
    frequency: settings.frequency ?? null,
    time_of_day: settings.time_of_day ?? null,
    day_of_week: settings.day_of_week ?? null,
    day_of_month: settings.day_of_month ?? null,
    timezone,
    timezone_warning: zoneWarning(timezone),
    enabled: settings.enabled ?? true,
    verify: settings.verify ?? false,
    ...shownOptions(settings),
    retention: settings.retention ?? null,
    gateway_id: settings.gateway_id ?? null,
    heartbeat_url: record.heartbeat_url && maskUrl(record.heartbeat_url),
    timeout_seconds: settings.timeout_seconds ?? null,
    pg_uri: null,
    execution_daemon_id: null,
    next_run_at: iso(next),
    next_runs: next
      ? [next, ...nextOccurrences(cron, timezone, next, RUNS_SHOWN - 1)].map((time) => time.toISOString())
      : [],
    last_run_at: iso(record.last_fired_at),
    last_job_id: record.job_number,
    last_status: record.job_status && backupStatus(record.job_status),
    last_error: record.job_error,
    retention_error: record.retention_error,
    last_success_at: iso(record.last_success_at),
    last_skipped_at: iso(record.last_skipped_at),
    skipped_runs: record.skipped_runs,
    missed: hasMissed(record),
    created_at: record.created_at.toISOString(),
    updated_at: record.updated_at.toISOString(),
  };
}
