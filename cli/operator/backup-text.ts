import { describeScope, tableName } from "../../sdk/describe-backup.ts";
import type { BackupContents, BackupJob, BackupReceipt, BackupScope, RestorePlan } from "../../sdk/index.ts";
import { oneLine } from "./printable.ts";
import { fields, table } from "./table.ts";

function listed(heading: string, items: string[], total = items.length): string[] {
  if (total === 0) return [];
  const more = total > items.length ? [`  and ${total - items.length} more`] : [];
  return [`${heading} (${total}):`, ...items.map((item) => `  ${oneLine(item)}`), ...more];
}

function partialLines(partial: BackupScope | null | undefined): string[] {
  return partial ? [`The archive is partial: ${oneLine(describeScope(partial))}`] : [];
}

function planLines(plan: RestorePlan): string[] {
  return [
    ...listed("Would drop", plan.drop),
    ...listed("Would create", plan.create),
    ...listed("Would leave out", plan.not_applied),
    ...listed("Would drop with --drop-newer-objects, if they no longer fit", plan.may_drop ?? []),
    ...(plan.refused_by?.length
      ? listed("Would fail, because these have to stay", plan.refused_by)
      : listed("Would fail, unless --drop-newer-objects drops these", plan.blocked_by)),
  ];
}

export function backupJobType({ job_type, partial, dry_run, new_database }: BackupJob): string {
  const notes = [partial && "partial", dry_run && "dry run", new_database && `to ${new_database}`].filter(
    Boolean,
  );
  return notes.length > 0 ? `${job_type} (${notes.join(", ")})` : job_type;
}

function copyLines({ store, skipped_copies = [] }: BackupReceipt): string[] {
  const skipped = skipped_copies.map((copy) => `${copy.store}: ${copy.problem}`);
  return skipped.length > 0
    ? [`Used the copy in "${store}".`, ...listed("Copies that could not be used", skipped)]
    : [];
}

export function verifiedLines(receipt: BackupReceipt): string[] {
  return [
    `Verified ${receipt.key}`,
    ...copyLines(receipt),
    ...listed("Left out of the verification", receipt.left_out ?? []),
  ];
}

export function storedLines(receipt: BackupReceipt): string[] {
  const { key, partial, verified_at, left_out = [], warning, stores = [], missing_copies = [] } = receipt;
  return [
    `Stored ${key}`,
    ...(stores.length + missing_copies.length > 1 ? [`It is in: ${stores.join(", ")}`] : []),
    ...listed(
      "Copies that will be made later",
      missing_copies.map(({ store, problem }) => `${store}: ${problem}`),
    ),
    ...partialLines(partial),
    ...(verified_at ? ["It is verified."] : []),
    ...listed("Left out of the verification", left_out),
    ...(warning ? [`Warning: ${warning}`] : []),
  ];
}

export function restoredLines(receipt: BackupReceipt): string[] {
  const { key, partial, plan, new_database, left_out = [], dropped = [], not_applied } = receipt;
  const into = new_database === undefined ? "" : ` into the new database "${oneLine(new_database)}"`;
  return plan
    ? [`Dry run of ${key}${into}. Nothing was changed.`, ...partialLines(partial), ...planLines(plan)]
    : [
        `Restored ${key}${into}`,
        ...partialLines(partial),
        ...listed("Left out", left_out, not_applied),
        ...listed("Dropped", dropped),
        ...copyLines(receipt),
        ...listed("Created roles", receipt.roles?.created ?? []),
        ...listed("Withheld", receipt.roles?.withheld ?? []),
        ...listed("Roles that need a password", receipt.roles?.need_password ?? []),
      ];
}

export function contentsText(contents: BackupContents, everyEntry: boolean): string {
  const { key, database, server_version, partial, schemas, roles, tables, entries } = contents;
  const summary = fields({
    key,
    database,
    server_version,
    partial: describeScope(partial),
    schemas: schemas.join(", "),
    roles: roles.join(", "),
  });
  const held = everyEntry
    ? table(
        entries,
        {
          TYPE: (entry) => entry.type,
          SCHEMA: (entry) => entry.schema,
          NAME: (entry) => entry.name,
          OWNER: (entry) => entry.owner,
        },
        "It holds nothing.",
      )
    : table(
        tables,
        { TABLE: tableName, HOLDS: ({ has_rows }) => (has_rows ? "definition and rows" : "definition only") },
        "It holds no tables.",
      );
  return `${summary}\n${held}`;
}
