import { z } from "zod";
import { type RestoreOptions, restoreOptions } from "../../../src/api/backups.ts";
import { recoverCommit } from "../../../src/clients/recover-commit.ts";
import { requireSession } from "../../../src/clients/session-client.ts";
import type { Services } from "../../../src/feature.ts";
import { badRequest } from "../../../src/http/http-error.ts";
import type { Connection } from "../../../src/postgres/connection.ts";
import { defineJob, type JobDefinition } from "../../../src/queue/job-definition.ts";
import type { OpenArchives } from "../archive/archives.ts";
import { requireCopies, withGoodCopy } from "../archive/next-copy.ts";
import { removeDumpDirectory } from "../archive/open-dump.ts";
import { BACKUP_ERRORS } from "../errors.ts";
import type { Leftovers } from "../leftovers.ts";
import { RestoreCommit } from "./commit-restore.ts";
import { findNewRoles } from "./new-roles.ts";
import { planRestore } from "./plan/plan-restore.ts";
import { presentPlan } from "./plan/present-plan.ts";
import { type Opened, type Restoration, withOpenArchive, withOwnConnection } from "./restoration.ts";
import { refuseTakenName, restoreAsNew } from "./restore-as-new.ts";
import { besideQueue, restoreInPlace } from "./restore-in-place.ts";
import { type RestoreResult, restoreCheckpoint, resultOf } from "./restore-result.ts";

export const KEEP_JOB_DAYS = 90;

const payload = z.union([
  z.strictObject({ key: z.string(), drop_newer_objects: z.boolean() }),
  z.strictObject({ key: z.string(), options: restoreOptions.strict() }),
]);
export type RestorePayload = z.infer<typeof payload>;

/**
 * A worker of release 0.1.0 passes over fields that it does not know, and would take a dry run for a real restore.
 * So any newer option gets a payload that it cannot read.
 */
export function restorePayload(key: string, request: RestoreOptions): RestorePayload {
  const options = restoreOptions.parse(request);
  if (options.role_details && !options.create_roles)
    throw badRequest("role_details needs create_roles: true.");
  // Release 0.2.0 refuses an option that it does not know, even one that is off.
  options.role_details ||= undefined;
  const { drop_newer_objects, ...newer } = options;
  return Object.values(newer).some(Boolean)
    ? { key, options }
    : { key, drop_newer_objects: drop_newer_objects ?? false };
}

export function restoreJob(
  { clients, config }: Services,
  openArchives: OpenArchives,
  leftovers: Leftovers,
): JobDefinition<RestorePayload, RestoreResult> {
  return defineJob({
    kind: "restore",
    onCall: "view",
    confidential: true,
    errorStatuses: BACKUP_ERRORS,
    payload,
    runsOnce: true,
    excludes: ["restore", "backup"],
    keepDays: KEEP_JOB_DAYS,

    async run({ key, ...request }, attempt) {
      const options: RestoreOptions = "options" in request ? request.options : request;
      const client = await requireSession(await clients.resolve(attempt.clientName), attempt.signal);
      const found = await requireCopies(await openArchives(), key);
      return withGoodCopy(
        found,
        (line) => attempt.log(line),
        async (archive, skipped) => {
          attempt.progress({ stage: "restoring", percent: 0, bytes: 0 });
          const source = { archive, settings: config.backup };
          const restoration: Restoration = { source, client, options, attempt, stage: "restoring", skipped };
          const commit = new RestoreCommit(attempt);
          try {
            return await withOpenArchive(restoration, (opened) => {
              if (options.dry_run) return dryRun(restoration, opened);
              return options.new_database
                ? restoreAsNew(restoration, opened, options.new_database, leftovers, commit)
                : restoreInPlace(restoration, opened, commit);
            });
          } catch (error) {
            if (commit.sent && (await recoverCommit(clients, attempt, commit.sent.evidence)))
              return commit.sent.result;
            attempt.dropCheckpoint();
            throw error;
          }
        },
      );
    },

    async recover(_payload, attempt, saved) {
      await removeDumpDirectory(attempt.jobId);
      const commit = restoreCheckpoint.optional().parse(saved);
      return (await recoverCommit(clients, attempt, commit?.evidence)) ? commit?.result : undefined;
    },
  });
}

/** Reads only the catalog, and locks no table. */
function dryRun(restoration: Restoration, { request }: Opened): Promise<RestoreResult> {
  const { attempt, options } = restoration;
  async function look(connection: Connection): Promise<RestoreResult> {
    if (options.new_database) await refuseTakenName(connection, options.new_database);
    await connection.query("SET search_path = ''; SET jit = off");
    const plan = options.new_database
      ? await planRestore(undefined, request)
      : await planRestore(connection, await besideQueue(connection, request, attempt));
    const shown = presentPlan(plan, options);
    const { names: roles } = await findNewRoles(connection, restoration, request.toc, plan.entries);
    if (options.create_roles) shown.create.unshift(...roles.map((role) => `role ${role}`));
    else
      shown.not_applied.push(
        ...roles.map((role) => `what the role ${role} owns or is granted (the role is missing)`),
      );
    attempt.log("This was a dry run. Nothing was changed.");
    return { ...resultOf(restoration, shown.not_applied), dry_run: true, plan: shown };
  }
  return withOwnConnection(restoration, look);
}
