import type { Command } from "commander";
import { action, type Context, group, subcommand } from "./command.ts";
import { timeText } from "./printable.ts";
import { table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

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
  await show(overview, `${queues}\n${workers}`);
}

export function addQueues(program: Command, terminal: Terminal): void {
  const queues = group(program, "queues", "Show, pause and resume the queues.", "queues");
  subcommand(queues, "list", "Show each queue's depth and age, and the live workers.", "list --json").action(
    action(terminal, list),
  );
  for (const [verb, description] of [
    ["pause", "Stop starting jobs of a kind. Running ones go on."],
    ["resume", "Start jobs of a paused kind again."],
  ] as const) {
    subcommand(queues, `${verb} <kind>`, description, `${verb} gateway_query`).action(
      action(terminal, async ({ api, report }, kind: string) =>
        report(await api.queues[verb](kind), `The queue ${kind} is ${verb}d.`),
      ),
    );
  }
}
