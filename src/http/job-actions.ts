import type { Queue } from "../queue/queue.ts";
import { hasEnded, type JobRecord } from "../queue/store/read-jobs.ts";
import { HttpError } from "./http-error.ts";

const CANCEL_WAIT_MS = 2500;

/** Waits a moment for a running job to stop, so that the answer can say whether it committed first. */
export async function cancelJob<Result>(queue: Queue, job: JobRecord<Result>): Promise<JobRecord<Result>> {
  if (hasEnded(job.status) || (await queue.cancel([job.id])) === 0) {
    throw new HttpError(409, "job_ended", `Job ${job.id} has already ended.`);
  }
  return (await queue.read<Result>(job.id, CANCEL_WAIT_MS)) ?? job;
}

export function cancelMessage({ status }: JobRecord): string {
  if (status === "cancelled") return "Job cancelled";
  return hasEnded(status)
    ? `The job ${status} before it could be cancelled`
    : "Cancel requested; the job has not stopped yet";
}

/** Returns the job as it stood when it was queued again, although a worker may have it by now. */
export async function requeueJob<Result>(queue: Queue, job: JobRecord<Result>): Promise<JobRecord<Result>> {
  if (!hasEnded(job.status)) throw new HttpError(409, "job_active", `Job ${job.id} is still ${job.status}.`);
  if (
    (await queue.requeue([job.id], {
      status: job.status,
      evenUnknown: job.error?.code === "outcome_unknown",
    })) === 0
  ) {
    throw new HttpError(
      409,
      "job_active",
      `Job ${job.id}, or another that does the same work, is queued or running.`,
    );
  }
  const cleared = { started_at: null, completed_at: null, result: null, error: null, progress: null };
  return { ...job, ...cleared, status: "queued", run_at: new Date().toISOString() };
}
