import { z } from "zod";
import { JobError } from "../api/job-error.ts";
import type { Queue } from "../queue/queue.ts";
import type { JobRecord } from "../queue/store/read-jobs.ts";
import { HttpError, notFound, toHttpError } from "./http-error.ts";
import type { Answer } from "./route.ts";

const DEFAULT_WAIT_SECONDS = 30;
const MAX_WAIT_SECONDS = 86_400;

/** The headers of a route that runs a job. `prefer` comes out as the milliseconds to wait for it. */
export const waitHeaders = z.object({
  prefer: z
    .string()
    .default("")
    .transform((text, context) => {
      const preferences = text
        .toLowerCase()
        .split(",")
        .map((part) => part.replace(/[\s"]/g, ""));
      const wait = preferences.find((part) => part.startsWith("wait="))?.slice("wait=".length);
      if (wait === undefined) return preferences.includes("respond-async") ? 0 : DEFAULT_WAIT_SECONDS * 1000;
      if (/^\d+$/.test(wait) && Number(wait) <= MAX_WAIT_SECONDS) return Number(wait) * 1000;
      context.addIssue(`wait must be a number of seconds up to ${MAX_WAIT_SECONDS}`);
      return z.NEVER;
    })
    .describe("respond-async, or wait=SECONDS (30 unless given)"),
});

export interface JobAnswers<Result> {
  done(result: Result, job: JobRecord<Result>): Answer | Promise<Answer>;
  /** How the route names a job, if not by its id and place under /admin/jobs. */
  describe?(job: JobRecord<Result>): { location: string; data: Record<string, unknown> };
}

/** Answers with the job's result if it completes in time, its error if it fails, and otherwise 202. */
export async function awaitJob<Result>(
  queue: Queue,
  id: string,
  request: { headers: { prefer: number }; hangUp(): AbortSignal },
  { done, describe = describeJob }: JobAnswers<Result>,
): Promise<Answer> {
  const waitMs = request.headers.prefer;
  const job = await queue.read<Result>(id, waitMs, request.hangUp());
  if (!job) throw notFound(`job ${id}`);
  const { location, data } = describe(job);
  if (waitMs === 0 || job.completed_at === null) {
    return { status: 202, headers: { location }, message: "The job is not done yet", data };
  }
  if (job.status === "completed") return done(job.result as Result, job);
  const { code, message, ...details } = job.error ?? { code: "cancelled", message: "The job was cancelled." };
  const status =
    code === "cancelled"
      ? 409
      : code === "sql_error"
        ? 500
        : toHttpError(
            new JobError(code, message, { status: queue.definitions.get(job.kind)?.errorStatuses?.[code] }),
          )?.status;
  throw new HttpError(status ?? 500, code, message, {
    headers: { location },
    details: { ...data, ...details },
  });
}

function describeJob({ id, status }: JobRecord): { location: string; data: Record<string, unknown> } {
  return { location: `/admin/jobs/${id}`, data: { job_id: id, status } };
}
