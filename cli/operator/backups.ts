import { type Command, Option } from "commander";
import { describeScope } from "../../sdk/describe-backup.ts";
import type { BackupOutcome, BackupReceipt, BackupRequest } from "../../sdk/index.ts";
import { type BackupOptionFlags, backupOptionsOf, withBackupOptions } from "./backup-options.ts";
import { copiesText, orLatest, status } from "./backup-status.ts";
import { backupJobType, contentsText, restoredLines, storedLines, verifiedLines } from "./backup-text.ts";
import {
  action,
  type Context,
  CURSOR,
  DETACH,
  group,
  LIMIT,
  repeated,
  subcommand,
  wholeNumber,
  YES,
} from "./command.ts";
import { downloadBackup } from "./download-backup.ts";
import { runJob } from "./follow-job.ts";
import { excerpt, oneLine, sizeText, timeText } from "./printable.ts";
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
}

interface RestoreFlags {
  client: string;
  newDatabase?: string;
  table?: string[];
  schema?: string[];
  exclude?: string[];
  createRoles?: boolean;
  roleDetails?: boolean;
  dropNewerObjects?: boolean;
  force?: boolean;
  dryRun?: boolean;
  timeoutSeconds?: number;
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
        NOTES: ({ partial, encrypted }) =>
          [partial && "partial", encrypted && "encrypted"].filter(Boolean).join(", "),
        LABEL: (backup) => backup.label,
        STORES: copiesText,
      },
      "There are no backups.",
    ),
  );
  for (const { key, partial, verification_error, manifest_error, left_out } of page.backups) {
    if (partial) note(oneLine(`Partial: ${key}: ${describeScope(partial)}`));
    if (verification_error) note(`Not verified: ${key}: ${verification_error}`);
    if (manifest_error) note(`Its manifest cannot be read: ${key}: ${manifest_error}`);
    if (left_out?.length) note(oneLine(`Left out of the verification: ${key}: ${left_out.join("; ")}`));
  }
  for (const { key, problem } of page.damaged) note(`Damaged: ${key}: ${problem}`);
  for (const { store, problem } of page.unreachable_stores ?? [])
    note(`The store "${store}" is left out: ${problem}`);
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
        TYPE: (job) => backupJobType(job),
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
export function runArchiveJob(
  context: Context,
  describe: (receipt: BackupReceipt) => string[],
  start: (options: { wait: 0 }) => Promise<BackupOutcome>,
): Promise<void> {
  return runJob(context, start, ({ id, number, client_name, status, payload, result }) => {
    const { key, label = null } = { ...Object(payload), ...Object(result) };
    const receipt = { job_id: number, job_uuid: id, key, client_name, label, status, ...Object(result) };
    return context.report(receipt, [...describe(receipt), `Its log: athena-jobs jobs show ${id}`].join("\n"));
  });
}

function create(context: Context<Flags & BackupOptionFlags>, client_name: string): Promise<void> {
  const { label, verify, recoveryStrategy, timeoutSeconds } = context.flags;
  const request = {
    ...backupOptionsOf(context.flags),
    client_name,
    label,
    verify,
    recovery_strategy: recoveryStrategy,
    timeout_seconds: timeoutSeconds,
  };
  return runArchiveJob(context, storedLines, (options) => context.api.backups.create(request, options));
}

function restoreWarning(
  { client, table = [], schema = [], dropNewerObjects }: RestoreFlags,
  key: string,
): string {
  const parts = [...table.map((name) => `table ${name}`), ...schema.map((name) => `schema ${name}`)];
  const also = dropNewerObjects ? " Newer objects that are in the way are dropped." : "";
  return `This replaces ${parts.join(", ") || "the data"} in "${client}" with ${key}.${also}`;
}

async function restore(context: Context<RestoreFlags>, key: string): Promise<void> {
  const { flags } = context;
  if (!flags.dryRun && flags.newDatabase === undefined)
    await context.confirm(restoreWarning(flags, key), flags.client);
  const request = {
    client_name: flags.client,
    new_database: flags.newDatabase,
    tables: flags.table,
    schemas: flags.schema,
    exclude: flags.exclude,
    create_roles: flags.createRoles,
    role_details: flags.roleDetails,
    drop_newer_objects: flags.dropNewerObjects,
    force: flags.force,
    dry_run: flags.dryRun,
    timeout_seconds: flags.timeoutSeconds,
  };
  await runArchiveJob(context, restoredLines, (options) =>
    context.api.backups.restore(key, request, options),
  );
}

