import type { ReactNode } from "react";
import type {
  RunningVacuum,
  SequenceUse,
  VacuumIndex,
  VacuumSnapshot,
  VacuumTable,
} from "../../src/api/vacuum-health.ts";
import { bytes, count, percent, plural } from "../format.ts";
import { Card } from "../ui/layout.tsx";
import { Notice } from "../ui/states.tsx";
import { type Column, Table } from "../ui/table.tsx";
import { Share, Time } from "../ui/values.tsx";
import { SEQUENCE_ALARM_PCT } from "./vacuum-attention.ts";

const size = (value: number | null): string => (value === null ? "–" : bytes(value));

export function sizeColumns<Row extends Omit<VacuumIndex, "name">>(): Column<Row>[] {
  return [
    { title: "Size", kind: "number", cell: (row) => size(row.size_bytes) },
    { title: "Bloat", kind: "number", cell: (row) => size(row.bloat_bytes) },
  ];
}

const SEQUENCE_COLUMNS: Column<SequenceUse>[] = [
  { title: "Sequence", kind: "wrap", cell: ({ name }) => name },
  { title: "Limited by", kind: "wrap", cell: ({ column }) => column ?? "its own range" },
  { title: "Last value", kind: "number", cell: ({ last_value }) => BigInt(last_value).toLocaleString("en") },
  { title: "Limit", kind: "number", cell: ({ limit }) => BigInt(limit).toLocaleString("en") },
  {
    title: "Used",
    cell: ({ used_pct }) => (
      <Share value={used_pct} max={100} tone={used_pct >= SEQUENCE_ALARM_PCT ? "bad" : "warn"}>
        {count(used_pct)}%
      </Share>
    ),
  },
];

const VACUUM_COLUMNS: Column<RunningVacuum>[] = [
  { title: "Table", kind: "wrap", cell: ({ table }) => table ?? "Hidden from the client's role" },
  { title: "Process", cell: ({ pid, automatic }) => `${pid}${automatic ? " (autovacuum)" : ""}` },
  { title: "Phase", cell: ({ phase }) => phase ?? "–" },
  {
    title: "Scanned",
    cell: ({ heap_blks_scanned: done, heap_blks_total: total }) =>
      done !== null &&
      total !== null && (
        <Share value={done} max={total} tone="busy">
          {percent(done, total)}
        </Share>
      ),
  },
  { title: "Started", cell: ({ since }) => <Time at={since} /> },
];

export function Sequences({ snapshot }: { snapshot: VacuumSnapshot }): ReactNode {
  const { sequences, sequences_unread: unread } = snapshot;
  if (!sequences?.length && !unread) return null;
  return (
    <Card title="Sequences" note="Those that are at least half used">
      {unread ? (
        <Notice tone="warn">
          {plural(unread, "sequence")} could not be read. The client's role needs SELECT on them.
        </Notice>
      ) : null}
      <Table rows={sequences ?? []} columns={SEQUENCE_COLUMNS} rowKey={({ name }) => name} empty={null} />
    </Card>
  );
}

export function RunningVacuums({ snapshot }: { snapshot: VacuumSnapshot }): ReactNode {
  if (!snapshot.vacuums_in_progress?.length) return null;
  return (
    <Card
      title="Vacuums in progress"
      note={
        <>
          As collected <Time at={snapshot.recorded_at} />
        </>
      }
    >
      <Table
        rows={snapshot.vacuums_in_progress}
        columns={VACUUM_COLUMNS}
        rowKey={({ pid }) => pid}
        empty={null}
      />
    </Card>
  );
}

export function Indexes({ table }: { table: VacuumTable }): ReactNode {
  if (!table.indexes?.length) return null;
  return (
    <Card title={`Btree indexes of ${table.schemaname}.${table.relname}`}>
      <Table<VacuumIndex>
        rows={table.indexes}
        columns={[{ title: "Index", kind: "wrap", cell: ({ name }) => name }, ...sizeColumns<VacuumIndex>()]}
        rowKey={({ name }) => name}
        empty={null}
      />
    </Card>
  );
}
