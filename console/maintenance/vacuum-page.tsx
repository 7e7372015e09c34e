import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import type { VacuumSnapshot, VacuumTable } from "../../src/api/vacuum-health.ts";
import { count, percent, plural, words } from "../format.ts";
import { Link, useAddress, withParams } from "../router.tsx";
import { api } from "../session.ts";
import { ActionButton } from "../ui/actions.tsx";
import { CheckField, fieldsOf, SelectField, TextField } from "../ui/fields.tsx";
import { Card, Page } from "../ui/layout.tsx";
import { Empty, Loaded, Notice } from "../ui/states.tsx";
import { type Column, Pager, Table } from "../ui/table.tsx";
import { Badge, Count, Share, Time } from "../ui/values.tsx";
import { outcomeOf } from "./job-outcome.ts";
import { TableHistory } from "./table-history.tsx";
import { ORDERS, type TableView, viewTables } from "./table-view.ts";
import { byAttention, gravestFinding, wastesSpace } from "./vacuum-attention.ts";
import { Indexes, RunningVacuums, Sequences, sizeColumns } from "./vacuum-findings.tsx";

const TABLES_SHOWN = 25;

function verdict(snapshot: VacuumSnapshot): ReactNode {
  const finding = gravestFinding(snapshot);
  return <Badge tone={finding?.tone ?? "good"}>{finding?.label ?? "healthy"}</Badge>;
}

const CLIENT_COLUMNS: Column<VacuumSnapshot>[] = [
  {
    title: "Client",
    cell: ({ client_name }) => <Link to={withParams("/vacuum", { client_name })}>{client_name}</Link>,
  },
  { title: "State", cell: verdict },
  {
    title: "Dead rows",
    kind: "number",
    cell: (each) => <Count value={each.collection_error ? null : each.total_dead_rows} />,
  },
  {
    title: "Over 20% dead",
    kind: "number",
    cell: (each) => <Count value={each.collection_error ? null : each.tables_with_bloat} />,
  },
  {
    title: "Need vacuum",
    kind: "number",
    cell: (each) => <Count value={each.collection_error ? null : each.tables_needing_vacuum} />,
  },
  ...sizeColumns<VacuumSnapshot>(),
  {
    title: "Transaction age, of freeze limit",
    cell: ({ xid_age: age, freeze_max_age: limit, xid_freeze_risk }) =>
      age !== null &&
      limit !== null && (
        <Share value={age} max={limit} tone={xid_freeze_risk > 0 ? "bad" : "busy"}>
          {percent(age, limit)}
        </Share>
      ),
  },
  { title: "Collected", cell: ({ recorded_at }) => <Time at={recorded_at} /> },
];

const tableColumns = (linkTo: (table: VacuumTable) => string): Column<VacuumTable>[] => [
  {
    title: "Table",
    kind: "wrap",
    cell: (table) => (
      <div className="actions">
        <Link to={linkTo(table)}>
          {table.toast_of ? `TOAST of ${table.toast_of}` : `${table.schemaname}.${table.relname}`}
        </Link>
        {table.freeze_risk && <Badge tone="bad">wraparound risk</Badge>}
        {table.bloated && <Badge tone="warn">many dead rows</Badge>}
        {wastesSpace(table) && <Badge tone="warn">wasted space</Badge>}
        {table.indexes?.some(wastesSpace) && <Badge tone="warn">bloated index</Badge>}
        {table.needs_vacuum && (
          <Badge tone="busy">due: {words(table.vacuum_reasons?.join(", ") ?? "")}</Badge>
        )}
        {table.autovacuum_enabled === false && <Badge tone="plain">autovacuum off</Badge>}
      </div>
    ),
  },
  { title: "Live rows", kind: "number", cell: (table) => <Count value={table.n_live_tup} /> },
  { title: "Dead rows", kind: "number", cell: (table) => <Count value={table.n_dead_tup} /> },
  {
    title: "Dead share",
    cell: ({ dead_pct, bloated }) => (
      <Share value={dead_pct ?? 0} max={100} tone={bloated ? "warn" : "plain"}>
        {dead_pct === null ? "–" : `${count(dead_pct)}%`}
      </Share>
    ),
  },
  ...sizeColumns<VacuumTable>(),
  { title: "Transaction age", kind: "number", cell: (table) => <Count value={table.xid_age} /> },
  {
    title: "Vacuumed",
    cell: (table) => (
      <Time at={[table.last_vacuum ?? "", table.last_autovacuum ?? ""].sort().at(-1) || null} />
    ),
  },
];

