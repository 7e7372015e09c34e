import { z } from "zod";
import { JobError } from "../../../src/api/job-error.ts";
import { backendName, endEarlierBackends } from "../../../src/clients/attempt-backends.ts";
import { requireSession, type SessionClient } from "../../../src/clients/session-client.ts";
import type { Services } from "../../../src/feature.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import { type Attempt, defineJob, type JobDefinition } from "../../../src/queue/job-definition.ts";
import { archiveKey } from "../archive/archive-keys.ts";
import type { Archives, OpenArchives } from "../archive/archives.ts";
import { type Manifest, manifest as manifestSchema } from "../archive/manifest.ts";
import { describeUnknownVersion } from "../archive/table-of-contents.ts";
import { BACKUP_ERRORS } from "../errors.ts";
import type { Leftover, Leftovers } from "../leftovers.ts";
import { KEEP_JOB_DAYS } from "../restore/restore-job.ts";
import { verifyArchive } from "../restore/verify-archive.ts";
import type { Upload } from "../store/object-store.ts";
import { applyRetention, isGood, recordGoodBackup } from "./after-backup.ts";
import { storedOptions } from "./backup-options.ts";
import { dumpDatabase, type FinishedDump, StartOver } from "./dump-database.ts";
import { isMissingRoleError, repairMissingOwners } from "./repair-owners.ts";

const MAX_STARTS = 5;
const LEFT_OUT_KEPT = 100;

const payload = storedOptions.extend({
  label: z.string().nullable(),
  recovery_strategy: z.enum(["none", "repair_missing_role_oids"]),
  schedule: manifestSchema.shape.schedule,
  scheduled_for: z.string().optional(),
});
export type BackupPayload = z.infer<typeof payload>;

export type BackupResult = { key: string } & Pick<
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
  rowCounts: FinishedDump["rowCounts"];
}

export function backupJob(
  { clients, config, db }: Services,
  openArchives: OpenArchives,
  leftovers: Leftovers,
): JobDefinition<BackupPayload, BackupResult> {
  async function store({ client, archives, request, attempt }: Backup): Promise<Stored> {
    const createdAt = new Date();
    const settings = config.backup;
    const wrapping = {
      compression: request.compression ?? settings.compression ?? "gzip",
      encrypted: settings.ageRecipients !== undefined,
    };
    const key = archiveKey(archives.prefix, client.name, createdAt, attempt.jobId, wrapping);
    const leftover: Leftover = { type: "upload", name: key, client_name: client.name };
    let upload: Upload | undefined;
    await leftovers.track(leftover, attempt);
    try {
      const { rowCounts, head, ...dump } = await dumpDatabase(
        {
          client,
          attempt,
          settings,
          scope: request.partial,
          compression: wrapping.compression,
          async startUpload(databaseBytes) {
            upload = await archives.store.startUpload(key, attempt.signal, databaseBytes);
            leftover.upload_id = upload.id;
            await leftovers.track(leftover, attempt);
            return upload;
          },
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
        warning: describeUnknownVersion(key, head),
        partial: request.partial,
        verify_requested: request.verify,
        verified_at: null,
        verification_error: null,
        damaged: false,
      };
      // The manifest goes first, so that no archive is ever listed without one.
      await archives.saveManifest(key, manifest);
      await attempt.saveCheckpoint({ key });
      await upload?.complete();
      attempt.log(`Stored ${key}, ${dump.size_bytes} bytes.`);
      if (manifest.warning) attempt.log(`Warning: ${manifest.warning}`);
      return { key, manifest, rowCounts };
    } finally {
      await leftovers.clear(leftover, attempt);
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

  /** The archive stays whatever the verdict, because it may be the only one. Its manifest records the verdict. */
  async function verify(
    { client: own, archives, request, attempt }: Backup,
    { key, manifest }: Stored,
    rowCounts: NonNullable<Stored["rowCounts"]>,
  ): Promise<Manifest> {
    let leftOut: string[];
    try {
      if (rowCounts instanceof Error) throw new Error(`its rows could not be counted: ${rowCounts.message}`);
      const client = request.verify_on
        ? await requireSession(await clients.resolve(request.verify_on), attempt.signal)
        : own;
      const archive = await archives.find(key);
      if (!archive) throw new Error("the store does not have it");
      leftOut = await verifyArchive(
        { source: { store: archives.store, archive, settings: config.backup }, client, attempt },
        leftovers,
        rowCounts,
      );
    } catch (error) {
      attempt.signal.throwIfAborted();
      const damaged = error instanceof JobError && error.code === "archive_damaged";
      await archives.saveManifest(key, { ...manifest, damaged, verification_error: messageOf(error) });
      throw new JobError(
        "verification_failed",
        `${key} is stored, but could not be verified: ${messageOf(error)}`,
      );
    }
    const verified = {
      ...manifest,
      verified_at: new Date().toISOString(),
      left_out: leftOut.slice(0, LEFT_OUT_KEPT),
    };
    await archives.saveManifest(key, verified);
    return verified;
  }

  async function finish(
    archives: Archives,
    key: string,
    manifest: Manifest,
    attempt: Attempt,
  ): Promise<BackupResult> {
    await recordGoodBackup(db, manifest);
    await applyRetention(db, archives, manifest, attempt).catch((error) =>
      attempt.log(`The backup is good, but retention did not finish: ${messageOf(error)}`),
    );
    const { size_bytes, sha256, verified_at, partial, left_out, warning } = manifest;
    attempt.progress({ stage: "completed", percent: 100, bytes: size_bytes });
    return { key, size_bytes, sha256, verified_at, partial, left_out, warning };
  }

  return defineJob({
    kind: "backup",
    onCall: "operate",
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
      const manifest = stored.rowCounts ? await verify(backup, stored, stored.rowCounts) : stored.manifest;
      return finish(backup.archives, stored.key, manifest, attempt);
    },

    async recover(_request, attempt, saved) {
      const client = clients.find(attempt.clientName);
      // If the client is down, the attempt that follows says so.
      if (client) await endEarlierBackends(client, attempt).catch(() => {});
      await leftovers.sweep();
      if (saved === undefined) return undefined;
      const archives = await openArchives();
      const archive = await archives.find(checkpoint.parse(saved).key);
      return archive?.manifest && isGood(archive.manifest)
        ? finish(archives, archive.key, archive.manifest, attempt)
        : undefined;
    },
  });
}
