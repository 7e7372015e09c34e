import { setTimeout as delay } from "node:timers/promises";
import { until } from "../support/until.ts";
import type { Cluster } from "./cluster.ts";
import type { Random } from "./random.ts";

const MAX_IN_FLIGHT = 200;
// A slow machine gets a longer run, not a backlog that it cannot clear.
const MAX_BACKLOG = 2500;
const STREAMS = 12;

export interface Accepted {
  n: number;
  isWrite: boolean;
  /** The id of every 202 for this idempotency key. */
  ids: string[];
  /** Undefined for a request that keeps no order. */
  stream?: string;
  sentAt: number;
  acceptedAt?: number;
}

/** Sends numbered writes at a steady pace, with reads, cancels, requeues and repeats among them. */
export async function runLoad(
  cluster: Cluster,
  random: Random,
  writes: number,
  perSecond: number,
  faultsOver: () => boolean,
) {
  const accepted: Accepted[] = [];
  const inFlight = new Set<Promise<unknown>>();
  const track = (work: Promise<unknown>) => {
    const tracked = work.then(() => inFlight.delete(tracked));
    inFlight.add(tracked);
  };

  async function submit(n: number, isWrite: boolean) {
    const pause = random.between(0, 40) / 1000;
    const body = !isWrite
      ? { query: "SELECT $1::int AS n", params: [n] }
      : random.chance(0.03)
        ? // Fails every other time, after it has written.
          { query: `INSERT INTO ledger VALUES (${n}); SELECT ${n} AS n, 1 / (nextval('flaky') % 2)` }
        : { query: "INSERT INTO ledger SELECT $1 FROM pg_sleep($2) RETURNING n", params: [n, pause] };
    // The first stream is the key's own, and the last place is for writes that keep no order.
    const place = n % (STREAMS + 1);
    const stream = isWrite && place < STREAMS ? `s${place}` : undefined;
    const headers = {
      ...(stream === undefined
        ? { "x-athena-ordered": "false" }
        : place > 0 && { "x-athena-order-key": stream }),
      "x-athena-client": "app",
      "x-athena-defer": "true",
      "idempotency-key": `${isWrite}-${n}`,
      // These run out while their commit waits for a standby.
      ...(cluster.replicated && n % 3 === 0 && { "x-athena-timeout-ms": "1500" }),
    };
    const [repeats, cancels, cancelAfterMs] = [
      random.chance(0.1),
      random.chance(0.05),
      random.between(0, 40),
    ];
    const entry: Accepted = { n, isWrite, ids: [], stream, sentAt: performance.now() };
    accepted.push(entry);
    for (let sent = 0; sent < (repeats ? 2 : 1); sent++) {
      const { status, data, error } = await cluster.insist("POST", "/gateway/query", body, headers);
      entry.acceptedAt ??= performance.now();
      if (status === 202) entry.ids.push(data.request_id);
      else cluster.serverErrors.push(`Request ${n} was refused: ${error}`);
    }
    if (!cancels) return;
    await delay(cancelAfterMs);
    await cluster.attempt("POST", `/gateway/deferred/${entry.ids[0]}/cancel`);
  }

  const started = performance.now();
  for (let n = 1; n <= writes || !faultsOver(); n++) {
    track(submit(n, true));
    if (n % 4 === 0) track(submit(n, false));
    if (n % 100 === 0)
      track(cluster.attempt("POST", "/admin/jobs/requeue", { kind: "gateway_query", status: "failed" }));
    if (n % 200 === 0)
      await until(async () => (await cluster.backlog()) < MAX_BACKLOG || (await delay(500)), {
        what: "the backlog to shrink",
        timeoutMs: 180_000,
      });
    while (inFlight.size >= MAX_IN_FLIGHT) await Promise.race(inFlight);
    const ahead = started + (n * 1000) / perSecond - performance.now();
    if (ahead > 0) await delay(ahead);
  }
  await Promise.all(inFlight);
  return accepted;
}

export const SCHEDULE = "*/10 * * * * *";

/**
 * Restores into `spare`, one at a time. Each is checked as it ends, because the next overwrites the
 * evidence: a completed one replaced both tables, and any other touched neither.
 */
export function restorer({ databases: { spare, logging }, insist, attempt }: Cluster) {
  const problems: string[] = [];
  const ended: string[] = [];
  let mark = 0;
  const patiently = <T>(what: string, check: () => Promise<T>) => until(check, { what, timeoutMs: 150_000 });

  async function restore(key: string) {
    mark++;
    await patiently("the target", () =>
      spare.query(`SET lock_timeout = '2s'; UPDATE mark SET n = ${mark}; DELETE FROM goods`),
    );
    const path = `/admin/backups/${key}/restore`;
    const answer = await attempt("POST", path, { client_name: "spare" }, { prefer: "respond-async" });
    await patiently(
      "restores to end",
      async () =>
        (await logging.query("SELECT FROM athena_jobs.jobs WHERE kind = 'restore' AND outcome = 'live'"))
          .length === 0,
    );
    // Without a 202 there may or may not have been a job, so nothing can be said of the target.
    if (answer?.status !== 202) return undefined;
    const job = (await insist("GET", `/admin/jobs/${answer.data.job_uuid}`)).data;
    const [state] = await patiently("the target", () =>
      spare.query("SELECT (SELECT n FROM mark) AS mark, (SELECT count(*)::int FROM goods) AS goods"),
    );
    const [replaced, untouched] = [
      state.mark === 0 && state.goods === 20_000,
      state.mark === mark && state.goods === 0,
    ];
    const right =
      job.status === "completed"
        ? replaced
        : untouched || (replaced && job.error?.code === "outcome_unknown");
    if (!right)
      problems.push(`Restore ${job.id} is ${job.status}, and the target holds ${JSON.stringify(state)}`);
    ended.push(job.error?.code ?? job.status);
    return job.status;
  }
  return { restore, problems, ended };
}
