// The steady load keeps workers nearly idle. Bursts make backlogs, and so batches.
import { setTimeout as delay } from "node:timers/promises";
import { until } from "../support/until.ts";
import { excusesUnknown, type Findings } from "./checker.ts";
import type { Cluster } from "./cluster.ts";
import type { Outage } from "./faults.ts";

const WRITES_IN_A_BURST = 500;
const MAX_BACKLOG = 1200;
// The remainder of a write's number names its stream. Those with none keep no order.
const STREAMS = 3;
const WRITE = "INSERT INTO burst_ledger VALUES ($1 / $2::int) RETURNING n";
const READ = "SELECT $1::int AS n";

/** Enqueues by SQL, with a read for every fourth write. One write in a thousand fails, and some are cancelled. */
export async function runBursts(cluster: Cluster, writes: number, durationMs: number) {
  const { logging } = cluster.databases;
  const started = performance.now();
  const patiently = (what, check) => until(check, { what, timeoutMs: 180_000 });
  for (let from = 1; from <= writes; from += WRITES_IN_A_BURST) {
    await patiently(
      "the backlog to shrink",
      async () => (await cluster.backlog()) < MAX_BACKLOG || (await delay(100)),
    );
    const ids = await patiently("a burst to be accepted", () =>
      logging.query(
        `SELECT athena_jobs.enqueue_query('app', $3, jsonb_build_array(n, least(n % 1000, 1)), 0, NULL, 'burst-write-' || n,
                  order_key => CASE WHEN n % $5 > 0 THEN 'burst' || n % $5 END, ordered => n % $5 > 0) AS id,
                CASE WHEN n % 4 = 0 THEN athena_jobs.enqueue_query('app', $4, jsonb_build_array(n), 0, NULL, 'burst-read-' || n) END
         FROM generate_series($1::int, $2::int) n`,
        [from, Math.min(from + WRITES_IN_A_BURST - 1, writes), WRITE, READ, STREAMS],
      ),
    );
    for (const place of [0, 100, 200])
      void cluster.attempt("POST", `/gateway/deferred/${ids[place]?.id}/cancel`);
    await delay(Math.max(started + (durationMs * from) / writes - performance.now(), 0));
  }
}

export async function checkBursts(
  { databases: { app, logging } }: Cluster,
  writes: number,
  excuses: Outage[],
) {
  const rows = await app.query("SELECT n, count(*)::int FROM burst_ledger GROUP BY n");
  const copies = new Map(rows.map(({ n, count }) => [n, count]));
  const jobs = await logging.query(
    `SELECT id, idempotency_key AS key, outcome, error, created_at, completed_at, run_at > created_at AS requeued, result -> 'rows' -> 0 ->> 0 AS answer
     FROM athena_jobs.jobs WHERE idempotency_key LIKE 'burst-%'`,
  );
  const findings: Findings = {
    lost: [],
    duplicated: [],
    "wrong status": [],
    "unexplained outcome_unknown": [],
  };
  const expected = writes + Math.floor(writes / 4);
  if (jobs.length !== expected)
    findings.lost.push(`${jobs.length} jobs of bursts are stored, of ${expected}`);
  const statuses: Record<string, number> = {};
  for (const job of jobs) {
    const [, sort, number] = job.key.split("-");
    const count = copies.get(Number(number)) ?? 0;
    const story = `${job.key}: ${job.id} is ${job.outcome} with ${count} rows, ${job.error?.message}`;
    const unknown = job.error?.code === "outcome_unknown";
    if (job.outcome === "completed" && job.answer !== number)
      findings["wrong status"].push(`${story}, and has another result`);
    if (job.error?.sqlstate === "22012" && (sort === "read" || number % 1000 !== 0))
      findings["wrong status"].push(`${story}, another's error`);
    if (unknown && (sort === "read" || !excusesUnknown(excuses, job)))
      findings["unexplained outcome_unknown"].push(story);
    if (sort === "read") continue;
    const status = unknown ? "outcome_unknown" : job.outcome;
    statuses[status] = (statuses[status] ?? 0) + 1;
    if (count > 1) findings.duplicated.push(story);
    else if (job.outcome === "completed" && count === 0) findings.lost.push(story);
    else if (job.outcome !== "completed" && !unknown && count > 0) findings["wrong status"].push(story);
  }
  const late = await app.query(
    `SELECT n FROM (SELECT n, lag(n) OVER (PARTITION BY n % $1 ORDER BY seq) AS previous FROM burst_ledger) written
     WHERE n % $1 > 0 AND previous > n`,
    [STREAMS],
  );
  const requeued = new Set(jobs.filter((job) => job.requeued).map(({ key }) => key));
  findings["out of order"] = late.map(({ n }) => `burst-write-${n}`).filter((key) => !requeued.has(key));
  const [{ commits }] = await app.query("SELECT count(DISTINCT tx)::int AS commits FROM burst_ledger");
  findings["bursts without group commit"] =
    commits > rows.length / 2 ? [`${commits} commits for ${rows.length} rows`] : [];
  return { findings, figure: `${writes} in ${commits} commits: ${JSON.stringify(statuses)}` };
}
