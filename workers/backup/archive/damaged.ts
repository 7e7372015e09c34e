import { JobError } from "../../../src/api/job-error.ts";

export function damaged(key: string, problem: string): JobError {
  return new JobError("archive_damaged", `Nothing was changed, because ${key} is damaged: ${problem}.`);
}
