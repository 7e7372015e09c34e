import type { QueueState } from "../../api/jobs.ts";

export interface Sample {
  at: number;
  depth: number;
  oldest: number;
  /** Jobs that ended since the sample before. */
  ended: number;
}

export interface History {
  samples: Sample[];
  /** Each kind's count of ended jobs at the last sample. */
  totals: Record<string, number>;
}

export interface Point {
  at: number;
  value: number;
}

export const NO_HISTORY: History = { samples: [], totals: {} };
const KEPT_MS = 15 * 60_000;
const RATE_WINDOW_MS = 10_000;

export function addSample({ samples, totals }: History, queues: QueueState[], at: number): History {
  const sample = { at, depth: 0, oldest: 0, ended: 0 };
  const now: History["totals"] = {};
  for (const { kind, depth, oldest_age_seconds, completed, failed, cancelled } of queues) {
    const total = completed + failed + cancelled;
    now[kind] = total;
    sample.depth += depth;
    sample.oldest = Math.max(sample.oldest, oldest_age_seconds);
    // Retention and requeues lower a total, which is not negative work.
    sample.ended += Math.max(total - (totals[kind] ?? total), 0);
  }
  return {
    samples: [...samples.filter((each) => each.at > at - KEPT_MS && each.at < at), sample],
    totals: now,
  };
}

/** Jobs ended a minute, averaged over a few samples. The first sample has nothing to be compared with. */
export function throughput(samples: Sample[]): Point[] {
  return samples.slice(1).map(({ at }, previous) => {
    let from = previous;
    while (from > 0 && (samples[from - 1] as Sample).at >= at - RATE_WINDOW_MS) from--;
    const ended = samples.slice(from + 1, previous + 2).reduce((sum, each) => sum + each.ended, 0);
    return { at, value: (ended * 60_000) / (at - (samples[from] as Sample).at) };
  });
}
