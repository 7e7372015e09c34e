import type { VacuumSnapshot } from "../../src/api/vacuum-health.ts";

/** Where the alert fires. */
export const SEQUENCE_ALARM_PCT = 75;
const LOGGING_CLIENT = "athena_logging";

interface Finding {
  label: string;
  tone: "bad" | "warn" | "busy";
  /** How much of it there is. Zero for none. */
  extent(snapshot: VacuumSnapshot): number;
}

/** Small relations are often mostly empty, at no cost. */
export function wastesSpace({
  size_bytes,
  bloat_bytes,
}: Pick<VacuumSnapshot, "size_bytes" | "bloat_bytes">): boolean {
  return (bloat_bytes ?? 0) >= Math.max(10 * 2 ** 20, (size_bytes ?? 0) / 2);
}

/** The gravest first. */
const FINDINGS: Finding[] = [
  { label: "wraparound risk", tone: "bad", extent: (s) => s.xid_freeze_risk && (s.xid_age ?? 1) },
  {
    label: "keys running out",
    tone: "bad",
    extent: ({ sequence_used_pct: used }) => (used !== null && used >= SEQUENCE_ALARM_PCT ? used : 0),
  },
  { label: "not collected", tone: "bad", extent: (s) => Number(s.collection_error !== null) },
  { label: "autovacuum off", tone: "warn", extent: (s) => Number(s.autovacuum_enabled === false) },
  { label: "many dead rows", tone: "warn", extent: (s) => s.tables_with_bloat && s.total_dead_rows },
  { label: "wasted space", tone: "warn", extent: (s) => (wastesSpace(s) ? (s.bloat_bytes ?? 0) : 0) },
  { label: "vacuum due", tone: "busy", extent: (s) => s.tables_needing_vacuum },
];

export function gravestFinding(snapshot: VacuumSnapshot): Finding | undefined {
  return FINDINGS.find(({ extent }) => extent(snapshot) > 0);
}

/** The queue's own tables are often due for vacuum, so that alone does not put our database before a user's. */
export function byAttention(a: VacuumSnapshot, b: VacuumSnapshot): number {
  const differences = FINDINGS.map(({ extent }) => extent(b) - extent(a));
  const ours = Number(a.client_name === LOGGING_CLIENT) - Number(b.client_name === LOGGING_CLIENT);
  differences.splice(-1, 0, ours);
  return differences.find((difference) => difference !== 0) ?? b.total_dead_rows - a.total_dead_rows;
}
