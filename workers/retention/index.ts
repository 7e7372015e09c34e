import { z } from "zod";
import { LOGGING_CLIENT } from "../../src/clients/registry.ts";
import { runAsGuest } from "../../src/clients/run-as-guest.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { defineJob } from "../../src/queue/job-definition.ts";
import { newJob } from "../../src/queue/queue.ts";
import { deleteEndedJobs } from "../../src/queue/store/job-cleaner.ts";
import { removeAbandonedLanes } from "../../src/queue/store/lanes.ts";
import { logRetention, purgeLogs } from "./log-cleaner.ts";

/** Often enough that a job or a log row outstays its time by only a small part of it. */
function cleaningCron(retentionDays: number): string {
  if (retentionDays >= 1) return "17 * * * *";
  return retentionDays >= 0.01 ? "* * * * *" : "*/5 * * * * *";
}

export function retention({ clients, config, db, queue }: Services): Feature {
  const days = config.jobs.retention_days;
  const logDays = logRetention(config);
  const job = defineJob({
    kind: "retention",
    onCall: "operate",
    payload: z.object({}),
    uniqueBy: () => "all",
    async run(_payload, attempt) {
      const jobs = await deleteEndedJobs(db, days, [...queue.definitions.values()], attempt.signal);
      const endpoints = await Promise.all(
        [...queue.definitions.values()].map((kind) => kind.endpoints?.() ?? []),
      );
      await removeAbandonedLanes(db, [...clients.all().map(({ name }) => name), ...endpoints.flat()]);
      if (Object.keys(logDays).length === 0) return { jobs };
      const logs = await runAsGuest(clients.require(LOGGING_CLIENT), attempt, (connection) =>
        purgeLogs(connection, logDays, attempt),
      );
      return { jobs, logs };
    },
  });
  const cron = cleaningCron(Math.min(days, ...Object.values(logDays)));
  return {
    jobs: [job],
    schedules: [{ type: "retention", configured: cron, jobs: () => [newJob(job, {})] }],
  };
}
