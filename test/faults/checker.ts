import { readdir, readFile } from "node:fs/promises";
import { nextOccurrence } from "../../src/queue/occurrences.ts";
import { until } from "../support/until.ts";
import type { Cluster } from "./cluster.ts";
import type { Outage } from "./faults.ts";
import { type Accepted, SCHEDULE } from "./load.ts";

/** Each check, with what it found wrong. */
export type Findings = Record<string, string[]>;

// The only documented causes that this load can meet.
const AFTER_A_CRASH = /crashed or failed over|standby/;

export function excusesUnknown(outages: Outage[], { created_at, completed_at, error }) {
  const crashedMeanwhile = outages.some(
    ({ from, to }) => to > new Date(created_at) && from < new Date(completed_at),
  );
  return crashedMeanwhile && AFTER_A_CRASH.test(error.message);
}

const whatRemains = async (find: () => Promise<string[]>, timeoutMs: number) => {
  await until(async () => (await find()).length === 0, { timeoutMs }).catch(() => {});
  return find();
};

/** Of writes in the order in which they took effect, those that follow one sent only after they were accepted. */
function overtaken(writes: Accepted[]) {
  const lastSent = new Map<string, Accepted>();
  return writes.flatMap((write) => {
    const before = lastSent.get(write.stream);
    if (!before || write.sentAt > before.sentAt) lastSent.set(write.stream, write);
    return before?.sentAt > write.acceptedAt ? [`${before.n} took effect before ${write.n}`] : [];
  });
}

/** No job can resume while the suite itself keeps a database down. */
function secondsOutside(outages: Outage[], start: number, end: number) {
  let [free, at] = [0, start];
  for (const { from, to } of outages.toSorted((a, b) => +a.from - +b.from)) {
    free += Math.max(Math.min(+from, end) - at, 0);
    at = Math.max(at, +to);
  }
  return (free + Math.max(end - at, 0)) / 1000;
}

export function jobsStillLive({ databases: { logging } }: Cluster) {
  return whatRemains(
    async () =>
      (await logging.query("SELECT kind, id FROM athena_jobs.jobs WHERE outcome = 'live'")).map(
        ({ kind, id }) => `${kind} ${id}`,
      ),
    120_000,
  );
}

/** Compares what the API says of each accepted request with the client's table. Only `excuses` explain an unknown outcome. */
export async function checkRequests(
  cluster: Cluster,
  accepted: Accepted[],
  excuses: Outage[],
  outages: Outage[],
) {
  const rows = await cluster.databases.app.query(
    "SELECT n, count(*)::int, min(seq)::int AS seq FROM ledger GROUP BY n ORDER BY seq",
  );
  const copies = new Map(rows.map(({ n, count }) => [n, count]));
  const inOrder = new Map<number, Accepted>();
  const findings: Findings = {
    lost: [],
    duplicated: [],
    "wrong status": [],
    "unexplained outcome_unknown": [],
    "idempotency key with two jobs": [],
  };
  const statuses: Record<string, number> = {};
  let slowestResume = { seconds: 0, story: "" };
  let resumed = 0;

  async function check(entry: Accepted) {
    const { n, isWrite, ids } = entry;
    if (new Set(ids).size > 1) findings["idempotency key with two jobs"].push(ids.join());
    const job = (await cluster.insist("GET", `/admin/jobs/${ids[0]}`)).data;
    if (!job?.completed_at)
      return void findings.lost.push(`${n}: ${ids[0]} is ${job?.status ?? "not found"}`);
    const unknown = job.error?.code === "outcome_unknown";
    const count = copies.get(n) ?? 0;
    const story = `${n}: ${job.id} is ${job.status} with ${count} rows, after ${job.attempt_history.map(({ status }) => status)}`;
    if (job.status === "completed" && job.result.rows[0]?.n !== n)
      findings["wrong status"].push(`${story}, and has another result`);
    if (unknown && !(isWrite && excusesUnknown(excuses, job))) {
      findings["unexplained outcome_unknown"].push(`${story}: ${job.error.message}`);
    }
    // From the dead worker's claim, which is before its death, so this errs on the long side.
    for (const [index, attempt] of job.attempt_history.entries()) {
      const next = job.attempt_history[index + 1];
      if (attempt.status !== "lost" || !next) continue;
      resumed++;
      const seconds = secondsOutside(outages, Date.parse(attempt.started_at), Date.parse(next.started_at));
      if (seconds > slowestResume.seconds)
        slowestResume = { seconds, story: `${seconds} s: ${JSON.stringify([attempt, next])}` };
    }
    if (!isWrite) return;
    // One that failed was requeued, and so went to the end of its stream.
    if (
      entry.stream &&
      !job.attempt_history.some(({ error }) => error && !error.transient && error.code !== "worker_lost")
    )
      inOrder.set(n, entry);
    const status = unknown ? "outcome_unknown" : job.status;
    statuses[status] = (statuses[status] ?? 0) + 1;
    if (count > 1) findings.duplicated.push(story);
    else if (job.status === "completed" && count === 0) findings.lost.push(story);
    else if (job.status !== "completed" && !unknown && count > 0) findings["wrong status"].push(story);
  }

  for (let at = 0; at < accepted.length; at += 20) await Promise.all(accepted.slice(at, at + 20).map(check));
  findings["out of order"] = overtaken(rows.flatMap(({ n }) => inOrder.get(n) ?? []));
  return { findings, statuses, slowestResume, resumed };
}

