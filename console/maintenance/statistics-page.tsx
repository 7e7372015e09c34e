import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { ClientStatistics } from "../../src/api/statistics.ts";
import { count, duration, percent } from "../format.ts";
import { Link, useAddress, withParams } from "../router.tsx";
import { api } from "../session.ts";
import { ActionButton } from "../ui/actions.tsx";
import { Card, Page } from "../ui/layout.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { type Column, Pager, Table } from "../ui/table.tsx";
import { Badge, Count, Share, Time } from "../ui/values.tsx";
import { outcomeOf } from "./job-outcome.ts";

const PAGE_SIZE = 25;

function failureShare(failed: number, total: number): ReactNode {
  return (
    <Share value={failed} max={total} tone="bad">
      {percent(failed, total)}
    </Share>
  );
}

const CLIENT_COLUMNS: Column<ClientStatistics>[] = [
  {
    title: "Client",
    cell: ({ client_name }) => <Link to={withParams("/statistics", { client_name })}>{client_name}</Link>,
  },
  { title: "Requests", kind: "number", cell: (each) => <Count value={each.total_requests} /> },
  { title: "Cached", kind: "number", cell: (each) => <Count value={each.total_cached_requests} /> },
  { title: "Operations", kind: "number", cell: (each) => <Count value={each.total_operations} /> },
  { title: "Failed", kind: "number", cell: (each) => <Count value={each.failed_requests} /> },
  { title: "Failure rate", cell: (each) => failureShare(each.failed_requests, each.total_requests) },
  { title: "Last request", cell: (each) => <Time at={each.last_request_at} /> },
  { title: "Counted", cell: (each) => <Time at={each.updated_at} /> },
];

function Operations({
  client,
  table_name,
  operation,
}: Record<"client" | "table_name" | "operation", string>): ReactNode {
  const { params, setParams } = useAddress();
  const offset = Number(params.offset) || 0;
  const status = params.status === "errors" ? "errors" : "all";
  const asked = { table_name, operation, status, offset, limit: PAGE_SIZE + 1 } as const;
  const query = useQuery({
    queryKey: ["drilldown", client, asked],
    queryFn: () => api().stats.drilldown(client, asked),
  });
  return (
    <Card title={`${status === "errors" ? "Failed" : "Logged"} ${operation} operations on ${table_name}`}>
      <Loaded query={query}>
        {({ rows }) => (
          <>
            <Table
              rows={rows.slice(0, PAGE_SIZE)}
              rowKey={(_row, index) => index}
              empty={<Empty title="The log holds none" />}
              columns={[
                { title: "When", cell: (row) => <Time at={row.created_at} /> },
                {
                  title: "Status",
                  cell: ({ error, status_code: code }) => (
                    <Badge tone={error || (code ?? 0) >= 400 ? "bad" : "good"}>{code ?? "none"}</Badge>
                  ),
                },
                {
                  title: "Took",
                  kind: "number",
                  cell: ({ duration_ms: ms }) => (ms === null ? "–" : duration(ms / 1000)),
                },
                { title: "Request", cell: (row) => <code>{row.request_id}</code> },
                { title: "Message", kind: "wrap", cell: (row) => row.message },
              ]}
            />
            <Pager
              at={offset}
              next={rows.length > PAGE_SIZE ? String(offset + PAGE_SIZE) : null}
              go={(to) => setParams({ offset: to })}
            />
          </>
        )}
      </Loaded>
    </Card>
  );
}

function Tables({ client }: { client: string }): ReactNode {
  const query = useQuery({ queryKey: ["statistics", client], queryFn: () => api().stats.get(client) });
  const drill = (
    { table_name, operation }: Record<"table_name" | "operation", string>,
    status?: string,
  ): string => withParams("/statistics", { client_name: client, table_name, operation, status });
  return (
    <Card title={`Tables of ${client}`}>
      <Loaded query={query}>
        {({ tables }) => (
          <Table
            rows={tables}
            rowKey={(row) => `${row.operation} ${row.table_name}`}
            empty={<Empty title="No operation has named a table" />}
            columns={[
              { title: "Table", cell: (row) => <Link to={drill(row)}>{row.table_name}</Link> },
              { title: "Operation", cell: (row) => row.operation },
              { title: "Count", kind: "number", cell: (row) => <Count value={row.total_operations} /> },
              {
                title: "Failed",
                kind: "number",
                cell: (row) =>
                  row.error_operations > 0 ? (
                    <Link className="failure" to={drill(row, "errors")}>
                      {count(row.error_operations)}
                    </Link>
                  ) : (
                    <Count value={0} />
                  ),
              },
              {
                title: "Failure rate",
                cell: (row) => failureShare(row.error_operations, row.total_operations),
              },
              { title: "Last", cell: (row) => <Time at={row.last_operation_at} /> },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}

export function StatisticsPage(): ReactNode {
  const { client_name, table_name, operation } = useAddress().params;
  const query = useQuery({ queryKey: ["statistics"], queryFn: () => api().stats.list() });
  const client = client_name ?? query.data?.statistics[0]?.client_name;
  return (
    <Page
      title="Statistics"
      note="Requests and operations, counted from the gateway's logs"
      actions={
        <ActionButton look="primary" run={() => outcomeOf(api().stats.refresh(), "Refreshed the statistics")}>
          Refresh now
        </ActionButton>
      }
    >
      <Card title="Clients">
        <Loaded query={query}>
          {({ statistics }) => (
            <Table
              rows={statistics}
              columns={CLIENT_COLUMNS}
              rowKey={(each) => each.client_name}
              empty={
                <Empty title="Nothing has been counted yet">
                  Refresh now, or wait for the next scheduled run.
                </Empty>
              }
            />
          )}
        </Loaded>
      </Card>
      {client && table_name && operation && (
        <Operations client={client} table_name={table_name} operation={operation} />
      )}
      {client && <Tables client={client} />}
    </Page>
  );
}
