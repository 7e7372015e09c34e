import type { RuntimeClient } from "../../src/api/clients.ts";
import type { FailureGroups } from "../../src/api/jobs.ts";
import type { ClientBacklog, QueueOverview, UnreachableClient } from "../../src/api/queues.ts";
import { duration, percent, plural, relativeTime } from "../format.ts";

export type Remedy =
  | { type: "resume"; of: { kind: string } | { client: string } }
  | { type: "pause" | "unfreeze" | "activate" | "edit" | "limits"; client: string }
  | { type: "job"; id: string }
  | { type: "page"; text: string; to: string }
  | { type: "inspect"; text: string; filter: Record<string, string> };

export interface Finding {
  tone: "bad" | "warn";
  title: string;
  /** The error behind it, as the database gave it. */
  cause?: string;
  detail: string;
  remedies?: Remedy[];
  /** The client whose backlog this accounts for. */
  explains?: string;
}

const SLOW_SECONDS = 30;
const FLOOD = { jobs: 100, seconds: 10 };
const RECENT_FAILURE_MS = 3_600_000;

function waitingWords({ depth, oldest_age_seconds }: { depth: number; oldest_age_seconds: number }): string {
  if (depth === 0) return "Nothing is waiting yet.";
  return `${plural(depth, "job")} waiting, the oldest for ${duration(oldest_age_seconds)}.`;
}

function pausedWords(
  { paused_by, paused_at }: Pick<ClientBacklog, "paused_by" | "paused_at">,
  now: number,
): string {
  return paused_by && paused_at ? `Paused by ${paused_by} ${relativeTime(paused_at, now)}. ` : "";
}

function seeJobsOf(client_name: string): Remedy {
  return { type: "inspect", text: "See its jobs", filter: { client_name, status: "queued" } };
}

function queueFindings(
  { queues, workers, backlogs = [] }: QueueOverview,
  known: Finding[],
  now: number,
): Finding[] {
  const findings: Finding[] = [];
  if (workers.length === 0) {
    const waiting = queues.reduce((sum, { depth }) => sum + depth, 0);
    const detail = `${plural(waiting, "job")} waiting, and no schedule fires. Start one with: athena-jobs worker`;
    findings.push({ tone: "bad", title: "No worker is live", detail });
  }
  for (const queue of queues) {
    const { kind, paused, depth, running, oldest_age_seconds } = queue;
    if (paused) {
      findings.push({
        tone: depth > 0 ? "bad" : "warn",
        title: `Queue ${kind} is paused`,
        detail: pausedWords(queue, now) + waitingWords(queue),
        remedies: [{ type: "resume", of: { kind } }],
      });
    }
    if (depth === 0 || workers.length === 0) continue;
    const late = backlogs.filter(
      (each) => each.kinds.includes(kind) && each.oldest_age_seconds > SLOW_SECONDS,
    );
    const explained =
      late.length > 0 &&
      late.every(({ client_name }) => known.some(({ explains }) => explains === client_name));
    if (!workers.some(({ kinds }) => kinds.includes(kind))) {
      const detail = `${waitingWords(queue)} Start one with: athena-jobs worker --kinds ${kind}`;
      findings.push({ tone: "bad", title: `No live worker takes ${kind}`, detail });
    } else if (!paused && !explained && oldest_age_seconds > SLOW_SECONDS) {
      const advice =
        running > 0 ? ` ${plural(running, "job")} running: cancel slow ones, or add a worker.` : "";
      const status = running > 0 ? "running" : "queued";
      findings.push({
        tone: "warn",
        title: `Queue ${kind} is behind`,
        detail: waitingWords(queue) + advice,
        remedies: [{ type: "inspect", text: `See ${status} jobs`, filter: { kind, status } }],
      });
    }
  }
  return findings;
}

function unreachableFindings(
  { unreachable = [], backlogs = [] }: QueueOverview,
  clients: RuntimeClient[],
  now: number,
): Finding[] {
  const all = [...clients.flatMap((client) => client.unreachable ?? []), ...unreachable];
  const byName = new Map<string, UnreachableClient>(all.map((each) => [each.client_name, each]));
  return [...byName.values()].map(({ client_name: client, cause, since }) => {
    const backlog = backlogs.find(({ client_name }) => client_name === client);
    return {
      tone: "bad",
      title: `Cannot connect to ${client}`,
      cause,
      detail: `It began ${relativeTime(since, now)}. ${backlog ? `${waitingWords(backlog)} ` : ""}Nothing runs there until this is mended.`,
      remedies: [{ type: "edit", client }, seeJobsOf(client)],
      explains: client,
    };
  });
}

