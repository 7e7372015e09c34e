import { Readable } from "node:stream";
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
} from "../../../src/api/backups.ts";
import type { Services } from "../../../src/feature.ts";
import { awaitJob, type JobAnswers, waitHeaders } from "../../../src/http/await-job.ts";
import { badRequest, notFound } from "../../../src/http/http-error.ts";
import { defineRoute, type Route } from "../../../src/http/route.ts";
import type { JobDefinition } from "../../../src/queue/job-definition.ts";
import { type JobOptions, newJob } from "../../../src/queue/queue.ts";
import type { JobRecord } from "../../../src/queue/store/read-jobs.ts";
import type { BackupPayload } from "../dump/backup-job.ts";
import { checkOptions, optionsPayload } from "../dump/backup-options.ts";
import { backupStatus } from "../job-records.ts";
import { type RestorePayload, restorePayload } from "../restore/restore-job.ts";
import type { BackupStoreConfig } from "../settings/read-store.ts";
import type { StoredObject } from "../store/object-store.ts";
import { fileName, isKeyWithin, wrappingOf } from "./archive-keys.ts";
import type { Archive, OpenArchives } from "./archives.ts";
import { readContents } from "./contents.ts";

export interface BackupJobs {
  backup: JobDefinition<BackupPayload>;
  restore: JobDefinition<RestorePayload>;
}

function receipts(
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
    describe: (job) => ({ location: `/admin/backups/jobs/${job.number}`, data: receipt(job) }),
  };
}

function describeStore(store: BackupStoreConfig): BackupStoreInfo {
  const { type, prefix } = store;
  if (store.type === "directory")
    return { type, prefix, bucket: null, region: null, endpoint: null, directory: store.path };
  const endpoint = store.endpoint?.replace(/\/\/[^/]*@/, "//") ?? null;
  return { type, prefix, bucket: store.bucket, region: store.region, endpoint, directory: null };
}

/** A file name may hold anything, so the header gets a plain form and an encoded one. */
function attachment(name: string): string {
  const encoded = encodeURIComponent(name).replace(
    /['()*]/g,
    (char) => `%${char.charCodeAt(0).toString(16)}`,
  );
  return `attachment; filename="${name.replace(/[^\w.-]/g, "_")}"; filename*=UTF-8''${encoded}`;
}

export function archiveRoutes(
  { queue, clients, config }: Services,
  openArchives: OpenArchives,
  jobs: BackupJobs,
): Route[] {
  const one = {
    access: "admin",
    params: z.object({ key: z.string().min(1, "the backup's key is missing") }),
  } as const;
  const runsJob = {
    method: "POST",
    headers: waitHeaders,
    responses: { 200: backupReceipt, 202: backupReceipt },
  } as const;

  async function locate(key: string): Promise<StoredObject> {
    const { prefix, store } = await openArchives();
    if (!isKeyWithin(prefix, key)) throw badRequest(`The key must name an archive under ${prefix}/.`);
    const object = await store.stat(key);
    if (!object) throw notFound(`backup ${key}`);
    return object;
  }

  async function find(key: string): Promise<Archive> {
    return (await openArchives()).withManifest(await locate(key));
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
        await openArchives();
        await checkOptions(clients, request.body);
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
      summary: "List the archives in the store, newest first",
      access: "admin",
      query: backupListQuery,
      responses: { 200: backupList },
      handle: async ({ query }) => ({
        message: "Backups listed",
        data: await (await openArchives()).page(query.client_name, query.limit, query.cursor),
      }),
    }),
    defineRoute({
      method: "GET",
      path: "/admin/backups/config",
      summary: "Where backups are stored",
      access: "admin",
      responses: { 200: backupStoreInfo },
      async handle() {
        await openArchives();
        return { message: "Store described", data: describeStore(config.backup.store as BackupStoreConfig) };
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
        const { key, manifest } = await find(request.params.key);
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
      method: "GET",
      path: "/admin/backups/*key/contents",
      summary: "List what an archive holds",
      responses: { 200: backupContents },
      async handle({ params, hangUp }) {
        const source = {
          archive: await find(params.key),
          store: (await openArchives()).store,
          settings: config.backup,
        };
        return { message: "Contents listed", data: await readContents(source, hangUp()) };
      },
    }),
    defineRoute({
      ...one,
      method: "GET",
      path: "/admin/backups/*key/download",
      audit: {},
      summary: "Download an archive",
      responses: { 200: "application/gzip" },
      async handle({ params, hangUp }) {
        const { key, size } = await locate(params.key);
        const { compression, encrypted } = wrappingOf(key);
        return {
          contentType: compression && !encrypted ? `application/${compression}` : "application/octet-stream",
          headers: { "content-disposition": attachment(fileName(key)), "content-length": String(size) },
          content: Readable.from((await openArchives()).store.read(key, hangUp()), { objectMode: false }),
        };
      },
    }),
    defineRoute({
      ...one,
      method: "DELETE",
      path: "/admin/backups/*key",
      summary: "Delete an archive and its manifest",
      responses: { 200: z.object({ key: z.string() }) },
      async handle({ params }) {
        const { key } = await locate(params.key);
        await (await openArchives()).remove(key);
        return { message: "Backup deleted", data: { key } };
      },
    }),
  ];
}
