import type { Logger } from "pino";
import type { Batchable } from "../job-definition.ts";
import type { Ending, Settlement } from "./claim-writer.ts";
import type { HeldJob } from "./held-job.ts";
import { JobInBatch } from "./job-in-batch.ts";

export type Ended = [HeldJob, Settlement];

const FINAL: (Ending | undefined)[] = ["completed", "failed", "cancelled"];

/**
 * Runs jobs that have one runner, and returns those that ended. `onBack` gets each of the others, as soon as that is known.
 * With `inOrder`, a job that is sent back takes all behind it along.
 */
export async function runBatch(
  jobs: HeldJob[],
  inOrder: boolean,
  onBack: (held: HeldJob) => void,
  log: Logger,
): Promise<Ended[]> {
  const startedAt = performance.now();
  const batch: JobInBatch[] = jobs.map(
    (held, place) =>
      new JobInBatch(held, held.lastBatchable as Batchable, () => {
        onBack(held);
        if (inOrder) for (const later of batch.slice(place + 1)) later.sendBack("with others");
      }),
  );
  await batch[0]?.batchable.runner
    .runBatch(batch)
    .catch((err) => log.error({ err }, "Running a batch failed"));
  for (const job of batch) job.sendBack("alone");
  const ended: Ended[] = [];
  for (const { held, outcome } of batch) {
    if (typeof outcome !== "object") continue;
    const settlement = held.conclude(outcome, startedAt);
    ended.push([held, settlement instanceof Promise ? await settlement : settlement]);
  }
  return ended;
}

/** The jobs at the front of a line that can run as one batch, or else the first alone. */
function takeFront(line: HeldJob[]): HeldJob[] {
  const runner = line[0]?.batchable?.runner;
  let count = 1;
  while (runner && count < runner.limits.size && line[count]?.batchable?.runner === runner) count++;
  return line.splice(0, count);
}

/** Its checkpoint tells any successor that it has committed. Any other outcome holds only once it is stored. */
export function isProvedByCheckpoint({ ending, resolved }: Settlement): boolean {
  return ending === "completed" && !resolved;
}

export interface StreamSteps {
  /** Runs the jobs, and starts to settle those that end. Calls `onBack` with each of the others. */
  run(jobs: HeldJob[], onBack: (held: HeldJob) => void): Promise<[...Ended, Promise<Ending | undefined>][]>;
  /** Hands a job that has not run back to the queue. */
  release(held: HeldJob): void;
}

/**
 * Runs consecutive jobs of one stream, in order. `line` holds those that have not started, and others may cut its end off.
 * A job starts only when all before it are known never to run again.
 */
export async function runInOrder(line: HeldJob[], { run, release }: StreamSteps): Promise<void> {
  while (line.length > 0) {
    const jobs = takeFront(line);
    const back = new Set<HeldJob>();
    const ended = await run(jobs, (held) => back.add(held));
    line.unshift(...jobs.filter((held) => back.has(held)));
    for (const [, settlement, stored] of ended) {
      if (line.length === 0 || isProvedByCheckpoint(settlement)) continue;
      if (FINAL.includes(settlement.ending) && FINAL.includes(await stored)) continue;
      for (const held of line.splice(0)) release(held);
    }
  }
}
