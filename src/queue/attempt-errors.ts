import pg from "pg";
import { JobError } from "../api/job-error.ts";
import { StorageUnavailableError } from "../db/storage-unavailable.ts";
import { isTransientFault, messageOf } from "../postgres/faults.ts";

const QUERY_CANCELED = "57014";

/** The job cannot go on now, through no fault of its own. It waits without using up an attempt. */
export class Postponed extends Error {
  readonly delayMs: number;

  constructor(reason: string, delayMs = 0) {
    super(reason);
    this.delayMs = delayMs;
  }
}

/** Why an attempt's signal aborted, other than for a timeout. */
export class Stopped extends Error {
  readonly why: "cancelled" | "shutdown" | "lost";

  constructor(why: Stopped["why"]) {
    super(
      {
        cancelled: "The job was cancelled.",
        shutdown: "The worker is shutting down.",
        lost: "Another worker has taken the job over.",
      }[why],
    );
    this.why = why;
  }
}

export function toJobError(error: unknown): JobError {
  if (error instanceof JobError) return error;
  if (error instanceof StorageUnavailableError)
    return new JobError("storage_unavailable", error.message, { transient: true });
  if (!(error instanceof pg.DatabaseError)) return new JobError("internal_error", messageOf(error));
  const timedOut = error.code === QUERY_CANCELED && error.message.includes("timeout");
  return new JobError(timedOut ? "timeout" : "sql_error", error.message, {
    transient: isTransientFault(error),
    sqlstate: error.code,
    detail: error.detail,
    hint: error.hint,
    position: error.position === undefined ? undefined : Number(error.position),
  });
}