function verify(
  context: Context<{ verifyOn?: string; timeoutSeconds?: number }>,
  key: string,
): Promise<void> {
  const request = { verify_on: context.flags.verifyOn, timeout_seconds: context.flags.timeoutSeconds };
  return runArchiveJob(context, verifiedLines, (options) =>
    context.api.backups.verify(key, request, options),
  );
}

async function contents({ api, flags, show }: Context<{ all?: boolean }>, key: string): Promise<void> {
  const found = await api.backups.contents(key);
  await show(found, contentsText(found, flags.all ?? false));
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
  const from = ["--from <client>", 'with "latest" for the key: whose newest good archive'] as const;

  subcommand(backups, "status", "Show each client's last 14 days of backups.", "status")
    .option(...ofClient)
    .action(action(terminal, status));
  subcommand(backups, "list", "List the archives in all stores, newest first.", "list --client demo")
    .option(...ofClient)
    .option(...LIMIT)
    .option(...CURSOR)
    .action(action(terminal, list));
  withBackupOptions(
    subcommand(
      backups,
      "create <client>",
      "Back up a client. Ctrl-C cancels it.",
      "create demo --label nightly --verify",
      "create demo --exclude-table-data public.events --compression zstd",
    ),
  )
    .option("--label <text>", "a note to keep with it")
    .option("--verify", "restore it into a scratch database as a test")
    .option("--recovery-strategy <name>", "none or repair_missing_role_oids")
    .option(...timeout)
    .option(...DETACH)
    .action(action(terminal, create));
  subcommand(
    backups,
    "verify <key>",
    "Test a stored archive with a trial restore.",
    "verify latest --from demo",
  )
    .option("--verify-on <client>", "use this client's server for the trial")
    .option(...timeout)
    .option(...DETACH)
    .option(...from)
    .action(action(terminal, orLatest(verify)));
  subcommand(backups, "contents <key>", "List what an archive holds.", `contents ${A_KEY}`)
    .option("--all", "list every object, not only the tables")
    .option(...from)
    .action(action(terminal, orLatest(contents)));
  subcommand(
    backups,
    "restore <key>",
    "Restore an archive into a new database, or over a client's. Ctrl-C cancels it.",
    `restore ${A_KEY} --client demo --new-database demo_copy`,
    `restore ${A_KEY} --client demo --table public.orders --dry-run`,
  )
    .requiredOption(
      "-c, --client <name>",
      "the client whose data is replaced, or whose server gets the new database",
    )
    .option("--new-database <name>", "restore into a new database, and replace nothing")
    .option("--table <name>", "restore only this table (repeatable)", repeated)
    .option("--schema <name>", "restore only this schema (repeatable)", repeated)
    .option("--exclude <name>", "leave out this object (repeatable)", repeated)
    .option("--create-roles", "create the missing roles, as NOLOGIN")
    .addOption(
      new Option("--role-details", "create them with their logins, settings and members").implies({
        createRoles: true,
      }),
    )
    .option("--force", "restore an archive that failed verification")
    .option("--dry-run", "only say what would be dropped and created")
    .option("--drop-newer-objects", "drop objects made since the backup that block the restore")
    .option(...timeout)
    .option(...DETACH)
    .option(...YES)
    .option(...from)
    .action(action(terminal, orLatest(restore)));
  subcommand(backups, "download <key>", "Save an archive to a file.", `download ${A_KEY} -o demo.dump.gz`)
    .option("-o, --output <path>", "the file, or - for stdout (default: the archive's name)")
    .option("--store <name>", "take this store's copy, without checking it first")
    .option(...YES)
    .option(...from)
    .action(action(terminal, orLatest(downloadBackup)));
  subcommand(backups, "delete <key>", "Delete an archive.", `delete ${A_KEY}`)
    .option(...YES)
    .option(...from)
    .action(action(terminal, orLatest(remove)));
  subcommand(backups, "jobs", "List backup and restore jobs, newest first.", "jobs --client demo")
    .option(...ofClient)
    .option(...LIMIT)
    .action(action(terminal, listJobs));
  subcommand(backups, "store", "Show where backups are kept.", "store").action(
    action(terminal, async ({ api, show }) => {
      const store = await api.backups.store();
      await show(
        store,
        fields({
          ...store,
          stores: Object.entries(store.stores ?? {})
            .map((pair) => pair.join(" at "))
            .join(", "),
        }),
      );
    }),
  );
}
