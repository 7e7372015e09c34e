import type { AssessedTable, VacuumSummary } from "../../src/api/vacuum-health.ts";
import { autovacuumLimits, autovacuumRuns } from "./autovacuum-limits.ts";
import type { DatabaseReading, Settings, TableReading } from "./read-database.ts";

const BLOAT_PERCENT = 20;
const BLOAT_MIN_DEAD_ROWS = 1000;
// Autovacuum only starts at 100%, so a healthy table goes a little past it.
const FREEZE_RISK_PERCENT = 110;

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

export function assessTable(table: TableReading, server: Settings): AssessedTable {
  const { options, temporary, reltuples, relpages, relallfrozen, ...facts } = table;
  const { n_dead_tup: dead, n_live_tup: live, xid_age, multixact_age } = facts;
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
    dead_pct: percent(dead, dead + live),
    xid_age_pct_of_freeze_max: percent(xid_age, limits.freeze_max_age),
    multixact_age_pct_of_freeze_max: percent(multixact_age, limits.multixact_freeze_max_age),
    needs_vacuum: reasons.length > 0,
    vacuum_reasons: reasons,
    bloated: dead >= BLOAT_MIN_DEAD_ROWS && 100 * dead >= BLOAT_PERCENT * (dead + live),
    freeze_risk:
      isFreezeRisk(xid_age, limits.freeze_max_age) ||
      isFreezeRisk(multixact_age, limits.multixact_freeze_max_age),
  };
}

export function assessDatabase(reading: DatabaseReading): Assessment {
  const { settings } = reading;
  const tables = reading.tables.map((table) => assessTable(table, settings));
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
    },
  };
}
