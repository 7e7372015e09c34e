import type { ClientLimits, JobSummary, JobWaiting, UnreachableClient, WorkerState } from "../api/jobs.ts";
import { readClientLimits } from "../queue/store/client-limits.ts";
import { type Pause, readPauses } from "../queue/store/pauses.ts";
import { readStreamHeads } from "../queue/store/streams.ts";
import { readLiveWorkers, readUnreachableClients } from "../queue/store/worker-roster.ts";
import type { Services } from "../services.ts";

interface Obstacles {
  pauses: Pause[];
  workers: WorkerState[];
  unreachable: UnreachableClient[];
  limits: ClientLimits[];
  heads: Map<string, { id: string; number: number }>;
  waitsForClient(kind: string): boolean;
  isFrozenFor(job: JobSummary): boolean;
}

function whyWaiting(job: JobSummary, obstacles: Obstacles): JobWaiting | null {
  const { kind, client_name: client, run_at, error } = job;
  if (job.status !== "queued") return null;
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
  const limits = obstacles.limits.find(({ client_name }) => client_name === client);
  if (!limits || !obstacles.waitsForClient(kind)) return null;
  const { concurrency, per_second } = limits;
  const words = [concurrency && `${concurrency} at once`, per_second && `${per_second} a second`].filter(
    Boolean,
  );
  return { reason: "limit", message: `Client "${client}" has a limit of ${words.join(" and ")}.` };
}

/** Adds to each job what keeps it from starting. */
export async function explainWaiting<Job extends JobSummary>(
  { db, clients, queue }: Services,
  jobs: Job[],
): Promise<(Job & { waiting: JobWaiting | null })[]> {
  const queued = jobs.filter(({ status }) => status === "queued").map(({ id }) => id);
  if (queued.length === 0) return jobs.map((job) => ({ ...job, waiting: null }));
  const [pauses, workers, unreachable, limits, heads] = await Promise.all([
    readPauses(db),
    readLiveWorkers(db),
    readUnreachableClients(db),
    readClientLimits(db),
    readStreamHeads(db, queued),
  ]);
  const waitsForClient = (kind: string): boolean => queue.definitions.get(kind)?.waitsForClient === true;
  const isFrozenFor = ({ kind, client_name }: JobSummary): boolean =>
    waitsForClient(kind) && clients.find(client_name ?? "")?.frozen === true;
  return jobs.map((job) => ({
    ...job,
    waiting: whyWaiting(job, { pauses, workers, unreachable, limits, heads, waitsForClient, isFrozenFor }),
  }));
}
