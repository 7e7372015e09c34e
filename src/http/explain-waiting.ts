import type { JobSummary, JobWaiting } from "../api/jobs.ts";
import type { ClientLimits, UnreachableClient, WorkerState } from "../api/queues.ts";
import type { LockWait } from "../clients/lock-waits.ts";
import { readClientLimits } from "../queue/store/client-limits.ts";
import { type Pause, readPauses } from "../queue/store/pauses.ts";
import { hasEnded } from "../queue/store/read-jobs.ts";
import { readStreamHeads } from "../queue/store/streams.ts";
import { readLiveWorkers, readUnreachableClients } from "../queue/store/worker-roster.ts";
import type { Services } from "../services.ts";
import type { Caller } from "./caller.ts";
import { describeBlocker, fillsSlots, lockWaitsFor } from "./lock-waits.ts";

interface Obstacles {
  pauses: Pause[];
  workers: WorkerState[];
  unreachable: UnreachableClient[];
  limits: ClientLimits[];
  heads: Map<string, { id: string; number: number }>;
  lockWaits: Map<string, LockWait[]>;
  fillsSlots(client: string): boolean;
  waitsForClient(kind: string): boolean;
  isFrozenFor(job: JobSummary): boolean;
}

const LOCKS: Record<string, string> = {
  relation: "a lock on a table",
  transactionid: "a lock on a row",
  tuple: "a lock on a row",
  advisory: "an advisory lock",
  virtualxid: "the lock of an older transaction",
};

function whyWaiting(job: JobSummary, obstacles: Obstacles): JobWaiting | null {
  const { kind, client_name: client, run_at, error } = job;
  const waits = obstacles.lockWaits.get(client ?? "") ?? [];
  const own = job.status === "running" && waits.find(({ job_id }) => job_id === job.id);
  if (own) {
    const what = LOCKS[own.lock] ?? "a lock";
    return {
      reason: "lock",
      blocker: own.blocker,
      message: `It waits for ${what}, held by ${describeBlocker(own.blocker)}.`,
    };
  }
  // A worker may hold a job that it has found no slot for.
  const [first] = waits;
  const behindLocks: JobWaiting | undefined =
    first && obstacles.waitsForClient(kind) && obstacles.fillsSlots(client ?? "")
      ? {
          reason: "lock",
          blocker: first.blocker,
          message: `The slots of "${client}" are full of jobs that wait for a lock, held by ${describeBlocker(first.blocker)}.`,
        }
      : undefined;
  if (job.status !== "queued") return (job.status === "running" && behindLocks) || null;
  const delayed = Date.parse(run_at) > Date.now();
  if (delayed && !error) return { reason: "delayed", message: `It is not due until ${run_at}.` };
  const pause = obstacles.pauses.find((one) =>
    one.kind === "" ? one.client_name === client && obstacles.waitsForClient(kind) : one.kind === kind,
  );
  if (pause) {
    const what = pause.kind === "" ? `The queue of "${client}"` : `The queue ${kind}`;
    const by = pause.paused_by === null ? "" : ` by ${pause.paused_by}`;
    return { reason: "paused", message: `${what} was paused${by} at ${pause.paused_at}.` };
  }
  if (obstacles.isFrozenFor(job))
    return { reason: "client_frozen", message: `Client "${client}" is frozen.` };
  const fault = obstacles.unreachable.find(({ client_name }) => client_name === client);
  if (fault)
    return { reason: "client_unavailable", message: `Workers cannot connect to "${client}": ${fault.cause}` };
  if (!obstacles.workers.some(({ kinds }) => kinds.includes(kind)))
    return { reason: "no_worker", message: `No live worker runs ${kind} jobs.` };
  const head = obstacles.heads.get(job.id);
  if (head)
    return {
      reason: "order",
      job_id: head.id,
      message: `It waits for job #${head.number} (${head.id}), which is ahead of it in its stream.`,
    };
  if (delayed) return { reason: "delayed", message: `It will be tried again at ${run_at}.` };
  if (behindLocks) return behindLocks;
  const limits = obstacles.limits.find(({ client_name }) => client_name === client);
  if (!limits || !obstacles.waitsForClient(kind)) return null;
  const { concurrency, per_second } = limits;
  const words = [concurrency && `${concurrency} at once`, per_second && `${per_second} a second`].filter(
    Boolean,
  );
  return { reason: "limit", message: `Client "${client}" has a limit of ${words.join(" and ")}.` };
}

/** Adds to each job what keeps it from starting, or from going on. */
export async function explainWaiting<Job extends JobSummary>(
  services: Services,
  caller: Caller,
  jobs: Job[],
): Promise<(Job & { waiting: JobWaiting | null })[]> {
  const { db, clients, queue } = services;
  const live = jobs.filter(({ status }) => !hasEnded(status));
  if (live.length === 0) return jobs.map((job) => ({ ...job, waiting: null }));
  const [pauses, workers, unreachable, limits, heads, lockWaits] = await Promise.all([
    readPauses(db),
    readLiveWorkers(db),
    readUnreachableClients(db),
    readClientLimits(db),
    readStreamHeads(
      db,
      live.filter(({ status }) => status === "queued").map(({ id }) => id),
    ),
    lockWaitsFor(
      services,
      caller,
      live.map(({ client_name }) => client_name),
    ),
  ]);
  const isFull = (client: string): boolean =>
    fillsSlots(
      services,
      lockWaits.get(client) ?? [],
      limits.find(({ client_name }) => client_name === client),
    );
  const waitsForClient = (kind: string): boolean => queue.definitions.get(kind)?.waitsForClient === true;
  const isFrozenFor = ({ kind, client_name }: JobSummary): boolean =>
    waitsForClient(kind) && clients.find(client_name ?? "")?.frozen === true;
  return jobs.map((job) => ({
    ...job,
    waiting: whyWaiting(job, {
      pauses,
      workers,
      unreachable,
      limits,
      heads,
      lockWaits,
      fillsSlots: isFull,
      waitsForClient,
      isFrozenFor,
    }),
  }));
}
