import type { CallOptions, Transport } from "./transport.ts";

export interface JobOptions extends CallOptions {
  /** Seconds for which the service holds its answer for the job: 30 unless given, and 0 to only queue it. */
  wait?: number;
}

/** When the job outlasts the wait, `jobId` is its UUID, for `jobs.wait`, `jobs.get` and `jobs.cancel`. */
export type JobOutcome<Done, Pending = { job_id: string; status: string }> =
  { done: true; data: Done } | { done: false; jobId: string; data: Pending };

/** Calls a route that runs a job. Never retried, since a repeat would queue another. */
export async function runJob<Done, Pending = { job_id: string; status: string }>(
  { send }: Transport,
  path: string,
  body: object | undefined,
  { wait, signal }: JobOptions = {},
): Promise<JobOutcome<Done, Pending>> {
  const headers = { prefer: wait === undefined ? undefined : `wait=${wait}` };
  const { status, data } = await send({ method: "POST", path, body, headers, signal });
  if (status !== 202) return { done: true, data: data as Done };
  const { job_uuid, job_id } = data as { job_uuid?: string; job_id: string | number };
  return { done: false, jobId: job_uuid ?? String(job_id), data: data as Pending };
}
