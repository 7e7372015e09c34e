import type { BackupOptions, BackupScope } from "../../src/api/backups.ts";

export type OptionsForm = Record<keyof BackupOptions, string> & { verify: boolean };
type Options = BackupOptions & { verify?: boolean };

/** One name on each line, since a name may hold a comma. Null for none, which clears a saved list. */
export function namesIn(text: string): string[] | null {
  const names = text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
  return names.length > 0 ? names : null;
}

export function toOptionsForm(saved: Options = {}): OptionsForm {
  const lines = (field: keyof BackupScope): string => saved[field]?.join("\n") ?? "";
  return {
    schemas: lines("schemas"),
    exclude_schemas: lines("exclude_schemas"),
    exclude_tables: lines("exclude_tables"),
    exclude_table_data: lines("exclude_table_data"),
    copy_to: saved.copy_to?.join("\n") ?? "",
    verify: saved.verify ?? false,
    verify_on: saved.verify_on ?? "",
    compression: saved.compression ?? "",
  };
}

export function toOptions(form: OptionsForm): Options {
  return {
    schemas: namesIn(form.schemas),
    exclude_schemas: namesIn(form.exclude_schemas),
    exclude_tables: namesIn(form.exclude_tables),
    exclude_table_data: namesIn(form.exclude_table_data),
    copy_to: namesIn(form.copy_to),
    verify: form.verify,
    verify_on: (form.verify && form.verify_on) || null,
    compression: (form.compression || null) as BackupOptions["compression"],
  };
}