function clientFindings({ queues }: QueueOverview, clients: RuntimeClient[]): Finding[] {
  const overdue = queues.some((queue) => queue.depth > 0 && queue.oldest_age_seconds > SLOW_SECONDS);
  return clients.flatMap(({ client_name: client, is_frozen, is_active, problem, unreachable }): Finding[] => {
    // A client may be inactive for good, so it is named only while work is overdue.
    if (!is_active && !overdue) return [];
    if (is_frozen || !is_active) {
      return [
        {
          tone: "warn",
          title: `Client ${client} is ${is_frozen ? "frozen" : "inactive"}`,
          detail: "Its queued jobs are held, and new requests are refused.",
          remedies: [{ type: is_frozen ? "unfreeze" : "activate", client }],
          explains: client,
        },
      ];
    }
    if (!problem || unreachable) return [];
    return [
      {
        tone: "warn",
        title: `Client ${client} cannot be used`,
        detail: problem,
        remedies: [{ type: "edit", client }],
      },
    ];
  });
}

/** A deep backlog that is being worked on, and will not soon be gone. */
function isFlood({
  depth,
  running,
  ended_per_second,
  oldest_age_seconds,
  drain_seconds,
}: ClientBacklog): boolean {
  const lasting = oldest_age_seconds > FLOOD.seconds && (drain_seconds ?? Infinity) > SLOW_SECONDS;
  return depth >= FLOOD.jobs && lasting && running + ended_per_second > 0;
}

function backlogFindings({ backlogs = [] }: QueueOverview, known: Finding[], now: number): Finding[] {
  const total = backlogs.reduce((sum, { depth }) => sum + depth, 0);
  return backlogs.flatMap((backlog): Finding[] => {
    const { client_name: client, depth, drain_seconds } = backlog;
    if (backlog.paused) {
      return [
        {
          tone: "warn",
          title: `The queue of ${client} is paused`,
          detail: `${pausedWords(backlog, now)}${waitingWords(backlog)} New requests are still accepted.`,
          remedies: [{ type: "resume", of: { client } }, seeJobsOf(client)],
          explains: client,
        },
      ];
    }
    if (!isFlood(backlog) || known.some(({ explains }) => explains === client)) return [];
    const outlook =
      drain_seconds === null
        ? "It is not shrinking."
        : `It will be drained in about ${duration(drain_seconds)}.`;
    return [
      {
        tone: "warn",
        title: `Client ${client} is flooding the queue`,
        detail: `${waitingWords(backlog)} That is ${percent(depth, total)} of the backlog. ${outlook}`,
        remedies: [{ type: "pause", client }, seeJobsOf(client)],
        explains: client,
      },
    ];
  });
}

function failureFindings(groups: FailureGroups["groups"], now: number): Finding[] {
  const [largest, ...others] = groups
    .filter((group) => now - Date.parse(group.last_failed_at) < RECENT_FAILURE_MS)
    .sort((a, b) => b.count - a.count);
  if (!largest) return [];
  const { count, clients, message, last_failed_at } = largest;
  const more = others.reduce((sum, group) => sum + group.count, 0);
  const rest =
    more > 0 ? ` ${plural(more, "other job")} failed from ${plural(others.length, "other cause")}.` : "";
  return [
    {
      tone: "warn",
      title: `${plural(count, "job")} failed${clients.length > 0 ? ` on ${clients.join(", ")}` : ""}`,
      cause: message,
      detail: `The last was ${relativeTime(last_failed_at, now)}.${rest}`,
      remedies: [{ type: "inspect", text: "See failures", filter: { status: "failed" } }],
    },
  ];
}