/** No occurrence has two jobs, none fired early, and each one without a job was skipped or fell in an outage. */
export async function checkSchedule({ databases: { logging } }: Cluster) {
  const [{ skipped_runs }] = await logging.query(
    "SELECT skipped_runs FROM athena_jobs.schedules WHERE type = 'backup'",
  );
  const runs = await logging.query(
    `SELECT (payload ->> 'scheduled_for')::timestamptz AS due, created_at FROM athena_jobs.jobs
     WHERE kind = 'backup' AND payload ->> 'scheduled_for' IS NOT NULL ORDER BY number`,
  );
  const problems = runs.length === 0 ? ["The schedule never fired"] : [];
  let gaps = 0;
  for (const [index, { due, created_at }] of runs.entries()) {
    const previous = runs[index - 1];
    if (created_at < due || due <= previous?.due)
      problems.push(`The occurrence at ${due.toISOString()} fired early or twice`);
    if (previous && due > nextOccurrence(SCHEDULE, "UTC", previous.created_at)) gaps++;
  }
  if (gaps > skipped_runs) problems.push(`${gaps} gaps, and only ${skipped_runs} skipped runs`);
  return { problems, fired: runs.length };
}

export async function checkBackups(cluster: Cluster, restore: (key: string) => Promise<string | undefined>) {
  const { backups, damaged } = (await cluster.insist("GET", "/admin/backups?limit=1000")).data;
  const problems = damaged.map(({ key, problem }) => `${key}: ${problem}`);
  for (const { key } of backups)
    if ((await restore(key)) !== "completed") problems.push(`${key} does not restore`);
  const completed = await cluster.databases.logging.query(
    "SELECT result ->> 'key' AS key FROM athena_jobs.jobs WHERE kind = 'backup' AND outcome = 'completed'",
  );
  for (const { key } of completed)
    if (!backups.some((backup) => backup.key === key))
      problems.push(`${key} was completed and is not listed`);
  return { problems, listed: backups.length };
}

/** While the silenced connections are still open, so only the service can have ended these backends. */
export async function checkLeftovers({ databases: { app, logging }, s3 }: Cluster): Promise<Findings> {
  const backends = async () => {
    const sql = `SELECT format('%s on %s: %s', application_name, datname, state) AS what FROM pg_stat_activity
                 WHERE application_name LIKE 'athena-jobs%' AND state <> 'idle' AND xact_start < now() - interval '1 s'`;
    return [...(await app.query(sql)), ...(await logging.query(sql))].map(({ what }) => what);
  };
  const scratch = async () =>
    (await app.query("SELECT datname FROM pg_database WHERE datname LIKE 'athena_verify%'")).map(
      ({ datname }) => datname,
    );
  const uploads = await whatRemains(async () => [...s3.openUploads.values()], 40_000);
  // Long enough for a backend that was in a transaction when the last job ended to count.
  await app.query("SELECT pg_sleep(1)");
  return {
    "multipart upload left": uploads,
    "scratch database left": await whatRemains(scratch, 30_000),
    "backend left": await whatRemains(backends, 15_000),
  };
}

/** Call it once the service's processes have stopped. */
export function childrenLeft({ tag }: Cluster) {
  return whatRemains(async () => {
    const found = [];
    for (const pid of (await readdir("/proc")).filter((name) => /^\d+$/.test(name))) {
      const environment = await readFile(`/proc/${pid}/environ`, "latin1").catch(() => "");
      if (environment.includes(tag)) found.push(`process ${pid}`);
    }
    return found;
  }, 5000);
}
