import type { Settings, TableReading } from "./read-database.ts";

export interface AutovacuumLimits {
  autovacuum_enabled: boolean;
  vacuum_threshold: number;
  /** Null where inserts never start a vacuum. */
  insert_threshold: number | null;
  freeze_max_age: number;
  multixact_freeze_max_age: number;
}

/** Storage parameters are kept as they were typed, and PostgreSQL reads "010" as octal and rounds "1.5". */
function parseInteger(text: string): number {
  return /^\s*\+?0[0-7]+\s*$/.test(text) ? Number.parseInt(text, 8) : Math.round(Number(text));
}

/** Any prefix of "false" or "no" counts, as do "of" and "0". */
function isOff(text: string | undefined): boolean {
  return /^(f|n|of|0)/i.test(text ?? "");
}

export function autovacuumRuns(server: Settings): boolean {
  return !isOff(server.autovacuum) && !isOff(server.track_counts);
}

/** What autovacuum itself works out for a table, in `relation_needs_vacanalyze`. */
export function autovacuumLimits(table: TableReading, server: Settings): AutovacuumLimits {
  // A setting that this version lacks reads as -1, which means "off".
  const text = (name: string): string =>
    table.options?.[`autovacuum_${name}`] ?? server[`autovacuum_${name}`] ?? "-1";
  const integer = (name: string): number => parseInteger(text(name));
  // A table can lower a freeze limit, but not raise it.
  const freezeLimit = (name: string): number => Math.min(integer(name), Number(server[`autovacuum_${name}`]));
  // Counts are whole, so rounding down changes no verdict. toFixed keeps 0.29 * 100 from becoming 28.
  const threshold = (name: string, rows: number): number =>
    Math.floor(
      integer(`${name}_threshold`) + Number((Number(text(`${name}_scale_factor`)) * rows).toFixed(6)),
    );

  // -1 until the table is first vacuumed or analyzed.
  const rows = Math.max(table.reltuples, 0);
  const unfrozenShare = table.relpages > 0 ? 1 - Math.min(table.relallfrozen / table.relpages, 1) : 1;
  const cap = integer("vacuum_max_threshold");
  return {
    autovacuum_enabled: !table.temporary && !isOff(table.options?.autovacuum_enabled),
    vacuum_threshold: Math.min(threshold("vacuum", rows), cap < 0 ? Number.POSITIVE_INFINITY : cap),
    insert_threshold:
      integer("vacuum_insert_threshold") < 0 ? null : threshold("vacuum_insert", rows * unfrozenShare),
    freeze_max_age: freezeLimit("freeze_max_age"),
    multixact_freeze_max_age: freezeLimit("multixact_freeze_max_age"),
  };
}
