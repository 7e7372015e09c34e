import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import type { JobFilter, JobStatus, ListedJob } from "../../api/jobs.ts";
import { elapsed } from "../format.ts";
import { Link, useAddress, withParams } from "../router.tsx";
import { api, POLL_MS } from "../session.ts";
import { useClientNames, useQueues } from "../shared-queries.ts";
import { SelectField } from "../ui/fields.tsx";
import { Card, Page } from "../ui/layout.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { type Column, Pager, Table } from "../ui/table.tsx";
import { Progress, Status, Time } from "../ui/values.tsx";
import { FailureGroups } from "./failure-groups.tsx";
import { BulkButton, isLive, JobAction } from "./job-actions.tsx";

const TABS: (JobStatus | undefined)[] = [undefined, "queued", "running", "failed", "completed", "cancelled"];

const COLUMNS: Column<ListedJob>[] = [
  { title: "Job", cell: ({ id, number }) => <Link to={`/jobs/${id}`}>#{number}</Link> },
  { title: "Status", cell: ({ status }) => <Status status={status} /> },
  { title: "Kind", cell: ({ kind }) => kind },
  { title: "Client", cell: ({ client_name }) => client_name ?? "–" },
  {
    title: "Work",
    kind: "fill",
    cell: ({ preview, error, status, progress }) => (
      <>
        <div title={preview}>
          <code>{preview}</code>
        </div>
        {error && (
          <div className="failure" title={error.message}>
            {error.message}
          </div>
        )}
        {status === "running" && progress && <Progress {...progress} />}
      </>
    ),
  },
  { title: "Tries", kind: "number", cell: ({ attempts }) => attempts },
  {
    title: "Ran",
    kind: "number",
    cell: (job) => (job.status === "queued" ? "–" : elapsed(job.started_at, job.completed_at)),
  },
  { title: "Created", cell: ({ created_at }) => <Time at={created_at} /> },
  { title: "Actions", kind: "actions", cell: (job) => <JobAction job={job} /> },
];

function bulkButton(filter: JobFilter): ReactNode {
  const { status, kind, client_name } = filter;
  if (status && !isLive(status))
    return (
      <BulkButton verb="Requeue" filter={filter}>
        Requeue all…
      </BulkButton>
    );
  return (
    (status ?? kind ?? client_name) && (
      <BulkButton verb="Cancel" filter={filter}>
        Cancel all…
      </BulkButton>
    )
  );
}

export function JobsPage(): ReactNode {
  const { params, setParams } = useAddress();
  const { kind, client_name, cause, cursor } = params;
  // The service checks it, and its refusal is shown.
  const status = (params.status ?? (cause && "failed")) as JobStatus | undefined;
  const filter = { status, kind, client_name, cause };
  // Rows that moved under the pointer would get the wrong job cancelled.
  const [aiming, setAiming] = useState(false);
  const jobs = useQuery({
    queryKey: ["jobs", filter, cursor],
    queryFn: () => api().jobs.list({ ...filter, cursor }),
    refetchInterval: !aiming && POLL_MS.quick,
  });
  const kinds =
    useQueues()
      .data?.queues.map((queue) => queue.kind)
      .sort() ?? [];
  const choose = (name: string) => (value: string) => setParams({ [name]: value, cursor: undefined });

  return (
    <Page title="Jobs">
      <div className="toolbar">
        <nav className="tabs" aria-label="Status">
          {TABS.map((tab) => (
            <Link
              key={tab ?? "all"}
              to={withParams("/jobs", { status: tab, kind, client_name })}
              aria-current={tab === status}
            >
              {tab ?? "all"}
            </Link>
          ))}
        </nav>
        <div className="actions">
          <SelectField
            label="Kind"
            blank="Any"
            options={kinds}
            value={kind ?? ""}
            onChange={choose("kind")}
          />
          <SelectField
            label="Client"
            blank="Any"
            options={useClientNames()}
            value={client_name ?? ""}
            onChange={choose("client_name")}
          />
        </div>
      </div>
      {status === "failed" && <FailureGroups filter={filter} />}
      <Card
        title="Matching jobs"
        note={aiming ? "Held still while you point at a button" : "Newest first"}
        actions={bulkButton(filter)}
      >
        <Loaded query={jobs}>
          {(page) => (
            <div
              onPointerMove={({ target }) =>
                setAiming((target as Element).closest("td.cell-actions") !== null)
              }
              onPointerLeave={() => setAiming(false)}
            >
              <Table
                rows={page.jobs}
                columns={COLUMNS}
                rowKey={({ id }) => id}
                empty={
                  <Empty title="No jobs match">
                    Deferred requests, backups and maintenance appear here as they are queued.
                  </Empty>
                }
              />
              <Pager at={cursor} next={page.next_cursor} go={(to) => setParams({ cursor: to })} />
            </div>
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
