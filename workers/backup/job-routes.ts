import { z } from "zod";
import { backupJob, backupJobDetail, backupJobsQuery } from "../../src/api/backups.ts";
import { serialId } from "../../src/api/common.ts";
import type { Services } from "../../src/feature.ts";
import { HttpError, notFound } from "../../src/http/http-error.ts";
import { cancelJob, cancelMessage } from "../../src/http/job-actions.ts";
import { defineRoute, type Route } from "../../src/http/route.ts";
import { deleteEndedJob } from "../../src/queue/store/job-view.ts";
import { type JobRecord, listJobs, readJobTrail } from "../../src/queue/store/read-jobs.ts";
import type { OpenArchives } from "./archive/archives.ts";
import { BACKUP_KINDS, findJobId, presentJobs } from "./job-records.ts";
import { DEFAULT_STORE } from "./settings/read-store.ts";

const PRESIGN_SECONDS = 900;
const path = "/admin/backups/jobs";

export function backupJobRoutes({ db, queue, config }: Services, openArchives: OpenArchives): Route[] {
  const one = { access: "admin", params: z.object({ id: serialId }) } as const;
  const home = config.backup.stores[DEFAULT_STORE];
  const bucket = home?.type === "s3" ? home.bucket : null;
  const present = async (job: JobRecord): Promise<z.infer<typeof backupJob> | undefined> =>
    (await presentJobs(db, [job], bucket))[0];

  async function find(number: number): Promise<JobRecord> {
    const id = await findJobId(db, number);
    const job = id && (await queue.read(id));
    if (!job) throw notFound(`backup or restore job ${number}`);
    return job;
  }

  return [
    defineRoute({
      method: "GET",
      path,
      summary: "List backup and restore jobs, newest first",
      access: "admin",
      query: backupJobsQuery,
      responses: { 200: z.object({ jobs: z.array(backupJob) }) },
      async handle({ query: { job_type, status, client_name, limit } }) {
        const selection = {
          kinds: job_type ? [job_type] : BACKUP_KINDS,
          clientName: client_name,
          status: status === "pending" ? "queued" : status,
        } as const;
        return {
          message: "Jobs listed",
          data: { jobs: await presentJobs(db, await listJobs(db, selection, limit), bucket) },
        };
      },
    }),
    defineRoute({
      ...one,
      method: "GET",
      path: `${path}/:id`,
      summary: "A backup or restore job with its log",
      responses: { 200: backupJobDetail },
      async handle({ params }) {
        const job = await find(params.id);
        const [shown, trail] = await Promise.all([present(job), readJobTrail(db, job.id)]);
        const logs = trail?.logs.map((line, index) => ({
          ...line,
          id: index + 1,
          job_id: job.number,
          level: "info",
        }));
        return { message: "Job loaded", data: { ...shown, job: shown, logs: logs ?? [] } };
      },
    }),
    defineRoute({
      ...one,
      method: "DELETE",
      path: `${path}/:id`,
      summary: "Delete the record of an ended job, keeping its archive",
      responses: { 200: z.object({ id: z.number(), job_id: z.number() }) },
      async handle({ params: { id } }) {
        const job = await find(id);
        if (!(await deleteEndedJob(db, job.id)))
          throw new HttpError(400, "job_active", `Job ${id} is still pending or running. Cancel it first.`);
        return { message: "Job deleted", data: { id, job_id: id } };
      },
    }),
    defineRoute({
      ...one,
      method: "POST",
      path: `${path}/:id/cancel`,
      summary: "Cancel a pending or running backup or restore",
      responses: { 200: backupJob.extend({ job_id: z.number() }) },
      async handle({ params: { id } }) {
        const job = await cancelJob(queue, await find(id)).catch((error) => {
          // The gateway answers 400 here.
          throw error.code === "job_ended"
            ? new HttpError(400, error.code, `Job ${id} has already ended.`)
            : error;
        });
        return { message: cancelMessage(job), data: { ...(await present(job)), job_id: id } };
      },
    }),
    defineRoute({
      ...one,
      method: "GET",
      path: `${path}/:id/s3-open`,
      audit: {},
      summary: "A presigned address of the job's archive, good for 15 minutes",
      responses: {
        200: z.object({
          url: z.string(),
          job_id: z.number(),
          s3_bucket: z.string(),
          s3_key: z.string(),
          expires_in: z.number(),
        }),
      },
      async handle({ params: { id } }) {
        const archives = await openArchives();
        const key = (await present(await find(id)))?.s3_key;
        const copies = key ? (await archives.find(key)).copies : [];
        if (!key || copies.length === 0) throw notFound(`archive for job ${id}`);
        const inBucket = copies.find((copy) => copy.home.store.presign)?.home;
        if (!inBucket?.store.presign)
          throw new HttpError(400, "not_s3", "The store is a directory. Use /admin/backups/{key}/download.");
        const url = await inBucket.store.presign(key, PRESIGN_SECONDS);
        return {
          message: "Address signed",
          data: { url, job_id: id, s3_bucket: inBucket.bucket, s3_key: key, expires_in: PRESIGN_SECONDS },
        };
      },
    }),
  ];
}
