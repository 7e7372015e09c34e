import type { Command } from "commander";
import { AthenaJobsError, type VacuumSnapshot } from "../../src/sdk/index.ts";
import { action, type Context, DETACH, group, subcommand } from "./command.ts";
import { followJob, reportQueued } from "./follow-job.ts";
import { timeText } from "./printable.ts";
import { fields, table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

function showSnapshots({ show }: Context, snapshots: VacuumSnapshot[]): Promise<void> {
  return show(
    { snapshots },
    table(
      snapshots,
      {
        CLIENT: (snapshot) => snapshot.client_name,
        RECORDED: (snapshot) => timeText(snapshot.recorded_at),
        "DEAD ROWS": (snapshot) => snapshot.total_dead_rows,
        BLOATED: (snapshot) => snapshot.tables_with_bloat,
        "NEED VACUUM": (snapshot) => snapshot.tables_needing_vacuum,
        "FREEZE RISK": (snapshot) => snapshot.xid_freeze_risk,
        ERROR: (snapshot) => snapshot.collection_error,
      },
      'There are no snapshots. Take some with "athena-jobs vacuum refresh".',
    ),
  );
}

async function showClient({ api, show }: Context, client: string): Promise<void> {
  const detail = await api.vacuum.get(client);
  const { horizon_holders, ...summary } = detail.snapshot;
  const holders = table(
    horizon_holders ?? [],
    {
      "HELD BACK BY": (holder) => holder.kind,
      NAME: (holder) => holder.name,
      PID: (holder) => holder.pid,
      "XID AGE": (holder) => holder.xid_age,
      SINCE: (holder) => timeText(holder.since),
    },
    "Nothing is known to hold vacuum back.",
  );
  const tables = table(
    detail.tables,
    {
      TABLE: (row) => `${row.schemaname}.${row.relname}`,
      LIVE: (row) => row.n_live_tup,
      DEAD: (row) => row.n_dead_tup,
      "DEAD %": (row) => row.dead_pct,
      "XID AGE": (row) => row.xid_age,
      AUTOVACUUMED: (row) => timeText(row.last_autovacuum),
      "DUE FOR": (row) => row.vacuum_reasons?.join(", "),
    },
    "No tables were recorded.",
  );
  await show(detail, [fields(summary), holders, tables].join("\n"));
}

/** Each client has a job of its own, and one that fails does not hide the others. */
async function refresh(context: Context, client_name: string | undefined): Promise<void> {
  const { api, flags, terminal } = context;
  await terminal.interruptible(async (interrupted) => {
    const outcome = await api.vacuum.refresh({ client_name }, { wait: 0 });
    if (outcome.done) return showSnapshots(context, outcome.data.snapshots);
    if (flags.detach) return reportQueued(context, outcome.data, outcome.jobId);
    const { jobs } = outcome.data;
    const failures: string[] = [];
    for (const job of jobs) {
      await followJob(context, job.job_id, interrupted).catch((error) => {
        if (!(error instanceof AthenaJobsError) || error.code === "network_error") throw error;
        failures.push(`${job.client_name}: ${error.message}`);
      });
    }
    const { snapshots } = await api.vacuum.list();
    await showSnapshots(
      context,
      snapshots.filter((snapshot) => jobs.some((job) => job.client_name === snapshot.client_name)),
    );
    if (failures.length > 0) throw new Error(failures.join("\n"));
  });
}

export function addVacuum(program: Command, terminal: Terminal): void {
  const vacuum = group(program, "vacuum", "Show dead rows, bloat and wraparound risk.", "vacuum show demo");
  subcommand(vacuum, "list", "Show each client's latest snapshot.", "list").action(
    action(terminal, async (context) => showSnapshots(context, (await context.api.vacuum.list()).snapshots)),
  );
  subcommand(
    vacuum,
    "show <client>",
    "Show a client's tables, and what holds vacuum back.",
    "show demo",
  ).action(action(terminal, showClient));
  subcommand(vacuum, "refresh [client]", "Take a snapshot now, of one client or of all.", "refresh demo")
    .option(...DETACH)
    .action(action(terminal, refresh));
}
