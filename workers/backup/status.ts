import { z } from "zod";
import {
  type BackupDay,
  type BackupStatus,
  backupStatusReport,
  type ClientBackups,
} from "../../src/api/backups.ts";
import { clientName } from "../../src/api/common.ts";
import type { Services } from "../../src/feature.ts";
import { defineRoute, type Route } from "../../src/http/route.ts";
import { JOBS } from "../../src/queue/store/job-view.ts";
import {
  type Archives,
  describeFailures,
  type Failures,
  type OpenArchives,
  type Placed,
} from "./archive/archives.ts";
import { clientOfKey, type Listed, presentArchive, readListed, takenAt } from "./archive/list-archives.ts";
import { isGood } from "./archive/manifest.ts";
import { readMissingCopies } from "./copies/missing-copies.ts";
import { hasOnlyPartialSchedules } from "./dump/after-backup.ts";
import { readSchedules } from "./schedules/schedule-records.ts";

const DAYS = 14;
const DAY_MS = 86_400_000;
const BEST_FIRST = ["verified", "good", "failed"] as const;

interface Outcome {
  at: Date;
  status: BackupDay["status"];
  problem?: string | null;
}

interface EndedBackup extends Outcome {
  client_name: string;
  key: string | null;
  partial: boolean;
  scheduled: boolean;
}

const dateOf = (time: Date): string => time.toISOString().slice(0, 10);

function outcomeOf(archive: Listed[0]): Outcome {
  const { manifest, problem } = archive;
  const at = takenAt(archive);
  if (problem) return { at, status: "failed", problem: `The archive is damaged: ${problem}` };
  if (manifest?.verification_error)
    return { at, status: "failed", problem: `Its verification failed: ${manifest.verification_error}` };
  if (manifest && !isGood(manifest))
    return { at, status: "failed", problem: "Its verification has not finished." };
  return { at, status: manifest?.verified_at ? "verified" : "good" };
}

/** A day is as good as its best backup. */
function daysOf(outcomes: Outcome[], since: Date): BackupDay[] {
  return Array.from({ length: DAYS }, (_, index) => {
    const date = dateOf(new Date(since.getTime() + index * DAY_MS));
    const ofDay = outcomes.filter(({ at }) => dateOf(at) === date);
    const status = BEST_FIRST.find((each) => ofDay.some((outcome) => outcome.status === each)) ?? "missing";
    return { date, status, problem: ofDay.find(({ problem }) => problem)?.problem ?? null };
  });
}

async function readStatus(
  { db, clients }: Services,
  archives: Archives,
  only: string | undefined,
): Promise<BackupStatus> {
  const since = new Date(`${dateOf(new Date(Date.now() - (DAYS - 1) * DAY_MS))}T00:00:00Z`);
  const placed = new Map<string, Placed[]>();
  const failures: Failures = await archives.scan(only, (each) => {
    const name = only ?? clientOfKey(archives, each.object.key);
    if (name) placed.get(name)?.push(each) ?? placed.set(name, [each]);
  });
  const [schedules, missing, ended] = await Promise.all([
    readSchedules(db),
    readMissingCopies(db),
    // Jobs tell of the nights that left no archive, and of archives that retention has since deleted.
    db.query<EndedBackup>(
      `SELECT client_name, created_at AS at, result ->> 'key' AS key, error ->> 'message' AS problem,
              payload ->> 'partial' IS NOT NULL AS partial, payload ->> 'schedule' IS NOT NULL AS scheduled,
              CASE WHEN outcome = 'failed' THEN 'failed' WHEN result ->> 'verified_at' IS NULL THEN 'good' ELSE 'verified' END AS status
       FROM ${JOBS} job WHERE kind = 'backup' AND outcome IN ('completed', 'failed') AND created_at >= $1`,
      [since],
    ),
  ]);

  async function ofClient(name: string): Promise<ClientBackups> {
    const counts = (partial: unknown, scheduled: unknown): boolean =>
      !partial || (Boolean(scheduled) && hasOnlyPartialSchedules(schedules, name));
    const newestFirst = (placed.get(name) ?? []).sort((a, b) => +takenAt(b.object) - +takenAt(a.object));
    const outcomes: Outcome[] = [];
    let newest: Listed | undefined;
    for await (const copies of readListed(archives, newestFirst, failures)) {
      const [{ manifest, problem }] = copies;
      const outcome = outcomeOf(copies[0]);
      if (newest && outcome.at < since) break;
      if (!counts(manifest?.partial, manifest?.schedule)) continue;
      outcomes.push(outcome);
      if (!problem && (!manifest || isGood(manifest))) newest ??= copies;
    }
    const stored = new Set(newestFirst.map(({ object }) => object.key));
    const jobs = ended.filter((job) => job.client_name === name && counts(job.partial, job.scheduled));
    const newest_good = newest ? presentArchive(archives, newest, failures) : null;
    return {
      client_name: name,
      days: daysOf([...outcomes, ...jobs.filter(({ key }) => !stored.has(key ?? ""))], since),
      newest_good,
      age_seconds: newest_good && Math.round((Date.now() - Date.parse(newest_good.created_at)) / 1000),
      missing_copies: missing
        .filter((copy) => copy.client_name === name)
        .map(({ key, store }) => ({ key, store })),
      scheduled: schedules.some(({ settings, next_run_at }) => settings.client_name === name && next_run_at),
    };
  }

  const known = [
    ...clients.all().map(({ name }) => name),
    ...schedules.map(({ settings }) => settings.client_name),
  ];
  if (only !== undefined && !placed.has(only) && !known.includes(only)) await clients.resolve(only);
  const names = only === undefined ? [...new Set([...known, ...placed.keys()])].sort() : [only];
  const lines: ClientBackups[] = [];
  for (const name of names) lines.push(await ofClient(name));
  return { clients: lines, unreachable_stores: describeFailures(failures) };
}

export function statusRoute(services: Services, openArchives: OpenArchives): Route {
  return defineRoute({
    method: "GET",
    path: "/admin/backups/status",
    summary: "Each client's last 14 days of backups, and its newest good archive",
    access: "admin",
    query: z.strictObject({ client_name: clientName.optional() }),
    responses: { 200: backupStatusReport },
    handle: async ({ query }) => ({
      message: "Backups summed up",
      data: await readStatus(services, await openArchives(), query.client_name),
    }),
  });
}
