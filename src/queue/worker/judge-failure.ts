import { JobError } from "../../api/job-error.ts";
import { StorageUnavailableError } from "../../db/storage-unavailable.ts";
import { Postponed, Stopped, toJobError } from "../attempt-errors.ts";
import type { Verdict } from "./claim-writer.ts";

const FIRST_BACKOFF_MS = 1000;
const MAX_BACKOFF_MS = 300_000;

export interface RetryBudget {
  /** Earlier failed attempts since the job was last queued by a caller. */
  failures: number;
  maxAttempts: number;
  runsOnce: boolean;
  backoff?: (failures: number) => number;
}

/** Doubles with each failure. The upper half is random, so that jobs that failed together part ways. */
export function backoffMs(failures: number, random: number = Math.random()): number {
  return Math.round((Math.min(FIRST_BACKOFF_MS * 2 ** failures, MAX_BACKOFF_MS) * (1 + random)) / 2);
}

/** Decides what becomes of a job whose attempt threw. */
export function judgeFailure(
  thrown: unknown,
  { failures, maxAttempts, runsOnce, backoff = backoffMs }: RetryBudget,
): Verdict {
  if (thrown instanceof Postponed) return { ending: "released", delay_ms: thrown.delayMs };
  if (thrown instanceof Stopped) {
    if (thrown.why === "cancelled") return { ending: "cancelled" };
    if (!runsOnce) return { ending: "interrupted" };
    return {
      ending: "failed",
      error: new JobError("interrupted", `${thrown.message} Requeue the job to run it again.`).body,
    };
  }
  const error = toJobError(thrown);
  // An outage of our own storage is not the job's fault, so it costs no attempt.
  if (thrown instanceof StorageUnavailableError && !runsOnce) {
    return { ending: "interrupted", error: error.body, delay_ms: backoffMs(failures) };
  }
  if (error.transient && !runsOnce && failures + 1 < maxAttempts) {
    return { ending: "retried", error: error.body, delay_ms: backoff(failures) };
  }
  return { ending: "failed", error: error.body };
}
