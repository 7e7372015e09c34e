import type { ClientBacklog } from "../api/queues.ts";
import type { Pause } from "./store/pauses.ts";
import type { LaneLoad } from "./store/queue-states.ts";

/** How a client's queue has moved in the last half minute or so. */
export interface Throughput {
  client_name: string;
  ended_per_second: number;
  /** Its latest greatest depth. Measuring from there leaves out the burst that built a backlog. */
  peak_depth: number;
  seconds_since_peak: number | null;
}

/** Goes by how fast the backlog shrinks, and so allows for the jobs that keep arriving. */
function drainSeconds(depth: number, throughput: Throughput | undefined): number | null {
  if (depth === 0) return 0;
  if (!throughput?.seconds_since_peak || throughput.peak_depth <= depth) return null;
  return Math.ceil((depth * throughput.seconds_since_peak) / (throughput.peak_depth - depth));
}

/** The deepest first. */
export function clientBacklogs(
  lanes: LaneLoad[],
  pauses: Pause[],
  throughputs: Throughput[],
): ClientBacklog[] {
  const names = new Set([...lanes, ...pauses].map(({ client_name }) => client_name).filter(Boolean));
  const backlogs = [...names].map((client_name) => {
    const own = lanes.filter((lane) => lane.client_name === client_name).sort((a, b) => b.depth - a.depth);
    const sum = (field: "depth" | "delayed" | "running"): number =>
      own.reduce((total, lane) => total + lane[field], 0);
    const pause = pauses.find((one) => one.client_name === client_name);
    const throughput = throughputs.find((one) => one.client_name === client_name);
    return {
      client_name,
      kinds: own.map(({ kind }) => kind),
      depth: sum("depth"),
      delayed: sum("delayed"),
      running: sum("running"),
      oldest_age_seconds: Math.max(0, ...own.map((lane) => lane.oldest_age_seconds)),
      paused: pause !== undefined,
      paused_by: pause?.paused_by ?? null,
      paused_at: pause?.paused_at ?? null,
      ended_per_second: throughput?.ended_per_second ?? 0,
      drain_seconds: own.some((lane) => lane.paused && lane.depth > 0)
        ? null
        : drainSeconds(sum("depth"), throughput),
    };
  });
  return backlogs.sort((a, b) => b.depth - a.depth || a.client_name.localeCompare(b.client_name));
}
