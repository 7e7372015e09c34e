import { z } from "zod";
import type { CopyProblem } from "../../../src/api/backups.ts";
import { JobError } from "../../../src/api/job-error.ts";
import { backendName, endEarlierBackends } from "../../../src/clients/attempt-backends.ts";
import { requireSession, type SessionClient } from "../../../src/clients/session-client.ts";
import type { Services } from "../../../src/feature.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import { type Attempt, defineJob, type JobDefinition } from "../../../src/queue/job-definition.ts";
import { archiveKey } from "../archive/archive-keys.ts";
import { type Archives, describeFailures, noStore, type OpenArchives } from "../archive/archives.ts";
import { isGood, type Manifest, manifest as manifestSchema } from "../archive/manifest.ts";
import { knownProblems } from "../archive/next-copy.ts";
import { sealRoleDetails } from "../archive/role-details.ts";
import { describeUnknownVersion } from "../archive/table-of-contents.ts";
import { FanOut } from "../copies/fan-out.ts";
import { noteMissingCopies } from "../copies/missing-copies.ts";
import { verifyCopies } from "../copies/verify-copies.ts";
import { BACKUP_ERRORS } from "../errors.ts";
import type { Leftovers } from "../leftovers.ts";
import { KEEP_JOB_DAYS } from "../restore/restore-job.ts";
import { applyRetention } from "../schedules/apply-retention.ts";
import { recordGoodBackup } from "./after-backup.ts";
import { storedOptions, storesOf } from "./backup-options.ts";
import { dumpDatabase, type FinishedDump, StartOver } from "./dump-database.ts";
import { isMissingRoleError, repairMissingOwners } from "./repair-owners.ts";

const MAX_STARTS = 5;

const payload = storedOptions.extend({
  label: z.string().nullable(),
  recovery_strategy: z.enum(["none", "repair_missing_role_oids"]),
  schedule: manifestSchema.shape.schedule,
  scheduled_for: z.string().optional(),
});
export type BackupPayload = z.infer<typeof payload>;

export type BackupResult = { key: string; stores: string[]; missing_copies: CopyProblem[] } & Pick<
  Manifest,
  "size_bytes" | "sha256" | "verified_at" | "partial" | "left_out" | "warning"
>;

const checkpoint = z.object({ key: z.string() });

interface Backup {
  client: SessionClient;
  archives: Archives;
  request: BackupPayload;
  attempt: Attempt;
}

interface Stored {
  key: string;
  manifest: Manifest;
  missing: CopyProblem[];
  rowCounts?: FinishedDump["rowCounts"];
}

