import { z } from "zod";
import type { CopyProblem } from "../../../src/api/backups.ts";
import { JobError } from "../../../src/api/job-error.ts";
import { requireSession } from "../../../src/clients/session-client.ts";
import type { Services } from "../../../src/feature.ts";
import { defineJob, type JobDefinition } from "../../../src/queue/job-definition.ts";
import type { OpenArchives } from "../archive/archives.ts";
import { removeDumpDirectory } from "../archive/open-dump.ts";
import { BACKUP_ERRORS } from "../errors.ts";
import type { Leftovers } from "../leftovers.ts";
import { KEEP_JOB_DAYS } from "../restore/restore-job.ts";
import { verifyCopies } from "./verify-copies.ts";

const payload = z.object({ key: z.string() });
export type VerifyPayload = z.infer<typeof payload>;

interface VerifyResult {
  key: string;
  verified_at: string;
  left_out: string[];
  store: string;
  skipped_copies: CopyProblem[];
}

/** Tests a stored archive on the server of the job's client. */
export function verifyJob(
  services: Services,
  openArchives: OpenArchives,
  leftovers: Leftovers,
): JobDefinition<VerifyPayload, VerifyResult> {
  return defineJob({
    kind: "backup_verify",
    onCall: "operate",
    confidential: true,
    errorStatuses: BACKUP_ERRORS,
    payload,
    keepDays: KEEP_JOB_DAYS,

    async run({ key }, attempt) {
      const client = await requireSession(await services.clients.resolve(attempt.clientName), attempt.signal);
      const archives = await openArchives();
      const trial = { archives, key, leftovers, attempt, client: async () => client };
      const verdict = await verifyCopies(services, trial).catch((error) => {
        attempt.signal.throwIfAborted();
        throw error instanceof JobError && error.code === "archive_missing"
          ? error
          : new JobError("verification_failed", `${key} could not be verified: ${error.message}`);
      });
      return { key, ...verdict };
    },

    async recover(_payload, attempt) {
      await removeDumpDirectory(attempt.jobId);
      await leftovers.sweep();
      return undefined;
    },
  });
}
