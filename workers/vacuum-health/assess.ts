import type { AssessedTable, VacuumSummary } from "../../src/api/vacuum-health.ts";
import { autovacuumLimits, autovacuumRuns } from "../../src/postgres/health/autovacuum-limits.ts";
import type { BloatEstimate } from "../../src/postgres/health/estimate-bloat.ts";
import { liveRows } from "../../src/postgres/health/live-rows.ts";
import type { DatabaseReading, Settings, TableReading } from "../../src/postgres/health/read-database.ts";

const BLOAT_PERCENT = 20;
const BLOAT_MIN_DEAD_ROWS = 1000;
// Autovacuum only starts at 100%, so a healthy table goes a little past it.
const FREEZE_RISK_PERCENT = 110;
const SEQUENCE_LISTED_PERCENT = 50;

export interface Assessment {
  summary: VacuumSummary;
  tables: AssessedTable[];
}

function percent(part: number | null, whole: number): number | null {
  return part === null || whole === 0 ? null : Math.round((10_000 * part) / whole) / 100;
}

function isFreezeRisk(age: number | null, limit: number | null): boolean {
  return age !== null && limit !== null && 100 * age >= FREEZE_RISK_PERCENT * limit;
}

type Sizes = Pick<AssessedTable, "size_bytes" | "bloat_bytes" | "indexes">;

function sizesByTable(estimates: BloatEstimate[]): Map<number | null, Sizes> {
  const tables = new Map<number | null, Sizes>();
  for (const { kind, oid, size_bytes, bloat_bytes } of estimates)
    if (kind !== "index") tables.set(oid, { size_bytes, bloat_bytes, indexes: [] });
  for (const { kind, table_oid, name, size_bytes, bloat_bytes } of estimates)
    if (kind === "index") tables.get(table_oid)?.indexes?.push({ name, size_bytes, bloat_bytes });
  return tables;
}

export function assessTable(
  table: TableReading,
  server: Settings,
  sizes: Sizes = { size_bytes: null, bloat_bytes: null, indexes: null },
): AssessedTable {
  const { oid, options, temporary, reltuples, relpages, relallfrozen, ...counted } = table;
  const { inserted, updated, deleted, recounted, relallvisible, ...facts } = counted;
  const live = liveRows(table);
  const { n_dead_tup: dead, xid_age, multixact_age } = facts;
  const limits = autovacuumLimits(table, server);
  const triggers = [
    ["dead_rows", dead, limits.vacuum_threshold],
    ["inserts", facts.n_ins_since_vacuum, limits.insert_threshold],
    ["xid_age", xid_age, limits.freeze_max_age],
    ["multixact_age", multixact_age, limits.multixact_freeze_max_age],
  ] as const;
  const reasons = triggers.flatMap(([reason, value, limit]) =>
    value !== null && limit !== null && value > limit ? [reason] : [],
  );
  return {
    ...facts,
    ...limits,
    ...sizes,
    n_live_tup: live ?? facts.n_live_tup,
    dead_pct: live === null ? null : percent(dead, dead + live),
    xid_age_pct_of_freeze_max: percent(xid_age, limits.freeze_max_age),
    multixact_age_pct_of_freeze_max: percent(multixact_age, limits.multixact_freeze_max_age),
    needs_vacuum: reasons.length > 0,
    vacuum_reasons: reasons,
    bloated: live !== null && dead >= BLOAT_MIN_DEAD_ROWS && 100 * dead >= BLOAT_PERCENT * (dead + live),
    freeze_risk:
      isFreezeRisk(xid_age, limits.freeze_max_age) ||
      isFreezeRisk(multixact_age, limits.multixact_freeze_max_age),
  };
}

export function assessDatabase(reading: DatabaseReading): Assessment {
  const { settings, sequences } = reading;
  const sizes = sizesByTable(reading.sizes);
  const tables = reading.tables.map((table) => assessTable(table, settings, sizes.get(table.oid)));
  const count = (matches: (table: AssessedTable) => boolean | null): number => tables.filter(matches).length;
  return {
    tables,
    summary: {
      total_dead_rows: tables.reduce((sum, table) => sum + table.n_dead_tup, 0),
      tables_with_bloat: count((table) => table.bloated),
      xid_freeze_risk: count((table) => table.freeze_risk),
      tables_needing_vacuum: count((table) => table.needs_vacuum),
      freeze_max_age: Number(settings.autovacuum_freeze_max_age),
      xid_age: reading.xid_age,
      multixact_age: reading.multixact_age,
      multixact_freeze_max_age: Number(settings.autovacuum_multixact_freeze_max_age),
      multixact_freeze_risk: count((table) =>
        isFreezeRisk(table.multixact_age, table.multixact_freeze_max_age),
      ),
      autovacuum_enabled: autovacuumRuns(settings),
      tables_with_autovacuum_off: count((table) => !table.autovacuum_enabled),
      horizon_holders: reading.holders,
      size_bytes: reading.sizes.reduce((sum, { size_bytes }) => sum + (size_bytes ?? 0), 0),
      bloat_bytes: reading.sizes.reduce((sum, { bloat_bytes }) => sum + (bloat_bytes ?? 0), 0),
      sequence_used_pct: sequences.uses[0]?.used_pct ?? 0,
      sequences: sequences.uses.filter(({ used_pct }) => used_pct >= SEQUENCE_LISTED_PERCENT),
      sequences_unread: sequences.unread,
      vacuums_in_progress: reading.vacuums,
    },
  };
}
