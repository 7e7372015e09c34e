import { z } from "zod";
import {
  type BackupReceipt,
  type BackupStoreInfo,
  backupContents,
  backupList,
  backupListQuery,
  backupReceipt,
  backupRequest,
  backupStoreInfo,
  restoreRequest,
  verifyRequest,
} from "../../../src/api/backups.ts";
import type { Services } from "../../../src/feature.ts";
import { awaitJob, type JobAnswers, waitHeaders } from "../../../src/http/await-job.ts";
import { badRequest, notFound } from "../../../src/http/http-error.ts";
import { defineRoute, type Route } from "../../../src/http/route.ts";
import type { JobDefinition } from "../../../src/queue/job-definition.ts";
import { type JobOptions, newJob } from "../../../src/queue/queue.ts";
import type { JobRecord } from "../../../src/queue/store/read-jobs.ts";
import type { VerifyPayload } from "../copies/verify-job.ts";
import type { BackupPayload } from "../dump/backup-job.ts";
import { checkOptions, optionsPayload, refuseContradictions } from "../dump/backup-options.ts";
import { BACKUP_KINDS, backupStatus } from "../job-records.ts";
import { type RestorePayload, restorePayload } from "../restore/restore-job.ts";
import { type BackupStoreConfig, DEFAULT_STORE, placeOf } from "../settings/read-store.ts";
import type { Archive } from "./archive-store.ts";
import { type Copies, noStore, type OpenArchives } from "./archives.ts";
import { readContents } from "./contents.ts";
import { deleteArchive } from "./delete-archive.ts";
import { download } from "./download.ts";
import { listArchives } from "./list-archives.ts";
import { withGoodCopy } from "./next-copy.ts";

export interface BackupJobs {
  backup: JobDefinition<BackupPayload>;
  restore: JobDefinition<RestorePayload>;
  verify: JobDefinition<VerifyPayload>;
}

export const runsJob = {
  method: "POST",
  headers: waitHeaders,
  responses: { 200: backupReceipt, 202: backupReceipt },
} as const;

export function receipts(
  message: string,
  known: Pick<BackupReceipt, "key" | "label" | "partial">,
): JobAnswers<{ key: string }> {
  const receipt = (job: JobRecord): BackupReceipt => ({
    job_id: job.number,
    job_uuid: job.id,
    client_name: job.client_name ?? "",
    status: backupStatus(job.status),
    ...known,
  });
  return {
    done: (result, job) => ({ message, data: { ...receipt(job), ...result } }),
    describe: (job) => ({
      location: BACKUP_KINDS.includes(job.kind)
        ? `/admin/backups/jobs/${job.number}`
        : `/admin/jobs/${job.id}`,
      data: receipt(job),
    }),
  };
}

function describeStore(store: BackupStoreConfig): BackupStoreInfo {
  const { type, prefix } = store;
  if (store.type === "directory")
    return { type, prefix, bucket: null, region: null, endpoint: null, directory: store.path };
  const endpoint = store.endpoint?.replace(/\/\/[^/]*@/, "//") ?? null;
  return { type, prefix, bucket: store.bucket, region: store.region, endpoint, directory: null };
}

