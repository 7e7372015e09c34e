import type { ReactNode } from "react";
import type { JobFilter } from "../../src/api/jobs.ts";
import { count } from "../format.ts";
import { Link, withParams } from "../router.tsx";
import { useFailures } from "../shared-queries.ts";
import { Card } from "../ui/layout.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { Table } from "../ui/table.tsx";
import { Badge, Time } from "../ui/values.tsx";
import { BulkButton } from "./job-actions.tsx";

export function FailureGroups({ filter: { kind, client_name, cause } }: { filter: JobFilter }): ReactNode {
  const failures = useFailures({ kind, client_name });
  const { sampled = 0, total = 0 } = failures.data ?? {};
  const only = (one?: string): Omit<JobFilter, "delayed"> => ({
    status: "failed",
    kind,
    client_name,
    cause: one,
  });
  return (
    <Card
      title="Failures by cause"
      note={sampled < total && `Grouped from the newest ${count(sampled)} of ${count(total)}`}
      actions={cause && <Link to={withParams("/jobs", only())}>Show every cause</Link>}
    >
      <Loaded query={failures}>
        {({ groups }) => (
          <Table
            rows={groups.filter((group) => !cause || group.cause === cause)}
            rowKey={(group) => group.cause}
            empty={<Empty title="No failures" />}
            columns={[
              { title: "Jobs", kind: "number", cell: (group) => <strong>{count(group.count)}</strong> },
              {
                title: "Code",
                cell: ({ code, sqlstate }) => (
                  <Badge tone="bad">
                    {code} {sqlstate}
                  </Badge>
                ),
              },
              {
                title: "Newest message",
                kind: "fill",
                cell: (group) => (
                  <Link to={withParams("/jobs", only(group.cause))} title={group.message}>
                    {group.message}
                  </Link>
                ),
              },
              { title: "Clients", cell: (group) => group.clients.join(", ") },
              { title: "Last", cell: (group) => <Time at={group.last_failed_at} /> },
              {
                title: "Actions",
                kind: "actions",
                cell: (group) => (
                  <BulkButton verb="Requeue" filter={only(group.cause)}>
                    Requeue these…
                  </BulkButton>
                ),
              },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}
