import type { Command } from "commander";
import type { OptimizationRun, PageQuery, Recommendation, RecommendationList } from "../../sdk/index.ts";
import {
  action,
  type Context,
  DETACH,
  group,
  LIMIT,
  noteOffset,
  OFFSET,
  subcommand,
  wholeNumber,
  YES,
} from "./command.ts";
import { runJob } from "./follow-job.ts";
import { manyLines, timeText } from "./printable.ts";
import { fields, table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

type Flags = PageQuery & { status?: RecommendationList["status"]; actor?: string };

const PAGE_SIZE = 500;
const UNADVISED_SHOWN = 3;

function adviceTable(recommendations: Recommendation[]): string {
  return table(
    recommendations,
    {
      ID: (advice) => advice.id,
      STATUS: (advice) => advice.status,
      VERIFIED: (advice) => (advice.verified ? "yes" : "no"),
      "SAVES MS": ({ estimated_saving_ms: ms }) => (ms === null ? null : Math.round(ms)),
      "COST BEFORE": (advice) => advice.cost_before,
      AFTER: (advice) => advice.cost_after,
      SQL: (advice) => advice.sql,
    },
    "There are no recommendations.",
  );
}

async function readAll({ api }: Context, client: string, status: Flags["status"]): Promise<Recommendation[]> {
  const all: Recommendation[] = [];
  for (;;) {
    const { recommendations } = await api.optimize.list(client, {
      status,
      limit: PAGE_SIZE,
      offset: all.length,
    });
    all.push(...recommendations);
    if (recommendations.length < PAGE_SIZE) return all;
  }
}

async function find(context: Context, client: string, id: number): Promise<Recommendation> {
  const advice = (await readAll(context, client, "all")).find((each) => each.id === id);
  if (!advice) throw new Error(`There is no recommendation ${id} for client "${client}".`);
  return advice;
}

async function list(context: Context<Flags>, client: string): Promise<void> {
  const { status, limit, offset } = context.flags;
  const page = await context.api.optimize.list(client, { status, limit, offset });
  await context.show(page, adviceTable(page.recommendations));
  noteOffset(context, page, page.recommendations.length);
}

async function showOne(context: Context, client: string, id: number): Promise<void> {
  const advice = await find(context, client, id);
  const { statements, sql, ...summary } = advice;
  const helped = table(
    statements,
    {
      CALLS: (row) => row.calls,
      "TOTAL MS": (row) => Math.round(row.total_ms),
      STATEMENT: (row) => row.query,
    },
    "It rests on no statement.",
  );
  await context.show(advice, `${fields(summary)}\n${manyLines(sql)}\n\n${helped}`);
}

async function runs(context: Context<Flags>, client: string): Promise<void> {
  const { limit, offset } = context.flags;
  const page = await context.api.optimize.runs(client, { limit, offset });
  await context.show(
    page,
    table(
      page.runs,
      {
        RUN: (run) => run.id,
        STATUS: (run) => run.status,
        STARTED: (run) => timeText(run.started_at),
        ANALYZED: (run) => run.statements_analyzed,
        ADVICE: (run) => run.recommendation_count,
        NOTES: (run) => run.error ?? run.notes.join(" "),
      },
      "There have been no runs.",
    ),
  );
  noteOffset(context, page, page.runs.length);
}

function refresh(context: Context, client_name: string): Promise<void> {
  return runJob(
    context,
    (options) => context.api.optimize.refresh(client_name, options),
    async ({ result }) => {
      const run = result as OptimizationRun;
      const recommendations = await readAll(context, client_name, "open");
      await context.show({ client_name, run, recommendations }, adviceTable(recommendations));
      for (const { query, reason } of run.unadvised.slice(0, UNADVISED_SHOWN))
        context.note(`No advice for ${query}: ${reason}`);
      for (const remark of run.notes) context.note(remark);
    },
  );
}

async function apply(context: Context<Flags>, client_name: string, id: number): Promise<void> {
  const { api, flags, confirm, report } = context;
  const { sql, status } = await find(context, client_name, id);
  if (status === "open") await confirm(`This runs on "${client_name}":\n${sql}`);
  await runJob(
    context,
    (options) => api.optimize.apply(client_name, id, { ...options, actor: flags.actor }),
    ({ result }) => report({ client_name, result }, `Applied recommendation ${id}.`),
  );
}

async function dismiss(
  { api, flags, confirm, report }: Context<Flags>,
  client: string,
  id: number,
): Promise<void> {
  await confirm(`No later run will give recommendation ${id} again.`);
  await report(
    await api.optimize.dismiss(client, id, { actor: flags.actor }),
    `Dismissed recommendation ${id}.`,
  );
}

async function reopen({ api, flags, report }: Context<Flags>, client: string, id: number): Promise<void> {
  await report(
    await api.optimize.reopen(client, id, { actor: flags.actor }),
    `Reopened recommendation ${id}.`,
  );
}

export function addOptimize(program: Command, terminal: Terminal): void {
  const optimize = group(
    program,
    "optimize",
    "Run query optimization, and apply or dismiss its recommendations.",
    "optimize refresh demo",
  );
  const ofOne = (name: string, description: string): Command =>
    subcommand(optimize, `${name} <client>`, description, `${name} demo 1`).argument(
      "<id>",
      "the recommendation's number",
      wholeNumber,
    );
  const actor = ["--actor <name>", "who to record as having decided"] as const;

  subcommand(optimize, "list <client>", "List a client's recommendations.", "list demo --status all")
    .option("--status <status>", "open, applied, dismissed or all", "open")
    .option(...LIMIT)
    .option(...OFFSET)
    .action(action(terminal, list));
  ofOne("show", "Show a recommendation with its reason and the statements it helps.").action(
    action(terminal, showOne),
  );
  subcommand(optimize, "refresh <client>", "Analyze a client's workload now.", "refresh demo")
    .option(...DETACH)
    .action(action(terminal, refresh));
  subcommand(optimize, "runs <client>", "List past analyses.", "runs demo")
    .option(...LIMIT)
    .option(...OFFSET)
    .action(action(terminal, runs));
  ofOne("apply", "Run a recommendation's SQL. Ctrl-C cancels it.")
    .option(...actor)
    .option(...DETACH)
    .option(...YES)
    .action(action(terminal, apply));
  ofOne("dismiss", "Dismiss a recommendation, until it is reopened.")
    .option(...actor)
    .option(...YES)
    .action(action(terminal, dismiss));
  ofOne("reopen", "Undo a dismissal.")
    .option(...actor)
    .action(action(terminal, reopen));
}
