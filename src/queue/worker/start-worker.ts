import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import type { UnreachableClient } from "../../api/queues.ts";
import type { Config } from "../../config/config.ts";
import type { Database } from "../../db/database.ts";
import type { Notifications } from "../../db/notifications.ts";
import { repeat } from "../../db/repeat.ts";
import type { Tracer } from "../../tracing/tracer.ts";
import type { JobDefinition } from "../job-definition.ts";
import type { Queue } from "../queue.ts";
import { createBoss } from "../store/boss.ts";
import { readLanes } from "../store/claim-jobs.ts";
import { dropRebuildLeftovers } from "../store/index-cleaner.ts";
import { jobRescuer } from "../store/job-rescuer.ts";
import { ROSTER_INTERVAL_MS, removeWorker, reportWorker } from "../store/worker-roster.ts";
import { ClaimWriter } from "./claim-writer.ts";
import { Dispatcher } from "./dispatcher.ts";
import { beatForJobs } from "./heartbeat.ts";

// Also the poll for cancels, which must take effect within 2 s.
const HEARTBEAT_MS = 500;
const MAX_WAIT_FOR_SLOT_MS = 600;
const MIN_POLL_MS = 20;
const HAND_BACK_MS = 4000;
const CLEAN_INDEXES_MS = 60_000;

export interface WorkerServices {
  config: Config;
  db: Database;
  log: Logger;
  queue: Queue;
  notifications: Notifications;
  tracer?: Tracer;
  clients: {
    isOnHold(name: string): boolean;
    withOpenBreaker(): string[];
    all(): { unreachable: UnreachableClient | undefined }[];
    on(event: "change", listener: () => void): unknown;
  };
}

export interface RunningWorker {
  /** Stops claiming, lets running jobs finish within the grace period, and hands back the rest. */
  stop(): Promise<void>;
}

export async function startWorker(
  services: WorkerServices,
  definitions: JobDefinition[],
): Promise<RunningWorker> {
  const { config, db, log, queue, clients, notifications } = services;
  const kinds = definitions.map(({ kind }) => kind);
  const identity = { id: randomUUID(), host: hostname(), pid: process.pid, kinds };
  const staleAfterMs = config.jobs.worker_timeout_ms;
  const heartbeatMs = Math.min(HEARTBEAT_MS, staleAfterMs / 5);

  const upkeep = new AbortController();
  const boss = await createBoss(db, log, "work", upkeep.signal).start();
  const writer = new ClaimWriter(db);
  const dispatcher = new Dispatcher({
    db,
    log,
    queue,
    writer,
    kinds,
    tracer: services.tracer,
    workerName: `${identity.host}:${identity.pid}`,
    mustWait: (definition, clientName) => definition.waitsForClient === true && clients.isOnHold(clientName),
    onStreamMoved() {
      // Or a stream would advance by one job for each poll.
      if (notifications.pollingOnly) poll.trigger();
    },
  });

  const poll = repeat("Polling for jobs", config.gateway.deferred_query_worker_poll_ms, log, async () => {
    let nextDueMs = Number.POSITIVE_INFINITY;
    for (const lane of await readLanes(db, kinds)) {
      dispatcher.seeLane(lane, queue.definitions.get(lane.kind) as JobDefinition);
      if (lane.dueInMs === null) continue;
      if (lane.dueInMs <= 0) dispatcher.wake(lane.name);
      nextDueMs = Math.min(nextDueMs, lane.nextInMs ?? nextDueMs);
    }
    return Math.max(nextDueMs, MIN_POLL_MS);
  });
  notifications.on("athena_jobs_wake", (lane) => {
    const isOurs = lane === "" || kinds.some((kind) => lane.startsWith(`${kind}/`));
    if (isOurs && !dispatcher.wake(lane)) poll.trigger();
  });
  clients.on("change", () => dispatcher.dispatch());

  let cancelAnnounced = false;
  const heartbeat = repeat("The heartbeat", heartbeatMs, log, async () => {
    // Most jobs of a busy worker end before they need a beat.
    const claimedBefore = performance.now() - (cancelAnnounced ? 0 : heartbeatMs);
    cancelAnnounced = false;
    await beatForJobs(
      db,
      [...dispatcher.held].filter((job) => job.claimedAt <= claimedBefore),
      staleAfterMs,
    );
    dispatcher.releaseWaiting((job) => job.stopped);
  });
  notifications.on("athena_jobs_cancel", () => {
    cancelAnnounced = true;
    heartbeat.trigger();
  });

  const chores = [
    poll,
    heartbeat,
    repeat("Handing back", MAX_WAIT_FOR_SLOT_MS / 3, log, async () => {
      const cutoff = performance.now() - MAX_WAIT_FOR_SLOT_MS;
      dispatcher.releaseWaiting((job) => job.claimedAt < cutoff);
      dispatcher.dispatch();
    }),
    repeat("Rescuing jobs", staleAfterMs / 15, log, jobRescuer(db, log, staleAfterMs, staleAfterMs / 3)),
    repeat("Dropping invalid indexes", CLEAN_INDEXES_MS, log, () => dropRebuildLeftovers(db, upkeep.signal)),
    repeat("Reporting in", ROSTER_INTERVAL_MS, log, () =>
      reportWorker(db, {
        ...identity,
        running: dispatcher.running,
        open_breakers: clients.withOpenBreaker(),
        unreachable: clients.all().flatMap((client) => client.unreachable ?? []),
      }),
    ),
  ];

  return {
    async stop() {
      upkeep.abort();
      const drained = dispatcher.drain();
      await Promise.race([drained, delay(config.jobs.shutdown_grace_ms, undefined, { ref: false })]);
      for (const job of dispatcher.held) job.stop("shutdown");
      await Promise.race([drained, delay(HAND_BACK_MS, undefined, { ref: false })]);
      writer.giveUp();
      await Promise.all([...chores.map((chore) => chore.stop()), boss.stop({ graceful: false })]);
      // If this fails, the entry lapses by itself.
      await removeWorker(db, identity.id).catch(() => {});
    },
  };
}
