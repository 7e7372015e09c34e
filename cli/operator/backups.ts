import type { Command } from "commander";
import type { BackupOutcome, BackupRequest } from "../../src/sdk/index.ts";
import {
  action,
  type Context,
  CURSOR,
  DETACH,
  group,
  LIMIT,
  subcommand,
  wholeNumber,
  YES,
} from "./command.ts";
import { downloadBackup } from "./download-backup.ts";
import { runJob } from "./follow-job.ts";
import { excerpt, sizeText, timeText } from "./printable.ts";
import { fields, table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

interface Flags {
  client?: string;
  limit?: number;
  cursor?: string;
  label?: string;
  verify?: boolean;
  recoveryStrategy?: BackupRequest["recovery_strategy"];
  timeoutSeconds?: number;
  dropNewerObjects?: boolean;
}

const A_KEY = "backups/demo/ARCHIVE.dump.gz";

async function list({ api, flags: { client, limit, cursor }, show, note }: Context<Flags>): Promise<void> {
  const page = await api.backups.list({ client_name: client, limit, cursor });
  await show(
    page,
    table(
      page.backups,
      {
        KEY: (backup) => backup.key,
        CREATED: (backup) => timeText(backup.created_at),
        SIZE: (backup) => sizeText(backup.size_bytes),
        VERIFIED: (backup) => (backup.verification_error ? "FAILED" : backup.verified_at ? "yes" : "no"),
        LABEL: (backup) => backup.label,
      },
      "There are no backups.",
    ),
  );
  for (const { key, problem } of page.damaged) note(`Damaged: ${key}: ${problem}`);
  if (page.next_cursor) note(`There are more. Add --cursor ${page.next_cursor}`);
}

async function listJobs({ api, flags: { client, limit = 50 }, show, note }: Context<Flags>): Promise<void> {
  const found = await api.backups.jobs.list({ client_name: client, limit });
  await show(
    found,
    table(
      found.jobs,
      {
        ID: (job) => job.job_uuid,
        TYPE: (job) => job.job_type,
        CLIENT: (job) => job.client_name,
        STATUS: (job) => job.status,
        PERCENT: (job) => job.progress_pct,
        CREATED: (job) => timeText(job.created_at),
        ERROR: (job) => excerpt(job.error_message),
      },
      "There are no backup or restore jobs.",
    ),
  );
  if (found.jobs.length === limit) note("There may be more. Raise --limit.");
}

/** Ends with the answer that the route gives to a caller who waits. */
function runArchiveJob(
  context: Context,
  verb: string,
  start: (options: { wait: 0 }) => Promise<BackupOutcome>,
): Promise<void> {
  return runJob(context, start, ({ id, number, client_name, status, payload, result }) => {
    const { key, label = null } = { ...Object(payload), ...Object(result) };
    const receipt = { job_id: number, job_uuid: id, key, client_name, label, status, ...Object(result) };
    return context.report(receipt, `${verb} ${key}\nIts log: athena-jobs jobs show ${id}`);
  });
}

function create(context: Context<Flags>, client_name: string): Promise<void> {
  const { label, verify, recoveryStrategy, timeoutSeconds } = context.flags;
  const request = {
    client_name,
    label,
    verify,
    recovery_strategy: recoveryStrategy,
    timeout_seconds: timeoutSeconds,
  };
  return runArchiveJob(context, "Stored", (options) => context.api.backups.create(request, options));
}

async function restore(context: Context<Flags & { client: string }>, key: string): Promise<void> {
  const { client, dropNewerObjects, timeoutSeconds } = context.flags;
  const also = dropNewerObjects ? " Newer objects that depend on it are dropped." : "";
  await context.confirm(`This replaces the data in "${client}" with ${key}.${also}`, client);
  const request = {
    client_name: client,
    drop_newer_objects: dropNewerObjects,
    timeout_seconds: timeoutSeconds,
  };
  await runArchiveJob(context, "Restored", (options) => context.api.backups.restore(key, request, options));
}

async function remove({ api, confirm, report }: Context, key: string): Promise<void> {
  await confirm(`This deletes the backup ${key} for good.`);
  await report(await api.backups.delete(key), `Deleted ${key}`);
}

export function addBackups(program: Command, terminal: Terminal): void {
  const backups = group(
    program,
    "backups",
    "Make, list, download, restore and delete backups.",
    "backups create demo",
  );
  const ofClient = ["-c, --client <name>", "only those of this client"] as const;
  const timeout = ["--timeout-seconds <seconds>", "how long it may run", wholeNumber] as const;

  subcommand(backups, "list", "List the archives in the store, newest first.", "list --client demo")
    .option(...ofClient)
    .option(...LIMIT)
    .option(...CURSOR)
    .action(action(terminal, list));
  subcommand(
    backups,
    "create <client>",
    "Back up a client. Ctrl-C cancels it.",
    "create demo --label nightly --verify",
  )
    .option("--label <text>", "a note to keep with it")
    .option("--verify", "restore it into a scratch database as a test")
    .option("--recovery-strategy <name>", "none or repair_missing_role_oids")
    .option(...timeout)
    .option(...DETACH)
    .action(action(terminal, create));
  subcommand(
    backups,
    "restore <key>",
    "Restore an archive into a client. Ctrl-C cancels it.",
    `restore ${A_KEY} --client demo`,
  )
    .requiredOption("-c, --client <name>", "the client whose data is replaced")
    .option("--drop-newer-objects", "drop objects made since the backup that block the restore")
    .option(...timeout)
    .option(...DETACH)
    .option(...YES)
    .action(action(terminal, restore));
  subcommand(backups, "download <key>", "Save an archive to a file.", `download ${A_KEY} -o demo.dump.gz`)
    .option("-o, --output <path>", "the file, or - for stdout (default: the archive's name)")
    .option(...YES)
    .action(action(terminal, downloadBackup));
  subcommand(backups, "delete <key>", "Delete an archive.", `delete ${A_KEY}`)
    .option(...YES)
    .action(action(terminal, remove));
  subcommand(backups, "jobs", "List backup and restore jobs, newest first.", "jobs --client demo")
    .option(...ofClient)
    .option(...LIMIT)
    .action(action(terminal, listJobs));
  subcommand(backups, "store", "Show where backups are kept.", "store").action(
    action(terminal, async ({ api, show }) => {
      const store = await api.backups.store();
      await show(store, fields(store));
    }),
  );
}
