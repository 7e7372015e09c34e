import { type Command, Option } from "commander";
import type { BackupOptions } from "../../src/api/backups.ts";
import { repeated } from "./command.ts";

/** `false` comes from a `--no-` flag, which clears a schedule's setting. */
export interface BackupOptionFlags {
  schema?: string[] | false;
  excludeSchema?: string[] | false;
  excludeTable?: string[] | false;
  excludeTableData?: string[] | false;
  copyTo?: string[] | false;
  verify?: boolean;
  verifyOn?: string | false;
  compression?: NonNullable<BackupOptions["compression"]> | "default";
}

const LISTS = {
  schema: "back up only this schema",
  "exclude-schema": "leave out this schema",
  "exclude-table": "leave out this table",
  "exclude-table-data": "leave out this table's rows",
  "copy-to": "also store a copy in this store",
};

const orCleared = <Value>(value: Value | false): Value | null => (value === false ? null : value);

export function backupOptionsOf(flags: BackupOptionFlags): BackupOptions {
  return {
    schemas: orCleared(flags.schema),
    exclude_schemas: orCleared(flags.excludeSchema),
    exclude_tables: orCleared(flags.excludeTable),
    exclude_table_data: orCleared(flags.excludeTableData),
    copy_to: orCleared(flags.copyTo),
    verify_on: flags.verify === false ? flags.verifyOn || null : orCleared(flags.verifyOn),
    compression: flags.compression === "default" ? null : flags.compression,
  };
}

/** The flags that a single backup and a schedule share. */
export function withBackupOptions(command: Command): Command {
  for (const [flag, description] of Object.entries(LISTS))
    command.option(`--${flag} <name>`, `${description} (repeatable)`, repeated);
  return command
    .addOption(new Option("--verify-on <client>", "verify on this client's server").implies({ verify: true }))
    .addOption(
      new Option("--compression <name>", "default is the service's setting").choices([
        "gzip",
        "zstd",
        "default",
      ]),
    );
}

export function withClearingOptions(command: Command): Command {
  for (const flag of Object.keys(LISTS)) command.option(`--no-${flag}`, `clear the --${flag} list`);
  return command.option("--no-verify-on", "verify on the client's own server");
}
