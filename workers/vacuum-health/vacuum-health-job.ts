import { z } from "zod";
import { clientName } from "../../src/api/common.ts";
import { JobError } from "../../src/api/job-error.ts";
import type { Client } from "../../src/clients/client.ts";
import { runAsGuest } from "../../src/clients/run-as-guest.ts";
import { StorageUnavailableError } from "../../src/db/storage-unavailable.ts";
import type { Services } from "../../src/feature.ts";
import { messageOf } from "../../src/postgres/faults.ts";
import { readDatabase } from "../../src/postgres/health/read-database.ts";
import { toJobError } from "../../src/queue/attempt-errors.ts";
import { type Attempt, defineJob, type JobDefinition } from "../../src/queue/job-definition.ts";
import { newJob } from "../../src/queue/queue.ts";
import type { NewJob } from "../../src/queue/store/add-jobs.ts";
import { type Assessment, assessDatabase } from "./assess.ts";
import { tableStatsTable } from "./gateway-tables.ts";
import { recordCollection } from "./metrics.ts";
import { saveSnapshot } from "./save-snapshot.ts";
import { deleteOldSnapshots } from "./snapshot-cleaner.ts";

const SAVE_TIMEOUT_MS = 60_000;

export type VacuumHealthJob = JobDefinition<{ client_name: string }, { snapshot_id: number }>;

export function collectionOf(job: VacuumHealthJob, { name }: Client): NewJob {
  return newJob(job, { client_name: name }, { clientName: name });
}

/** A client's fault is a finding to store, and is not retried: the next run is the retry. */
async function examine(client: Client, attempt: Attempt): Promise<Assessment | JobError> {
  try {
    const reading = await runAsGuest(client, attempt, readDatabase);
    return assessDatabase(reading);
  } catch (error) {
    attempt.signal.throwIfAborted();
    const { code, message, ...details } = toJobError(error).body;
    return new JobError(code, message, details);
  }
}

export function vacuumHealthJob({ config, clients, db, gatewayTables, log }: Services): VacuumHealthJob {
  async function store(attempt: Attempt, found: Assessment | JobError): Promise<number> {
    try {
      await gatewayTables.require(tableStatsTable);
      return await db.transaction(async (tx) => {
        await tx.query("SET LOCAL lock_timeout = '10s'");
        const failed = found instanceof JobError;
        const id = await saveSnapshot(tx, attempt, failed ? { error: found.message } : found);
        await recordCollection(
          tx,
          attempt.clientName,
          config.maintenance,
          failed ? undefined : found.summary,
        );
        attempt.signal.throwIfAborted();
        return id;
      }, SAVE_TIMEOUT_MS);
    } catch (error) {
      attempt.signal.throwIfAborted();
      // With no snapshot to show it, the failure must still reach the alert.
      if (!(error instanceof StorageUnavailableError))
        await recordCollection(db, attempt.clientName, config.maintenance);
      throw error;
    }
  }

  return defineJob({
    kind: "vacuum_health",
    onCall: "operate",
    payload: z.object({ client_name: clientName }),
    // Enough that a few silent clients hold up no others.
    slots: { concurrency: 8, clientConcurrency: 1 },
    uniqueBy: ({ client_name }) => client_name,
    async run({ client_name }, attempt) {
      const found = await examine(await clients.resolve(client_name), attempt);
      const id = await store(attempt, found);
      await deleteOldSnapshots(db, client_name, id, attempt.signal).catch((error) => {
        const message = `Old snapshots were not deleted: ${messageOf(error)}`;
        attempt.log(message);
        log.warn({ job_id: attempt.jobId }, message);
      });
      if (found instanceof JobError) throw found;
      return { snapshot_id: id };
    },
  });
}
