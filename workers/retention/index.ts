import { z } from "zod";
import type { Feature, Services } from "../../src/feature.ts";
import { defineJob } from "../../src/queue/job-definition.ts";
import { newJob } from "../../src/queue/queue.ts";
import { deleteEndedJobs } from "./job-cleaner.ts";

/** Often enough that a job outstays its time by only a small part of it. */
function cleaningCron(retentionDays: number): string {
  if (retentionDays >= 1) return "17 * * * *";
  return retentionDays >= 0.01 ? "* * * * *" : "*/5 * * * * *";
}

export function retention({ config, db, queue }: Services): Feature {
  const days = config.jobs.retention_days;
  const job = defineJob({
    kind: "retention",
    payload: z.object({}),
    uniqueBy: () => "all",
    async run(_payload, { signal }) {
      return { jobs: await deleteEndedJobs(db, days, [...queue.definitions.values()], signal) };
    },
  });
  return {
    jobs: [job],
    schedules: [{ type: "retention", configured: cleaningCron(days), jobs: () => [newJob(job, {})] }],
  };
}
