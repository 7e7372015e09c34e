import type { Command } from "commander";
import type { DrilldownQuery, PageQuery } from "../../sdk/index.ts";
import { action, type Context, DETACH, group, LIMIT, noteOffset, OFFSET, subcommand } from "./command.ts";
import { runJob } from "./follow-job.ts";
import { timeText } from "./printable.ts";
import { fields, table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

async function list({ api, show }: Context): Promise<void> {
  const found = await api.stats.list();
  await show(
    found,
    table(
      found.statistics,
      {
        CLIENT: (row) => row.client_name,
        REQUESTS: (row) => row.total_requests,
        FAILED: (row) => row.failed_requests,
        CACHED: (row) => row.total_cached_requests,
        OPERATIONS: (row) => row.total_operations,
        "LAST REQUEST": (row) => timeText(row.last_request_at),
      },
      'There are no statistics. Count the logs with "athena-jobs stats refresh".',
    ),
  );
}

async function showClient({ api, show }: Context, client: string): Promise<void> {
  const detail = await api.stats.get(client);
  const tables = table(
    detail.tables,
    {
      TABLE: (row) => row.table_name,
      OPERATION: (row) => row.operation,
      TOTAL: (row) => row.total_operations,
      ERRORS: (row) => row.error_operations,
      LAST: (row) => timeText(row.last_operation_at),
    },
    "No operations on tables are logged.",
  );
  await show(detail, `${fields(detail.statistics)}\n${tables}`);
}

async function drilldown(
  context: Context<PageQuery & Pick<DrilldownQuery, "status">>,
  client: string,
  table_name: string,
  operation: string,
): Promise<void> {
  const { status, limit, offset } = context.flags;
  const page = await context.api.stats.drilldown(client, { table_name, operation, status, limit, offset });
  await context.show(
    page,
    table(
      page.rows,
      {
        TIME: (row) => timeText(row.created_at),
        REQUEST: (row) => row.request_id,
        STATUS: (row) => row.status_code,
        MS: (row) => row.duration_ms,
        MESSAGE: (row) => row.message,
      },
      "No operations match.",
    ),
  );
  noteOffset(context, page, page.rows.length);
}

export function addStats(program: Command, terminal: Terminal): void {
  const stats = group(program, "stats", "Show request and operation counts.", "stats show demo");
  subcommand(stats, "list", "Show each client's counts.", "list").action(action(terminal, list));
  subcommand(stats, "show <client>", "Show a client's counts by table and operation.", "show demo").action(
    action(terminal, showClient),
  );
  subcommand(
    stats,
    "drilldown <client> <table> <operation>",
    "List the operations behind a count.",
    "drilldown demo orders insert --status errors",
  )
    .option("--status <status>", "all, errors or normal")
    .option(...LIMIT)
    .option(...OFFSET)
    .action(action(terminal, drilldown));
  subcommand(stats, "refresh", "Count the gateway's logs now.", "refresh")
    .option(...DETACH)
    .action(action(terminal, (context) => runJob(context, context.api.stats.refresh, () => list(context))));
}
