import type { Command } from "commander";
import {
  describeJob,
  describeWork,
  type JobDetail,
  type JobFilter,
  type JobStatus,
  type ListedJob,
} from "../../sdk/index.ts";
import { UsageError } from "../../src/config/usage-error.ts";
import { action, type Context, CURSOR, group, LIMIT, SINCE, subcommand, UNTIL, YES } from "./command.ts";
import { watchJob } from "./follow-job.ts";
import { chosenFormat, type FormatFlags, formatOption, printResult } from "./print-result.ts";
import { excerpt, manyLines, timeText } from "./printable.ts";
import { awaitRequest } from "./query.ts";
import { sqlPointer } from "./sql-pointer.ts";
import { type Columns, fields, table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

interface Flags {
  kind?: string;
  client?: string;
  status?: JobStatus;
  cause?: string;
  delayed?: boolean;
  search?: string;
  since?: string;
  until?: string;
  limit?: number;
  cursor?: string;
  dryRun?: boolean;
}

const AN_ID = "0198c1a2-7b3e-7c41-9d55-3f0a6e2b8c17";

function filterOf({ kind, client, status, cause, delayed }: Flags): JobFilter {
  return { kind, client_name: client, status, cause, delayed };
}

/** What stands in the way comes first, then what was asked for. */
function gist(job: ListedJob): string {
  const work = describeWork(job) ?? job.preview;
  const obstacle = job.waiting?.message ?? job.error?.message;
  return obstacle ? `${excerpt(obstacle, 120)} (${excerpt(work, 40)})` : excerpt(work, 60);
}

async function list({ api, flags, show, note, terminal }: Context<Flags>): Promise<void> {
  const { search, since, until, limit, cursor } = flags;
  const page = await api.jobs.list({ ...filterOf(flags), search, since, until, limit, cursor });
  const common: Columns<ListedJob> = {
    KIND: (job) => job.kind,
    CLIENT: (job) => job.client_name,
    STATUS: (job) => job.status,
    CREATED: (job) => timeText(job.created_at),
  };
  // On a terminal an id would take the room that the cause needs.
  const columns: Columns<ListedJob> = terminal.stdout.isTTY
    ? { JOB: (job) => job.number, ...common, WHAT: gist }
    : { ID: (job) => job.id, ...common, ERROR: (job) => job.error?.code, REQUEST: gist };
  await show(page, table(page.jobs, columns, page.incomplete ? "No jobs match so far." : "No jobs match."));
  if (page.next_cursor)
    note(
      `${page.incomplete ? "Not every job was looked at" : "There are more"}. Add --cursor ${page.next_cursor}`,
    );
}

async function failures({ api, flags, show, note }: Context<Flags>): Promise<void> {
  const found = await api.jobs.failures({ kind: flags.kind, client_name: flags.client });
  await show(
    found,
    table(
      found.groups,
      {
        CAUSE: (cause) => cause.cause,
        JOBS: (cause) => cause.count,
        CODE: (cause) => cause.sqlstate ?? cause.code,
        CLIENTS: (cause) => cause.clients.join(", "),
        LAST: (cause) => timeText(cause.last_failed_at),
        MESSAGE: (cause) => cause.message,
      },
      "No jobs have failed.",
    ),
  );
  if (found.sampled < found.total) note(`These are the newest ${found.sampled} of ${found.total} failures.`);
}

function describe(job: JobDetail): string {
  const { payload, result, error, attempt_history, logs, waiting, ...summary } = job;
  const { query, ...rest } = Object(payload);
  const { rows: _rows, ...outcome } = Object(result);
  const section = (title: string, text: string): string => text && `\n${title}\n${text}`;
  const attempts = table(
    attempt_history,
    {
      ATTEMPT: (attempt) => attempt.attempt,
      STATUS: (attempt) => attempt.status,
      WORKER: (attempt) => attempt.worker,
      STARTED: (attempt) => timeText(attempt.started_at),
      ENDED: (attempt) => timeText(attempt.ended_at),
      ERROR: (attempt) => attempt.error?.message,
    },
    "None has ended.",
  );
  const pointer =
    typeof query === "string" && error?.position ? sqlPointer(query, error.position) : undefined;
  const headline = [
    describeJob(job) ?? error?.message,
    pointer,
    waiting?.message,
    waiting?.blocker?.query && `Its last query: ${waiting.blocker.query}`,
  ].filter(Boolean);
  return [
    headline.length > 0 ? `${manyLines(headline.join("\n"))}\n\n` : "",
    fields(summary),
    section("SQL", typeof query === "string" ? `${manyLines(query)}\n` : ""),
    section("Payload", fields(rest)),
    section("Error", fields(error ?? {})),
    section("Result", fields(outcome)),
    section("Attempts", attempts),
    section("Log", logs.map((line) => `${timeText(line.created_at)}  ${manyLines(line.message)}\n`).join("")),
  ].join("");
}

function requeueWarning({ id, kind, client_name, status, error, payload }: JobDetail): string | undefined {
  const { dry_run, new_database } = Object(Object(payload).options);
  if (kind === "restore" && (dry_run || new_database)) return undefined;
  if (kind === "restore") return `This restores over the data in "${client_name}" again.`;
  if (error?.code === "outcome_unknown")
    return `Job ${id} may have taken effect already, and would do so twice.`;
  return status === "completed"
    ? `Job ${id} completed. Any change that it made will be made again.`
    : undefined;
}

async function changeListed(
  verb: "requeue" | "cancel",
  { api, confirm, report, note }: Context,
  ids: string[],
): Promise<void> {
  await confirm(`This will ${verb} ${ids.length} jobs.`);
  const outcome = await api.jobs[`${verb}Many`]({ ids });
  const { changed, skipped = [] } = outcome;
  for (const { id, reason } of skipped) note(`${id}: ${reason}`);
  await report(
    outcome,
    `${verb === "cancel" ? "Cancelled" : "Requeued"} ${changed} of ${changed + skipped.length}.`,
  );
  if (skipped.length > 0) throw new Error("Some jobs were left alone.");
}

async function change(verb: "requeue" | "cancel", context: Context<Flags>, ids: string[]): Promise<void> {
  const { api, flags, confirm, report } = context;
  const [id] = ids;
  const filter = filterOf(flags);
  const filtered = Object.values(filter).some((value) => value !== undefined);
  if (id === undefined ? !filtered : filtered || flags.dryRun)
    throw new UsageError(
      "Give either a job's id, or a filter such as --status. --dry-run goes with a filter.",
    );
  if (ids.length > 1) return changeListed(verb, context, ids);
  if (id !== undefined) {
    const warning = verb === "requeue" && requeueWarning(await api.jobs.get(id));
    if (warning) await confirm(warning);
    const job = await api.jobs[verb](id);
    return report(
      job,
      `Job ${id} is ${job.status === "running" && job.cancel_requested ? "being cancelled" : job.status}.`,
    );
  }
  const many = api.jobs[`${verb}Many`];
  const trial = await many({ ...filter, dry_run: true });
  if (flags.dryRun || trial.matched === 0)
    return report(trial, `Matching jobs: ${trial.matched}. Nothing was changed.`);
  await confirm(`This will ${verb} every matching job: ${trial.matched} at present.`);
  const outcome = await many(filter);
  await report(
    outcome,
    `${verb === "cancel" ? "Cancelled" : "Requeued"} ${outcome.changed} of ${outcome.matched}.`,
  );
}

function byKindAndClient(command: Command): Command {
  return command
    .option("--kind <kind>", "only jobs of this kind")
    .option("-c, --client <name>", "only jobs of this client");
}

function byFilter(command: Command): Command {
  return byKindAndClient(command).option(
    "--status <status>",
    "queued, running, completed, failed or cancelled",
  );
}

export function addJobs(program: Command, terminal: Terminal): void {
  const jobs = group(
    program,
    "jobs",
    "List, inspect, requeue and cancel jobs, by id or number.",
    "jobs --status failed",
  );
  const cause = ["--cause <cause>", 'only failures of one cause, from "jobs failures"'] as const;
  const delayed = ["--delayed", "only queued jobs that are not due yet"] as const;
  const dryRun = ["--dry-run", "only count the jobs that match"] as const;

  byFilter(
    subcommand(
      jobs,
      "list",
      "List jobs, newest first.",
      "list --status failed --client demo",
      "list --search orders --since 2h",
    ),
  )
    .option(...cause)
    .option(...delayed)
    .option("--search <text>", "an id, a number, an idempotency key, or text in the request or the error")
    .option(...SINCE)
    .option(...UNTIL)
    .option(...LIMIT)
    .option(...CURSOR)
    .action(action(terminal, list));
  byKindAndClient(
    subcommand(jobs, "failures", "Group failed jobs by cause.", "failures --client demo"),
  ).action(action(terminal, failures));
  subcommand(jobs, "show <id>", "Show a job with its SQL, error, attempts and log.", `show ${AN_ID}`).action(
    action(terminal, async ({ api, show }, id: string) => {
      const job = await api.jobs.get(id);
      await show(job, describe(job));
    }),
  );
  subcommand(jobs, "watch <id>", "Wait until a job ends. Ctrl-C leaves it running.", `watch ${AN_ID}`).action(
    action(terminal, async (context, id: string) =>
      context.report(await watchJob(context, id), `Job ${id} completed.`),
    ),
  );
  subcommand(
    jobs,
    "result <id>",
    "Wait for a deferred request and print its rows.",
    `result ${AN_ID} --format csv`,
  )
    .addOption(formatOption())
    .action(
      action(terminal, async (context: Context<FormatFlags>, id: string) => {
        const format = chosenFormat(context.flags);
        // Only the admin routes know a job by its number, and only they have its SQL.
        const job = await context.api.jobs.get(id).catch((error) => {
          if (/^#?\d+$/.test(id)) throw error;
        });
        await printResult(
          context,
          await awaitRequest(context, job?.id ?? id, Object(job?.payload).query),
          format,
        );
      }),
    );
  subcommand(jobs, "run-now <id>", "Run a delayed job without waiting for its time.", "run-now 32").action(
    action(terminal, async ({ api, report }, id: string) =>
      report(await api.jobs.runNow(id), `Job ${id} is due now.`),
    ),
  );
  byFilter(
    subcommand(
      jobs,
      "requeue [ids...]",
      "Run ended jobs again: those named, or all that match.",
      `requeue ${AN_ID}`,
      "requeue --status failed --client demo",
    ),
  )
    .option(...cause)
    .option(...dryRun)
    .option(...YES)
    .action(action(terminal, (context: Context<Flags>, ids: string[]) => change("requeue", context, ids)));
  byFilter(
    subcommand(
      jobs,
      "cancel [ids...]",
      "Cancel the jobs named, or all that match.",
      `cancel ${AN_ID}`,
      "cancel --client demo --status queued",
    ),
  )
    .option(...delayed)
    .option(...dryRun)
    .option(...YES)
    .action(action(terminal, (context: Context<Flags>, ids: string[]) => change("cancel", context, ids)));
}