function Tables({ client }: { client: string }): ReactNode {
  const { params, setParams } = useAddress();
  const from = Number(params.offset) || 0;
  const [view, setView] = useState<TableView>({ search: "", order: "attention", catalogs: false });
  const field = fieldsOf(view, (next: TableView) => {
    setView(next);
    if (from > 0) setParams({ offset: undefined });
  });
  const query = useQuery({ queryKey: ["vacuum", client], queryFn: () => api().vacuum.get(client) });
  const chosen = query.data?.tables.find(
    (t) => t.schemaname === params.schemaname && t.relname === params.relname,
  );
  const tables = viewTables(query.data?.tables ?? [], view);
  const columns = tableColumns(({ schemaname, relname }) =>
    withParams("/vacuum", { client_name: client, offset: params.offset, schemaname, relname }),
  );
  return (
    <>
      {query.data && <Sequences snapshot={query.data.snapshot} />}
      {query.data && <RunningVacuums snapshot={query.data.snapshot} />}
      {chosen && (
        <TableHistory
          key={`${chosen.schemaname}.${chosen.relname}`}
          client={client}
          schemaname={chosen.schemaname}
          relname={chosen.relname}
        />
      )}
      {chosen && <Indexes table={chosen} />}
      <div className="filters">
        <TextField label="Find a table" type="search" {...field("search")} />
        <SelectField label="Sort by" options={Object.keys(ORDERS)} {...field("order")} />
        <CheckField label="Show system catalogs" {...field("catalogs")} />
      </div>
      <Card
        title={`Tables of ${client}`}
        note={query.data && `${count(tables.length)} of ${plural(query.data.tables.length, "table")}`}
      >
        <Loaded query={query}>
          {({ snapshot }) => (
            <>
              {snapshot.collection_error && <Notice tone="bad">{snapshot.collection_error}</Notice>}
              {snapshot.horizon_holders?.map(({ kind, name, pid, xid_age }) => (
                <Notice key={kind} tone="warn">
                  Vacuum is held back {plural(xid_age, "transaction")} by the {words(kind)}{" "}
                  <strong>{name}</strong> {pid !== null && `(pid ${pid})`}
                </Notice>
              ))}
              <Table
                rows={tables.slice(from, from + TABLES_SHOWN)}
                columns={columns}
                rowKey={({ id }) => id}
                empty={<Empty title="No table matches" />}
              />
              <Pager
                at={from}
                next={from + TABLES_SHOWN < tables.length ? String(from + TABLES_SHOWN) : null}
                go={(offset) => setParams({ client_name: client, offset })}
              />
            </>
          )}
        </Loaded>
      </Card>
    </>
  );
}

export function VacuumPage(): ReactNode {
  const query = useQuery({ queryKey: ["vacuum"], queryFn: () => api().vacuum.list() });
  const client =
    useAddress().params.client_name ?? query.data?.snapshots.toSorted(byAttention)[0]?.client_name;
  return (
    <Page
      title="Vacuum health"
      note="Dead rows, bloat and transaction age. Choose a table for its history and indexes."
      actions={
        <ActionButton look="primary" run={() => outcomeOf(api().vacuum.refresh(), "Collected vacuum health")}>
          Collect now
        </ActionButton>
      }
    >
      <Card title="Clients">
        <Loaded query={query}>
          {({ snapshots }) => (
            <Table
              rows={snapshots.toSorted(byAttention)}
              columns={CLIENT_COLUMNS}
              rowKey={(each) => each.client_name}
              empty={
                <Empty title="Nothing has been collected yet">
                  Collect now, or wait for the next scheduled run.
                </Empty>
              }
            />
          )}
        </Loaded>
      </Card>
      {client && <Tables client={client} />}
    </Page>
  );
}
