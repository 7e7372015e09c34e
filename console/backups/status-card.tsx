import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { BackupDay, BackupObject, ClientBackups } from "../../src/api/backups.ts";
import { api, POLL_MS } from "../session.ts";
import { Card } from "../ui/layout.tsx";
import { Empty, Loaded, Notice } from "../ui/states.tsx";
import { type Column, Table } from "../ui/table.tsx";
import { Badge, Time } from "../ui/values.tsx";

// Each has a sign as well as a colour.
const MARKS: Record<BackupDay["status"], string> = { verified: "✓", good: "•", failed: "✕", missing: "–" };

export function Copies({
  archive: { stores = [], missing_copies = [] },
}: {
  archive: BackupObject;
}): ReactNode {
  return (
    <>
      {stores.join(", ")}
      {missing_copies.map((store) => (
        <div key={store}>
          <Badge tone="warn">missing in {store}</Badge>
        </div>
      ))}
    </>
  );
}

function Days({ days }: { days: BackupDay[] }): ReactNode {
  return (
    <span className="days">
      {days.map(({ date, status, problem }) => {
        const words = `${date}: ${status}${problem ? `. ${problem}` : ""}`;
        return (
          <span key={date} className={`day ${status}`} role="img" aria-label={words} title={words}>
            {MARKS[status]}
          </span>
        );
      })}
    </span>
  );
}

const COLUMNS: Column<ClientBackups>[] = [
  {
    title: "Client",
    kind: "fill",
    cell: ({ client_name, scheduled }) => (
      <>
        <strong>{client_name}</strong> {!scheduled && <span className="muted">has no schedule</span>}
      </>
    ),
  },
  { title: "Days", cell: ({ days }) => <Days days={days} /> },
  {
    title: "Newest good archive",
    cell: ({ newest_good }) =>
      newest_good ? <Time at={newest_good.created_at} /> : <Badge tone="warn">none</Badge>,
  },
  { title: "Its copies", cell: ({ newest_good }) => newest_good && <Copies archive={newest_good} /> },
];

export function StatusCard({ client_name }: { client_name: string | undefined }): ReactNode {
  const status = useQuery({
    queryKey: ["archives", "status", client_name],
    queryFn: () => api().backups.status({ client_name }),
    refetchInterval: POLL_MS.slow,
  });
  const legend = Object.entries(MARKS).map(([name, mark]) => `${mark} ${name}`);
  return (
    <Card title="Last 14 days" note={`${legend.join(", ")}. In UTC, with today last.`}>
      <Loaded query={status}>
        {({ clients, unreachable_stores }) => (
          <>
            {unreachable_stores.map(({ store, problem }) => (
              <Notice key={store} tone="warn">
                The store <strong>{store}</strong> is left out of this page. {problem}
              </Notice>
            ))}
            <Table
              rows={clients}
              columns={COLUMNS}
              rowKey={(line) => line.client_name}
              empty={<Empty title="No clients yet" />}
            />
          </>
        )}
      </Loaded>
    </Card>
  );
}
