import type { Queryable } from "../../../src/postgres/connection.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import type { Attempt } from "../../../src/queue/job-definition.ts";
import { JOBS } from "../../../src/queue/store/job-view.ts";
import type { Archive } from "../archive/archive-store.ts";
import { type Archives, describeFailures, type Placed } from "../archive/archives.ts";
import { type Listed, readListed } from "../archive/list-archives.ts";
import { isGood, type Manifest } from "../archive/manifest.ts";
import { forgetMissingCopies } from "../copies/missing-copies.ts";
import { storesOf } from "../dump/backup-options.ts";
import { expiredArchives } from "./retention-policy.ts";
import { findSchedule, type ScheduleSettings } from "./schedule-records.ts";

/** Deletes what the schedule's policy, as it stands now, no longer keeps of its archives. A failure is only recorded. */
export async function applyRetention(
  db: Queryable,
  archives: Archives,
  { client_name, schedule }: Manifest,
  attempt: Attempt,
): Promise<void> {
  const record = schedule && (await findSchedule(db, schedule.id));
  if (!record) return;
  const { settings } = record;
  const problem = settings.retention
    ? await prune(db, archives, client_name, settings, attempt).catch(messageOf)
    : "";
  if (problem) attempt.log(`The backup is good, but retention did not finish: ${problem}`);
  await db.query("UPDATE athena_jobs.schedules SET retention_error = nullif($2, '') WHERE id = $1", [
    record.id,
    problem,
  ]);
}

function expired(copies: Archive[], { retention, timezone }: ScheduleSettings): Set<string> {
  const retained = copies.flatMap(({ key, manifest, problem }) =>
    manifest
      ? [
          {
            key,
            createdAt: new Date(manifest.created_at),
            good: !problem && isGood(manifest),
            partial: manifest.partial !== undefined,
          },
        ]
      : [],
  );
  return new Set(expiredArchives(retained, retention, timezone ?? "UTC"));
}

/** Each store in use keeps the policy's worth of its own good copies, whatever the others seem to hold. Says what failed. */
async function prune(
  db: Queryable,
  archives: Archives,
  clientName: string,
  settings: ScheduleSettings,
  attempt: Attempt,
): Promise<string> {
  attempt.progress({ stage: "pruning", percent: 99 });
  const placed: Placed[] = [];
  const failures = await archives.scan(clientName, (each) => placed.push(each));
  const own: Listed[] = [];
  for await (const copies of readListed(archives, placed, failures))
    if (copies[0].manifest?.schedule?.owner === settings.owner) own.push(copies);
  const inUse = storesOf(settings);
  const everywhere = expired(
    own.map(([best]) => best),
    settings,
  );

  for (const home of archives.homes.filter((each) => !failures.has(each))) {
    const here = own.flat().filter((copy) => copy.home === home);
    const expiredHere = inUse.includes(home.name) ? expired(here, settings) : everywhere;
    const place = archives.homes.length > 1 ? ` from "${home.name}"` : "";
    for (const { key } of here.filter((copy) => expiredHere.has(copy.key) && everywhere.has(copy.key))) {
      attempt.signal.throwIfAborted();
      if (await isNeeded(db, key)) {
        attempt.log(`Retention left ${key}, which a restore needs.`);
        continue;
      }
      await forgetMissingCopies(db, key);
      await home.remove(key).then(
        (kept) =>
          attempt.log(
            `Retention deleted ${key}${place}.${kept ? " The bucket keeps it as an old version, so no space is freed." : ""}`,
          ),
        (error) => failures.set(home, error),
      );
    }
  }
  const mayHold = new Set([...inUse, ...own.flatMap(([{ manifest }]) => manifest?.stores ?? [])]);
  return describeFailures(failures)
    .filter(({ store }) => mayHold.has(store))
    .map(({ store, problem }) => `In "${store}": ${problem}`)
    .join(" ");
}

async function isNeeded(db: Queryable, key: string): Promise<boolean> {
  const users = await db.query(
    `SELECT FROM ${JOBS} job WHERE kind IN ('restore', 'backup_verify') AND outcome = 'live' AND payload ->> 'key' = $1`,
    [key],
  );
  return users.length > 0;
}
