import type { Command } from "commander";
import { AthenaJobsError, type VacuumSnapshot } from "../../sdk/index.ts";
import { action, type Context, DETACH, group, subcommand } from "./command.ts";
import { followJob, reportQueued } from "./follow-job.ts";
import { sizeText, timeText } from "./printable.ts";
import { fields, table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

const size = (bytes: number | null): string => (bytes === null ? "" : sizeText(bytes));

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
        SIZE: (snapshot) => size(snapshot.size_bytes),
        BLOAT: (snapshot) => size(snapshot.bloat_bytes),
        "SEQUENCE %": (snapshot) => snapshot.sequence_used_pct,
        ERROR: (snapshot) => snapshot.collection_error,
      },
      'There are no snapshots. Take some with "athena-jobs vacuum refresh".',
    ),
  );
}

async function showClient({ api, show }: Context, client: string): Promise<void> {
  const detail = await api.vacuum.get(client);
  const { horizon_holders, sequences, vacuums_in_progress, ...summary } = detail.snapshot;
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
      SIZE: (row) => size(row.size_bytes),
      BLOAT: (row) => size(row.bloat_bytes),
      "XID AGE": (row) => row.xid_age,
      AUTOVACUUMED: (row) => timeText(row.last_autovacuum),
      "DUE FOR": (row) => row.vacuum_reasons?.join(", "),
    },
    "No tables were recorded.",
  );
  const indexes = table(
    detail.tables
      .flatMap(({ schemaname, indexes }) => (indexes ?? []).map((index) => ({ schemaname, ...index })))
      .sort((a, b) => (b.bloat_bytes ?? 0) - (a.bloat_bytes ?? 0)),
    {
      INDEX: (index) => `${index.schemaname}.${index.name}`,
      SIZE: (index) => size(index.size_bytes),
      BLOAT: (index) => size(index.bloat_bytes),
    },
    "No indexes were recorded.",
  );
  const filling = table(
    sequences ?? [],
    {
      SEQUENCE: (use) => use.name,
      "USED %": (use) => use.used_pct,
      "LAST VALUE": (use) => use.last_value,
      LIMIT: (use) => use.limit,
      "LIMITED BY": (use) => use.column,
    },
    "No sequence is known to be half used.",
  );
  const running = table(
    vacuums_in_progress ?? [],
    {
      VACUUMING: (vacuum) => vacuum.table,
      PID: (vacuum) => vacuum.pid,
      PHASE: (vacuum) => vacuum.phase,
      "PAGES SCANNED": (vacuum) => vacuum.heap_blks_scanned,
      OF: (vacuum) => vacuum.heap_blks_total,
      SINCE: (vacuum) => timeText(vacuum.since),
    },
    "No vacuum is known to have been running.",
  );
  await show(detail, [fields(summary), holders, running, filling, tables, indexes].join("\n"));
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
    "Show a client's tables, indexes and sequences, and what holds vacuum back.",
    "show demo",
  ).action(action(terminal, showClient));
  subcommand(vacuum, "refresh [client]", "Take a snapshot now, of one client or of all.", "refresh demo")
    .option(...DETACH)
    .action(action(terminal, refresh));
}