function lockFindings({ lock_waits = [], backlogs = [] }: QueueOverview): Finding[] {
  return lock_waits.map(({ client_name, jobs, job_id, fills_slots, blocker, held_by }) => {
    const backlog = backlogs.find((each) => each.client_name === client_name && each.depth > 0);
    const behind = backlog ? ` ${fills_slots ? "They fill its slots. " : ""}${waitingWords(backlog)}` : "";
    const mend =
      blocker.pid === 0
        ? "Commit it or roll it back."
        : `Let it finish, or end it with pg_terminate_backend(${blocker.pid}).`;
    return {
      tone: fills_slots ? "bad" : "warn",
      title: `${plural(jobs, "job")} of ${client_name} waiting for a lock, held by ${blocker.pid === 0 ? held_by : `pid ${blocker.pid}`}`,
      cause: blocker.query ?? undefined,
      detail: `The blocker is ${held_by}. ${mend}${behind}`,
      remedies: [{ type: "job", id: job_id }],
      explains: client_name,
    };
  });
}

const STUCK_WORDS = {
  running: "has been running",
  retrying: "is failing and being retried, and was accepted",
  delayed: "is not due yet, and was accepted",
  paused: "is in a paused queue, and was accepted",
};

function streamFindings(
  { stuck_streams = [], backlogs = [] }: QueueOverview,
  known: Finding[],
  now: number,
): Finding[] {
  const isExplained = (client: string): boolean =>
    known.some(({ explains }) => explains === client) ||
    backlogs.some((each) => each.client_name === client && each.paused);
  return stuck_streams
    .filter(({ client_name }) => !isExplained(client_name))
    .map(({ client_name, order_key, job_id, job_number, why, since, waiting }) => ({
      tone: "warn",
      title: `Job #${job_number} holds up ${order_key === null ? "the writes" : `the stream "${order_key}"`} of ${client_name}`,
      detail: `It ${STUCK_WORDS[why]} ${why === "running" ? `for ${duration((now - Date.parse(since)) / 1000)}` : relativeTime(since, now)}. ${plural(waiting, "job")}${waiting === 1000 ? " or more" : ""} waiting behind it.`,
      remedies: [{ type: "job", id: job_id }],
      explains: client_name,
    }));
}

function limitFindings({ limits = [], backlogs = [] }: QueueOverview, known: Finding[]): Finding[] {
  return limits.flatMap(({ client_name: client }): Finding[] => {
    const backlog = backlogs.find(({ client_name }) => client_name === client);
    if (!backlog || backlog.paused || backlog.depth === 0 || backlog.oldest_age_seconds <= FLOOD.seconds)
      return [];
    if (known.some(({ explains }) => explains === client)) return [];
    const remedies: Remedy[] = [{ type: "limits", client }, seeJobsOf(client)];
    return [
      {
        tone: "warn",
        title: `The limits of ${client} hold its jobs back`,
        detail: waitingWords(backlog),
        remedies,
        explains: client,
      },
    ];
  });
}

function writeBacklogFinding(client: string): Finding {
  return {
    tone: "warn",
    title: `Writes for ${client} are piling up`,
    detail: `Each has its own commit. Adding ${client} to the setting jobs.group_commit drains small writes several times as fast. Writes that share a commit also share now().`,
    remedies: [{ type: "pause", client }, seeJobsOf(client)],
    explains: client,
  };
}

/** Why work is not getting done, with what stops it outright first. */
export function diagnose(
  overview: QueueOverview,
  clients: RuntimeClient[],
  failures: FailureGroups["groups"],
  now: number,
  behindOnWrites: string[] = [],
): Finding[] {
  const held = [...unreachableFindings(overview, clients, now), ...clientFindings(overview, clients)];
  held.push(...lockFindings(overview));
  held.push(...streamFindings(overview, held, now));
  held.push(...limitFindings(overview, held));
  const isUnexplained = (client: string): boolean =>
    !held.some(({ explains }) => explains === client) &&
    !overview.backlogs?.some((each) => each.client_name === client && each.paused);
  if (overview.workers.length > 0)
    held.push(...behindOnWrites.filter(isUnexplained).map(writeBacklogFinding));
  const byClient = [...held, ...backlogFindings(overview, held, now)];
  return [...byClient, ...queueFindings(overview, byClient, now), ...failureFindings(failures, now)].sort(
    (a, b) => Number(b.tone === "bad") - Number(a.tone === "bad"),
  );
}
