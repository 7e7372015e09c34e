import type { HorizonHolder } from "../../../src/api/vacuum-health.ts";
import type { Connection } from "../../../src/postgres/connection.ts";
import { autovacuumLimits } from "../../../src/postgres/health/autovacuum-limits.ts";
import {
  readDatabase,
  type Settings,
  type TableReading,
} from "../../../src/postgres/health/read-database.ts";
import { type Advice, qualified } from "./advice.ts";
import type { Table } from "./catalog.ts";
import { advise } from "./upkeep-rules.ts";

const MIN_DEAD_ROWS = 10_000;
/** Autovacuum starts at a limit, so only a table well past it has been left behind. */
const OVERDUE = 1.5;
const LARGE_TABLE_ROWS = 1_000_000;
const MANY_DEAD_ROWS = 100_000;
const SCALE_FACTOR = 0.02;
const MIN_BLOAT_BYTES = 4 * 2 ** 20;
const MIN_BLOAT_SHARE = 0.5;
const OLD_HOLDER_MS = 5 * 60_000;
const OLD_HOLDER_XIDS = 1_000_000;

export const VACUUM_KINDS: Advice["kind"][] = ["vacuum", "reindex", "autovacuum_settings"];

/** `held` says, for each table that needs a vacuum which could do nothing, what holds the horizon. */
export async function adviseVacuum(
  connection: Connection,
  tables: Table[],
): Promise<{ advice: Advice[]; held: string[] }> {
  const { settings, holders, sizes: estimates, tables: readings } = await readDatabase(connection);
  const bloat = new Map(estimates.map((each) => [each.oid, each]));
  const toastOf = new Map(
    estimates.filter(({ kind }) => kind === "toast").map((each) => [each.table_oid, each]),
  );
  const byName = new Map(readings.map((each) => [qualified(each.schemaname, each.relname), each]));
  const advice: Advice[] = [];
  const held: string[] = [];

  for (const table of tables) {
    const name = qualified(table.schema, table.name);
    const own = byName.get(name);
    if (!own) continue;
    for (const index of table.indexes.filter(
      ({ valid, exclusion }) => valid && !exclusion && !table.indexBuildRunning,
    )) {
      const [size, wasted] = [bloat.get(index.oid)?.size_bytes ?? 0, bloat.get(index.oid)?.bloat_bytes ?? 0];
      if (wasted < Math.max(MIN_BLOAT_BYTES, size * MIN_BLOAT_SHARE)) continue;
      const reason = `About ${Math.round((100 * wasted) / size)}% of it is empty, so a rebuild would free about ${Math.round(wasted / 2 ** 20)} MiB.`;
      advice.push(
        advise(
          "reindex",
          table,
          index,
          `REINDEX INDEX CONCURRENTLY ${qualified(table.schema, index.name)}`,
          reason,
        ),
      );
    }

    const toast = toastOf.get(table.oid);
    const parts = [own, toast && byName.get(qualified(toast.schema, toast.name))].filter(
      (each) => each !== undefined,
    );
    const needs = parts.flatMap((part) => vacuumNeed(part, settings) ?? []);
    const need = needs.find(({ freeze }) => freeze) ?? needs[0];
    const holder = need && holders.find((each) => holdsBack(each, own));
    if (holder) {
      const who = [
        holder.kind.replace("_", " "),
        holder.name && `"${holder.name}"`,
        holder.pid && `(pid ${holder.pid})`,
      ]
        .filter(Boolean)
        .join(" ");
      held.push(
        `${name} needs a vacuum, but the ${who} holds the horizon, so a vacuum could not help. End that first.`,
      );
      continue;
    }
    // Truncating would take a lock that stops reads and writes.
    if (need)
      advice.push(
        advise(
          "vacuum",
          table,
          undefined,
          `VACUUM (${need.freeze ? "FREEZE, " : ""}TRUNCATE false) ${name}`,
          need.reason,
        ),
      );
    advice.push(...judgeSettings(table, own, settings));
  }
  return { advice, held };
}

function vacuumNeed(part: TableReading, settings: Settings): { freeze: boolean; reason: string } | undefined {
  const limits = autovacuumLimits(part, settings);
  const subject = part.kind === "toast" ? "Its TOAST table" : "It";
  const ages = [
    ["transaction", part.xid_age ?? 0, limits.freeze_max_age],
    ["multixact", part.multixact_age ?? 0, limits.multixact_freeze_max_age],
  ] as const;
  for (const [what, age, limit] of ages) {
    if (age > limit * OVERDUE)
      return {
        freeze: true,
        reason: `${subject} has a ${what} id that is ${age} old, and autovacuum was due to freeze it at ${limit}.`,
      };
  }
  if (part.n_dead_tup < Math.max(MIN_DEAD_ROWS, limits.vacuum_threshold * OVERDUE)) return undefined;
  return {
    freeze: false,
    reason: `${subject} has ${part.n_dead_tup} dead rows, and autovacuum was due at ${limits.vacuum_threshold}.`,
  };
}

/** A busy server always has some open transaction. One counts if it is old, or has already defeated a vacuum. */
function holdsBack(
  { catalogs_only, kind, state, since, xid_age }: HorizonHolder,
  table: TableReading,
): boolean {
  if (catalogs_only) return false;
  if (xid_age >= OLD_HOLDER_XIDS || (kind === "replication_slot" && state === "inactive")) return true;
  const vacuums = [table.last_vacuum, table.last_autovacuum].map((at) => (at ? Date.parse(at) : 0));
  return since !== null && Date.parse(since) < Math.max(Date.now() - OLD_HOLDER_MS, ...vacuums);
}

function judgeSettings(table: Table, reading: TableReading, settings: Settings): Advice[] {
  const { autovacuum_enabled, vacuum_threshold } = autovacuumLimits(reading, settings);
  const { reltuples, n_dead_tup, options } = reading;
  if (!autovacuum_enabled || options?.autovacuum_vacuum_scale_factor !== undefined) return [];
  if (
    reltuples < LARGE_TABLE_ROWS ||
    n_dead_tup < MANY_DEAD_ROWS ||
    vacuum_threshold < 2 * SCALE_FACTOR * reltuples
  )
    return [];
  const sql = `ALTER TABLE ${qualified(table.schema, table.name)} SET (autovacuum_vacuum_scale_factor = ${SCALE_FACTOR})`;
  const reason = `It has ${n_dead_tup} dead rows, and autovacuum waits for ${vacuum_threshold}. With this it starts at about ${Math.round(reltuples * SCALE_FACTOR)}.`;
  return [advise("autovacuum_settings", table, undefined, sql, reason)];
}