export function backupJob(
  services: Services,
  openArchives: OpenArchives,
  leftovers: Leftovers,
): JobDefinition<BackupPayload, BackupResult> {
  const { clients, config, db } = services;

  async function store({ client, archives, request, attempt }: Backup): Promise<Stored> {
    const createdAt = new Date();
    const settings = config.backup;
    const wrapping = {
      compression: request.compression ?? settings.compression ?? "gzip",
      encrypted: settings.ageRecipients !== undefined,
    };
    const key = archiveKey(archives.prefix, client.name, createdAt, attempt.jobId, wrapping);
    const stores = storesOf(request);
    const homes = stores.flatMap((name) => archives.named(name) ?? []);
    if (homes.length === 0) throw noStore();
    const upload = new FanOut(homes, key, leftovers, attempt);
    try {
      const { rowCounts, head, roleDetails, ...dump } = await dumpDatabase(
        {
          client,
          attempt,
          settings,
          scope: request.partial,
          compression: wrapping.compression,
          startUpload: (databaseBytes) => upload.start(databaseBytes).then(() => upload),
        },
        request.verify,
      );
      const manifest: Manifest = {
        format: 1,
        client_name: client.name,
        label: request.label,
        job_id: attempt.jobNumber,
        schedule: request.schedule,
        created_at: createdAt.toISOString(),
        completed_at: new Date().toISOString(),
        ...dump,
        ...(await sealRoleDetails(roleDetails, settings.ageRecipients)),
        stores: stores.length > 1 ? stores : undefined,
        warning: describeUnknownVersion(key, head),
        partial: request.partial,
        verify_requested: request.verify,
        verified_at: null,
        verification_error: null,
        damaged: false,
      };
      // The manifest goes first, so that no archive is ever listed without one.
      await upload.saveManifest(manifest);
      await attempt.saveCheckpoint({ key });
      await upload.complete();
      attempt.log(`Stored ${key}, ${dump.size_bytes} bytes.`);
      if (manifest.warning) attempt.log(`Warning: ${manifest.warning}`);
      const unknown = stores.filter((name) => !archives.named(name));
      const missing = [
        ...describeFailures(upload.failures),
        ...unknown.map((name) => ({ store: name, problem: "This worker has no such store." })),
      ];
      return { key, manifest, missing, rowCounts };
    } finally {
      await upload.clear();
    }
  }

  async function storeUndisturbed(backup: Backup): Promise<Stored> {
    for (let starts = 1; ; starts++) {
      try {
        return await store(backup);
      } catch (error) {
        if (!(error instanceof StartOver)) throw error;
        if (starts === MAX_STARTS) {
          const advice = backup.request.verify
            ? ""
            : " Set verify, which locks the tables first, or name it in exclude_table_data.";
          throw new StartOver(`Nothing was stored, after ${starts} starts. ${error.message}${advice}`);
        }
        backup.attempt.log(`${error.message} Starting over.`);
      }
    }
  }

  async function storeOrRepair(backup: Backup): Promise<Stored> {
    const { client, request, attempt } = backup;
    try {
      return await storeUndisturbed(backup);
    } catch (error) {
      if (request.recovery_strategy !== "repair_missing_role_oids" || !isMissingRoleError(error)) throw error;
      const changes = await client
        .use(attempt.signal, repairMissingOwners, { applicationName: backendName(attempt) })
        .catch((failure) => {
          attempt.signal.throwIfAborted();
          throw new JobError(
            "pg_dump_failed",
            `${messageOf(error)}. The repair, which needs a superuser, failed: ${messageOf(failure)}`,
          );
        });
      for (const change of changes) attempt.log(change);
      attempt.log(`Repaired ${changes.length} owners. Trying once more.`);
      return storeUndisturbed(backup);
    }
  }

  async function verify(
    { client, archives, request, attempt }: Backup,
    { key, manifest, rowCounts }: Stored,
  ): Promise<Manifest> {
    const { verify_on } = request;
    const trialClient = async (): Promise<SessionClient> =>
      verify_on ? requireSession(await clients.resolve(verify_on), attempt.signal) : client;
    const trial = { archives, key, leftovers, attempt, rowCounts, client: trialClient };
    const { verified_at, left_out } = await verifyCopies(services, trial).catch((error) => {
      attempt.signal.throwIfAborted();
      throw new JobError(
        "verification_failed",
        `${key} is stored, but could not be verified: ${messageOf(error)}`,
      );
    });
    return { ...manifest, verified_at, left_out };
  }

  async function copyLater({ key, manifest, missing }: Stored, attempt: Attempt): Promise<void> {
    for (const { store, problem } of missing)
      attempt.log(`Warning: the copy in "${store}" is missing, and will be made later. ${problem}`);
    await noteMissingCopies(
      db,
      key,
      manifest.client_name,
      missing.map((each) => each.store),
    );
  }

  async function finish(
    archives: Archives,
    { key, manifest, missing }: Stored,
    attempt: Attempt,
  ): Promise<BackupResult> {
    await recordGoodBackup(db, manifest);
    await applyRetention(db, archives, manifest, attempt);
    const { size_bytes, sha256, verified_at, partial, left_out, warning } = manifest;
    const stores = storesOf({ copy_to: manifest.stores }).filter(
      (name) => !missing.some((each) => each.store === name),
    );
    attempt.progress({ stage: "completed", percent: 100, bytes: size_bytes });
    return {
      key,
      size_bytes,
      sha256,
      verified_at,
      partial,
      left_out,
      warning,
      stores,
      missing_copies: missing,
    };
  }

  return defineJob({
    kind: "backup",
    onCall: "operate",
    confidential: true,
    errorStatuses: BACKUP_ERRORS,
    payload,
    excludes: ["restore"],
    keepDays: KEEP_JOB_DAYS,
    uniqueBy: ({ schedule }) => schedule?.owner,

    async run(request, attempt) {
      const backup = {
        archives: await openArchives(),
        client: await requireSession(await clients.resolve(attempt.clientName), attempt.signal),
        request,
        attempt,
      };
      const stored = await storeOrRepair(backup);
      let { manifest } = stored;
      try {
        if (stored.rowCounts) manifest = await verify(backup, stored);
      } finally {
        // Only now, so that the copy gets a manifest with the verdict in it.
        await copyLater(stored, attempt);
      }
      return finish(backup.archives, { ...stored, manifest }, attempt);
    },

    async recover(_request, attempt, saved) {
      const client = clients.find(attempt.clientName);
      // If the client is down, the attempt that follows says so.
      if (client) await endEarlierBackends(client, attempt).catch(() => {});
      await leftovers.sweep();
      if (saved === undefined) return undefined;
      const archives = await openArchives();
      const { key } = checkpoint.parse(saved);
      // A store that is down must not keep the backup from being made again in the others.
      const found = await archives.find(key).catch(() => undefined);
      const manifest = found?.copies[0]?.manifest;
      if (!found || !manifest || !isGood(manifest)) return undefined;
      const stored = { key, manifest, missing: knownProblems(found) };
      await copyLater(stored, attempt);
      return finish(archives, stored, attempt);
    },
  });
}
