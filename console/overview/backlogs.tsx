import type { ReactNode } from "react";
import type { ClientBacklog, QueueOverview } from "../../src/api/queues.ts";
import { count, duration } from "../format.ts";
import { Link, withParams } from "../router.tsx";
import { Card } from "../ui/layout.tsx";
import { Empty } from "../ui/states.tsx";
import { Table } from "../ui/table.tsx";
import { Badge, Count, Share } from "../ui/values.tsx";
import { Paused } from "./panels.tsx";
import { PauseButton } from "./pause-button.tsx";

function drain({ depth, drain_seconds }: ClientBacklog): ReactNode {
  if (depth === 0) return <Count value={null} />;
  return drain_seconds === null ? "not shrinking" : `in about ${duration(Math.max(drain_seconds, 1))}`;
}

export function Backlogs({
  overview: { backlogs = [], unreachable = [] },
}: {
  overview: QueueOverview;
}): ReactNode {
  const deepest = Math.max(0, ...backlogs.map(({ depth }) => depth));
  return (
    <Card title="Backlog by client">
      <Table
        rows={backlogs.filter(({ depth, running, paused }) => paused || depth + running > 0)}
        rowKey={({ client_name }) => client_name}
        empty={<Empty title="No client has jobs waiting" />}
        columns={[
          {
            title: "Client",
            cell: (backlog) => (
              <>
                <Link to={withParams("/jobs", { client_name: backlog.client_name, status: "queued" })}>
                  {backlog.client_name}
                </Link>{" "}
                {unreachable.some(({ client_name }) => client_name === backlog.client_name) && (
                  <Badge tone="bad">unreachable</Badge>
                )}
                <Paused {...backlog} />
              </>
            ),
          },
          {
            title: "Waiting",
            cell: ({ depth }) => (
              <Share value={depth} max={deepest}>
                {count(depth)}
              </Share>
            ),
          },
          { title: "Running", kind: "number", cell: ({ running }) => <Count value={running} /> },
          {
            title: "Oldest",
            kind: "number",
            cell: ({ oldest_age_seconds: age }) => (age > 0 ? duration(age) : <Count value={null} />),
          },
          { title: "Drained", cell: drain },
          {
            title: "Actions",
            kind: "actions",
            // Pausing a client holds only its deferred requests.
            cell: ({ client_name, paused, kinds }) =>
              (paused || kinds.some((kind) => kind.startsWith("gateway_"))) && (
                <PauseButton of={{ client: client_name }} paused={paused} />
              ),
          },
        ]}
      />
    </Card>
  );
}
