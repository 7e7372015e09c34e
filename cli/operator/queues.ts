import { type Command, InvalidArgumentError } from "commander";
import type { ClientBacklog, ClientLimits, QueueOverview, QueueState, StuckStream } from "../../sdk/index.ts";
import { UsageError } from "../../src/config/usage-error.ts";
import { action, type Context, group, subcommand } from "./command.ts";
import { durationText, oneLine, timeText } from "./printable.ts";
import { table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

interface LimitFlags {
  concurrency?: number | "none";
  perSecond?: number | "none";
}

function pauseLines(name: string, { paused, paused_by, paused_at }: QueueState | ClientBacklog): string[] {
  return paused
    ? [`${name} was paused${paused_by ? ` by ${paused_by}` : ""} at ${timeText(paused_at ?? null)}.`]
    : [];
}

function limitsText({ client_name, concurrency, per_second }: ClientLimits): string {
  const words = [concurrency && `${concurrency} at once`, per_second && `${per_second} a second`].filter(
    Boolean,
  );
  return `"${client_name}" has ${words.length > 0 ? `a limit of ${words.join(" and ")}` : "no limits"}.`;
}

function streamText({ client_name, job_number, why, since, waiting }: StuckStream): string {
  return `Job #${job_number} of "${client_name}" is ${why}, since ${timeText(since)}. Waiting behind it: ${waiting}${waiting === 1000 ? " or more" : ""}.`;
}

function limitValue(text: string): number | "none" {
  if (text === "none") return text;
  if (Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('Expected a number above zero, or "none".');
}

async function limit({ api, flags, report }: Context<LimitFlags>, client: string): Promise<void> {
  let limits = await api.queues.limits(client);
  if ((flags.concurrency ?? flags.perSecond) !== undefined) {
    const [concurrency, per_second] = [
      flags.concurrency ?? limits.concurrency,
      flags.perSecond ?? limits.per_second,
    ].map((value) => (value === "none" ? null : value));
    limits = await api.queues.setLimits(client, { concurrency, per_second });
  }
  await report(limits, limitsText(limits));
}

function obstaclesText({
  queues,
  backlogs = [],
  unreachable = [],
  stuck_streams = [],
  lock_waits = [],
  limits = [],
}: QueueOverview): string {
  const lines = [
    ...unreachable.map(
      ({ client_name, cause, since }) =>
        `Workers cannot connect to "${client_name}" since ${timeText(since)}: ${cause}`,
    ),
    ...lock_waits.map(
      ({ client_name, jobs, held_by }) =>
        `Jobs of "${client_name}" that wait for a lock: ${jobs}. It is held by ${held_by}.`,
    ),
    ...stuck_streams.map(streamText),
    ...limits.map(limitsText),
    ...backlogs.flatMap((backlog) => pauseLines(`The queue of "${backlog.client_name}"`, backlog)),
    ...queues.flatMap((queue) => pauseLines(`The queue ${queue.kind}`, queue)),
  ];
  return lines.map((line) => `${oneLine(line)}\n`).join("");
}

function drainText({ paused, depth, drain_seconds }: ClientBacklog): string {
  if (paused) return "paused";
  if (depth === 0) return "";
  return drain_seconds === null ? "not shrinking" : durationText(drain_seconds);
}

async function list({ api, show }: Context): Promise<void> {
  const overview = await api.queues.list();
  const served = new Set(overview.workers.flatMap(({ kinds }) => kinds));
  const queues = table(
    overview.queues,
    {
      KIND: (queue) => queue.kind,
      STATE: ({ paused, kind }) => (paused ? "paused" : served.has(kind) ? "active" : "no worker"),
      DUE: (queue) => queue.depth,
      LATER: (queue) => queue.delayed,
      RUNNING: (queue) => queue.running,
      COMPLETED: (queue) => queue.completed,
      FAILED: (queue) => queue.failed,
      OLDEST: (queue) => `${Math.round(queue.oldest_age_seconds)}s`,
    },
    "There are no queues.",
  );
  const backlogs = table(
    overview.backlogs ?? [],
    {
      CLIENT: (backlog) => backlog.client_name,
      DUE: (backlog) => backlog.depth,
      LATER: (backlog) => backlog.delayed,
      RUNNING: (backlog) => backlog.running,
      OLDEST: (backlog) => durationText(backlog.oldest_age_seconds),
      "ENDED/S": (backlog) => backlog.ended_per_second,
      "EMPTY IN": drainText,
    },
    "No client has a backlog.",
  );
  const workers = table(
    overview.workers,
    {
      WORKER: (worker) => worker.host,
      PID: (worker) => worker.pid,
      RUNNING: (worker) => worker.running,
      STARTED: (worker) => timeText(worker.started_at),
      "OPEN BREAKERS": (worker) => worker.open_breakers.join(", "),
    },
    'No worker is running. Start one with "athena-jobs worker".',
  );
  await show(overview, [queues, backlogs, workers, obstaclesText(overview)].filter(Boolean).join("\n"));
}

interface HistoryFlags {
  range?: string;
  kind?: string;
  client?: string;
}

async function history({ api, flags, show }: Context<HistoryFlags>): Promise<void> {
  const found = await api.queues.history({ range: flags.range, kind: flags.kind, client_name: flags.client });
  const points = found.series[0]?.points ?? [];
  const time = (seconds: number | null): string => (seconds === null ? "" : durationText(seconds));
  await show(
    found,
    table(
      points.filter(
        (point) => point.depth + point.completed + point.failed > 0 || point.run_avg_seconds !== null,
      ),
      {
        FROM: (point) => timeText(point.at),
        DUE: (point) => point.depth,
        COMPLETED: (point) => point.completed,
        FAILED: (point) => point.failed,
        WAIT: (point) => time(point.wait_avg_seconds),
        "MAX WAIT": (point) => time(point.wait_max_seconds),
        RUN: (point) => time(point.run_avg_seconds),
        "MAX RUN": (point) => time(point.run_max_seconds),
      },
      "Nothing happened in that time.",
    ),
  );
}

export function addQueues(program: Command, terminal: Terminal): void {
  const queues = group(program, "queues", "Show, pause and resume the queues.", "queues");
  subcommand(
    queues,
    "list",
    "Show the queues, each client's backlog and the live workers.",
    "list --json",
  ).action(action(terminal, list));
  subcommand(
    queues,
    "history",
    "Show depth, throughput and times, leaving out idle steps.",
    "history --range 6h",
  )
    .option("--range <range>", "how far back, from 1m to 7d (default: 1h)")
    .option("--kind <kind>", "only jobs of this kind")
    .option("-c, --client <name>", "only jobs of this client")
    .action(action(terminal, history));
  subcommand(
    queues,
    "limits <client>",
    "Show or set a client's limits, which hold over all workers.",
    "limits demo --concurrency 4 --per-second none",
  )
    .option("--concurrency <count>", 'deferred requests that run at once, or "none"', limitValue)
    .option("--per-second <rate>", 'deferred requests that start each second, or "none"', limitValue)
    .action(action(terminal, limit));
  for (const [verb, description] of [
    ["pause", "Stop starting jobs of a kind, or a client's requests. Running ones go on."],
    ["resume", "Start jobs of a paused kind or client again."],
  ] as const) {
    subcommand(queues, `${verb} [kind]`, description, `${verb} gateway_query`, `${verb} --client demo`)
      .option("-c, --client <name>", "this client's deferred requests, in place of a kind")
      .action(
        action(
          terminal,
          async ({ api, report, flags: { client } }: Context<{ client?: string }>, kind?: string) => {
            if (kind !== undefined && client === undefined)
              return report(await api.queues[verb](kind), `The queue ${kind} is ${verb}d.`);
            if (kind !== undefined || client === undefined)
              throw new UsageError("Give either a kind or --client.");
            return report(await api.queues[`${verb}Client`](client), `The queue of "${client}" is ${verb}d.`);
          },
        ),
      );
  }
}