export function archiveRoutes(services: Services, openArchives: OpenArchives, jobs: BackupJobs): Route[] {
  const { queue, clients, config, db } = services;
  const one = {
    access: "admin",
    params: z.object({ key: z.string().min(1, "the backup's key is missing") }),
  } as const;

  async function find(given: string): Promise<Copies & { best: Archive }> {
    const archives = await openArchives();
    const found = await archives.find(archives.keyOf(given));
    const [best] = found.copies;
    if (!best) throw notFound(`backup ${given}`);
    return { ...found, best };
  }

  async function options({
    client_name,
    timeout_seconds,
  }: {
    client_name: string;
    timeout_seconds?: number | null;
  }): Promise<JobOptions> {
    return {
      clientName: (await clients.resolve(client_name)).name,
      timeoutMs: timeout_seconds ? timeout_seconds * 1000 : undefined,
    };
  }

  return [
    defineRoute({
      ...runsJob,
      path: "/admin/backups",
      summary: "Back up a client",
      access: "admin",
      body: backupRequest,
      async handle(request) {
        refuseContradictions(request.body);
        await checkOptions(services, request.body);
        const { label = null, recovery_strategy } = request.body;
        const payload = {
          label,
          ...optionsPayload(request.body),
          recovery_strategy: recovery_strategy ?? "none",
          schedule: null,
        };
        const { id } = await queue.enqueue(newJob(jobs.backup, payload, await options(request.body)));
        return awaitJob(
          queue,
          id,
          request,
          receipts("Backup stored", { key: null, label, partial: payload.partial }),
        );
      },
    }),
    defineRoute({
      method: "GET",
      path: "/admin/backups",
      summary: "List the archives in all stores, newest first",
      access: "admin",
      query: backupListQuery,
      responses: { 200: backupList },
      handle: async ({ query }) => ({
        message: "Backups listed",
        data: await listArchives(await openArchives(), query),
      }),
    }),
    defineRoute({
      method: "GET",
      path: "/admin/backups/config",
      summary: "Where backups are stored",
      access: "admin",
      responses: { 200: backupStoreInfo },
      async handle() {
        const { stores } = config.backup;
        const first = stores[DEFAULT_STORE] ?? Object.values(stores)[0];
        if (!first) throw noStore();
        const places = Object.fromEntries(
          Object.entries(stores).map(([name, store]) => [name, placeOf(store)]),
        );
        return { message: "Store described", data: { ...describeStore(first), stores: places } };
      },
    }),
    defineRoute({
      ...one,
      ...runsJob,
      path: "/admin/backups/*key/restore",
      summary: "Restore an archive into a client",
      body: restoreRequest,
      async handle(request) {
        await openArchives();
        const target = await options(request.body);
        const { key, manifest, manifestError } = (await find(request.params.key)).best;
        if (manifestError && !manifest) throw manifestError;
        const { id } = await queue.enqueue(newJob(jobs.restore, restorePayload(key, request.body), target));
        const message = request.body.dry_run ? "Restore planned; nothing was changed" : "Backup restored";
        return awaitJob(
          queue,
          id,
          request,
          receipts(message, { key, label: manifest?.label ?? null, partial: manifest?.partial }),
        );
      },
    }),
    defineRoute({
      ...one,
      ...runsJob,
      path: "/admin/backups/*key/verify",
      summary: "Test a stored archive now, and record the outcome in its manifest",
      body: verifyRequest.default({}),
      async handle(request) {
        const { key, manifest } = (await find(request.params.key)).best;
        const { verify_on, timeout_seconds } = request.body;
        const client_name = verify_on ?? manifest?.client_name;
        if (client_name === undefined) throw badRequest("This archive names no client. Give verify_on.");
        const { id } = await queue.enqueue(
          newJob(jobs.verify, { key }, await options({ client_name, timeout_seconds })),
        );
        const known = { key, label: manifest?.label ?? null, partial: manifest?.partial };
        return awaitJob(queue, id, request, receipts("Backup verified", known));
      },
    }),
    defineRoute({
      ...one,
      method: "GET",
      path: "/admin/backups/*key/contents",
      summary: "List what an archive holds",
      responses: { 200: backupContents },
      async handle({ params, hangUp }) {
        const signal = hangUp();
        const data = await withGoodCopy(
          await find(params.key),
          () => {},
          (archive) => readContents({ archive, settings: config.backup }, signal),
        );
        return { message: "Contents listed", data };
      },
    }),
    defineRoute({
      ...one,
      method: "GET",
      path: "/admin/backups/*key/download",
      audit: {},
      summary: "Download an archive",
      responses: { 200: "application/gzip" },
      query: z.object({
        store: z.string().optional().describe("Send this store's copy, without checking it first"),
      }),
      handle: async ({ params, query, hangUp }) => download(await find(params.key), query.store, hangUp()),
    }),
    defineRoute({
      ...one,
      method: "DELETE",
      path: "/admin/backups/*key",
      summary: "Delete every copy of an archive",
      responses: { 200: z.object({ key: z.string() }) },
      async handle({ params }) {
        const found = await find(params.key);
        const { key } = found.best;
        await deleteArchive(db, key, found);
        return { message: "Backup deleted", data: { key } };
      },
    }),
  ];
}
