import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { describeWork, type JobListQuery } from "../../sdk/index.ts";
import type { JobList, ListedJob } from "../../src/api/jobs.ts";
import { elapsed } from "../format.ts";
import { useRights } from "../rights.ts";
import { Link, useAddress } from "../router.tsx";
import { api, POLL_MS } from "../session.ts";
import { Card, Page } from "../ui/layout.tsx";
import { Empty, Loaded, Notice } from "../ui/states.tsx";
import { type Column, Pager, Table } from "../ui/table.tsx";
import { Progress, Status, Time } from "../ui/values.tsx";
import { FailureGroups } from "./failure-groups.tsx";
import { BulkButton, isDelayed, isLive, JobAction } from "./job-actions.tsx";
import { JobFilters, toQuery } from "./job-filters.tsx";
import { SelectionActions } from "./selection-actions.tsx";

function work(job: ListedJob): ReactNode {
  const { preview, error, status, progress, waiting } = job;
  const sentence = describeWork(job);
  const held = !isDelayed(job) && waiting?.message;
  return (
    <>
      {error && !held && (
        <div className="failure" title={error.message}>
          {error.message}
        </div>
      )}
      {held && (
        <div className="held" title={held}>
          {held}
        </div>
      )}
      <div title={sentence ?? preview}>{sentence ?? <code>{preview}</code>}</div>
      {status === "running" && progress && <Progress {...progress} />}
    </>
  );
}

const COLUMNS: Column<ListedJob>[] = [
  { title: "Job", cell: ({ id, number }) => <Link to={`/jobs/${id}`}>#{number}</Link> },
  {
    title: "Status",
    cell: (job) =>
      isDelayed(job) ? (
        <>
          <Status status="delayed" />
          <div className="muted">
            due <Time at={job.run_at} />
          </div>
        </>
      ) : (
        <Status status={job.status} />
      ),
  },
  { title: "Kind", cell: ({ kind }) => kind },
  { title: "Client", cell: ({ client_name }) => client_name ?? "–" },
  { title: "Work", kind: "fill", cell: work },
  { title: "Tries", kind: "number", cell: ({ attempts }) => attempts },
  {
    title: "Ran",
    kind: "number",
    cell: (job) => (job.status === "queued" ? "–" : elapsed(job.started_at, job.completed_at)),
  },
  { title: "Created", cell: ({ created_at }) => <Time at={created_at} /> },
  { title: "Actions", kind: "actions", cell: (job) => <JobAction job={job} /> },
];

function bulkButton({ search, since, until, ...filter }: JobListQuery): ReactNode {
  // A bulk action cannot be bounded by these, and would reach jobs that are not listed.
  if (search ?? since ?? until) return null;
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

function NoJobs({ page }: { page: JobList }): ReactNode {
  if (page.incomplete) return <Empty title="No match so far" />;
  return (
    <Empty title="No jobs match">
      Deferred requests, backups and maintenance appear here as they are queued.
    </Empty>
  );
}

function MatchingJobs({ query, cursor }: { query: JobListQuery; cursor: string | undefined }): ReactNode {
  const { setParams } = useAddress();
  const { operates } = useRights();
  const [selected, setSelected] = useState<string[]>([]);
  // Rows that moved under the pointer would get the wrong job cancelled.
  const [aiming, setAiming] = useState(false);
  const still = aiming || selected.length > 0;
  const jobs = useQuery({
    queryKey: ["jobs", query, cursor],
    queryFn: () => api().jobs.list({ ...query, cursor }),
    // A search may read many jobs each time.
    refetchInterval: !still && (query.search ? POLL_MS.slow : POLL_MS.quick),
    refetchOnWindowFocus: !still,
  });
  const selectable = jobs.data?.jobs.filter(({ kind }) => operates(kind)) ?? [];
  const chosen = selectable.filter(({ id }) => selected.includes(id));
  const select: Column<ListedJob> = {
    title: "Select",
    kind: "select",
    cell: ({ id, number, kind }) =>
      operates(kind) && (
        <input
          type="checkbox"
          aria-label={`Select job ${number}`}
          checked={selected.includes(id)}
          onChange={({ target }) =>
            setSelected(target.checked ? [...selected, id] : selected.filter((each) => each !== id))
          }
        />
      ),
  };
  const actions = (
    <>
      {selectable.length > 0 && (
        <button
          type="button"
          onClick={() => setSelected(selected.length > 0 ? [] : selectable.map(({ id }) => id))}
        >
          {selected.length > 0 ? "Select none" : "Select page"}
        </button>
      )}
      {selected.length > 0 ? (
        <SelectionActions jobs={chosen} onDone={() => setSelected([])} />
      ) : (
        bulkButton(query)
      )}
    </>
  );

  return (
    <Card
      title="Matching jobs"
      note={
        still
          ? "Held still while you choose"
          : `Newest first${query.except_kind ? ", without webhook deliveries" : ""}`
      }
      actions={actions}
    >
      <Loaded query={jobs}>
        {(page) => (
          <div
            onPointerMove={({ target }) =>
              setAiming((target as Element).closest("td.cell-actions, td.cell-select") !== null)
            }
            onPointerLeave={() => setAiming(false)}
          >
            {page.incomplete && (
              <Notice
                tone="warn"
                action={
                  <button type="button" onClick={() => setParams({ cursor: page.next_cursor })}>
                    Search older jobs
                  </button>
                }
              >
                The search has not looked at every job yet.
              </Notice>
            )}
            <Table
              rows={page.jobs}
              columns={operates() ? [select, ...COLUMNS] : COLUMNS}
              rowKey={({ id }) => id}
              empty={<NoJobs page={page} />}
            />
            <Pager at={cursor} next={page.next_cursor} go={(to) => setParams({ cursor: to })} />
          </div>
        )}
      </Loaded>
    </Card>
  );
}

export function JobsPage(): ReactNode {
  const { params } = useAddress();
  const query = toQuery(params);
  const { status, search, since, until } = query;
  return (
    <Page title="Jobs">
      <JobFilters />
      {status === "failed" && !(search ?? since ?? until) && <FailureGroups filter={query} />}
      <MatchingJobs key={JSON.stringify(params)} query={query} cursor={params.cursor} />
    </Page>
  );
}
