import { z } from "zod";
import {
  type BackupOptions,
  type BackupScope,
  backupOptions,
  backupScope,
} from "../../../src/api/backups.ts";
import type { Services } from "../../../src/feature.ts";
import { badRequest } from "../../../src/http/http-error.ts";
import { noStore } from "../archive/archives.ts";
import { DEFAULT_STORE } from "../settings/read-store.ts";

type Options = BackupOptions & { verify?: boolean | null };

/** Undefined for a whole database. */
export function partialScope(options: BackupScope): BackupScope | undefined {
  const given = Object.entries(backupScope.parse(options)).filter(([, names]) => names);
  return given.length > 0 ? Object.fromEntries(given) : undefined;
}

/** As a job stores them. Earlier releases know the scope as `partial`, and refuse nulls. */
export const storedOptions = backupOptions
  .omit({ schemas: true, exclude_schemas: true, exclude_tables: true, exclude_table_data: true })
  .extend({
    verify: z.boolean(),
    partial: backupScope.optional(),
  });

export function optionsPayload(options: Options): z.infer<typeof storedOptions> {
  const given = Object.entries(options).filter(([, value]) => value !== null);
  return storedOptions.parse({ verify: false, ...Object.fromEntries(given), partial: partialScope(options) });
}

/** Every option, with null for those that are not set. */
export function shownOptions(options: BackupOptions): {
  [Name in keyof BackupOptions]-?: Exclude<BackupOptions[Name], undefined>;
} {
  const unset = Object.fromEntries(Object.keys(backupOptions.shape).map((name) => [name, null]));
  return { ...unset, ...backupOptions.parse(options) } as ReturnType<typeof shownOptions>;
}

/** Throws a 400 for options that contradict each other. */
export function refuseContradictions(options: Options): void {
  if (options.verify_on && !options.verify) throw badRequest("verify_on needs verify: true.");
  for (const [one, other] of [
    ["schemas", "exclude_schemas"],
    ["exclude_tables", "exclude_table_data"],
  ] as const) {
    const both = options[one]?.find((name) => options[other]?.includes(name));
    if (both) throw badRequest(`"${both}" is in both ${one} and ${other}.`);
  }
}

/** The stores that a backup with these options goes to. */
export function storesOf({ copy_to }: Pick<BackupOptions, "copy_to">): string[] {
  return [...new Set([DEFAULT_STORE, ...(copy_to ?? [])])];
}

export async function checkOptions({ clients, config }: Services, options: Options): Promise<void> {
  const known = Object.keys(config.backup.stores);
  if (!known.includes(DEFAULT_STORE)) throw noStore();
  const unknown = options.copy_to?.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw badRequest(`copy_to: there is no store "${unknown}". There are: ${known.join(", ")}.`);
  if (options.verify_on) await clients.resolve(options.verify_on);
}
