import { AthenaJobsError, type JobDetail, type JobOutcome } from "../../sdk/index.ts";
import type { Context } from "./command.ts";
import { waitingNotes, withProgress } from "./progress.ts";

/** Gives a job's failure the SQL that its position refers to. */
export function withSql(error: unknown, sql: unknown): unknown {
  if (error instanceof AthenaJobsError) error.details.sql = sql;
  return error;
}

export function watchJob({ api, terminal }: Context, id: string, signal?: AbortSignal): Promise<JobDetail> {
  const noteWaiting = waitingNotes(terminal.stderr);
  let sql: unknown;
  return withProgress(terminal.stderr, "queued", (update) =>
    api.jobs.wait(id, {
      signal,
      onProgress({ status, progress, error, waiting, payload }) {
        sql = Object(payload).query;
        noteWaiting(waiting?.message);
        update(
          (status === "running" && progress) || { stage: error ? `${status} after ${error.code}` : status },
        );
      },
    }),
  ).catch((error) => Promise.reject(withSql(error, sql)));
}

export interface Followed<Result> {
  id: string;
  wait(signal?: AbortSignal): Promise<Result>;
  cancel(): Promise<unknown>;
}

/** Waits for a job, and cancels it on Ctrl-C. The outcome is the job's own, since it may have ended first. */
export async function waitOrCancel<Result>(
  { note }: Context,
  { id, wait, cancel }: Followed<Result>,
  interrupted: AbortSignal,
): Promise<Result> {
  try {
    return await wait(interrupted);
  } catch (error) {
    if (!interrupted.aborted) {
      if (error instanceof AthenaJobsError && (error.status > 0 || error.code === "network_error"))
        note(`The job was accepted and may still run. Follow it with: athena-jobs jobs watch ${id}`);
      throw error;
    }
  }
  note(`Cancelling ${id}`);
  await cancel().catch((error) => {
    if (error.code !== "job_ended") throw error;
  });
  const result = await wait();
  note("It completed before it could be cancelled.");
  return result;
}

export function followJob(context: Context, id: string, interrupted: AbortSignal): Promise<JobDetail> {
  const wait = (signal?: AbortSignal): Promise<JobDetail> => watchJob(context, id, signal);
  return waitOrCancel(context, { id, wait, cancel: () => context.api.jobs.cancel(id) }, interrupted);
}

export function reportQueued({ report }: Context, data: unknown, id: string): Promise<void> {
  return report(data, `Queued ${id}. Follow it with: athena-jobs jobs watch ${id}`);
}

/** Queues a job and, unless --detach is given, follows it and then calls `done`. */
export async function runJob(
  context: Context,
  start: (options: { wait: 0 }) => Promise<JobOutcome<unknown, unknown>>,
  done: (job: JobDetail) => Promise<void>,
): Promise<void> {
  // The request itself is not aborted, or a job could be left running whose id nobody has.
  const job = await context.terminal.interruptible(async (interrupted) => {
    const outcome = await start({ wait: 0 });
    if (outcome.done) throw new Error("The service did not name the job that it ran.");
    if (!context.flags.detach) return followJob(context, outcome.jobId, interrupted);
    await reportQueued(context, outcome.data, outcome.jobId);
  });
  if (job) await done(job);
}
