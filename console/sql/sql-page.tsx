import { lazy, type ReactNode, Suspense, useState } from "react";
import type { QueryRequest } from "../../src/api/deferred.ts";
import { elapsed } from "../format.ts";
import { isLive, JobAction } from "../jobs/job-actions.tsx";
import { Result, Trouble, useJob } from "../jobs/job-page.tsx";
import { Link, useAddress } from "../router.tsx";
import { Card, Page } from "../ui/layout.tsx";
import { Sql } from "../ui/sql.tsx";
import { Loaded, Notice } from "../ui/states.tsx";
import { Status } from "../ui/values.tsx";

// The editor is as large as the rest of the console.
const SqlForm = lazy(() => import("./sql-form.tsx"));

function Outcome({ id }: { id: string }): ReactNode {
  return (
    <Loaded query={useJob(id)}>
      {(job) => (
        <>
          <div className="actions">
            <Link to={`/jobs/${job.id}`}>Job #{job.number}</Link>
            <Status status={job.status} />
            {job.started_at && <span className="muted">{elapsed(job.started_at, job.completed_at)}</span>}
            {isLive(job.status) && <JobAction job={job} />}
          </div>
          <Trouble job={job} />
          {job.error?.position !== undefined && (
            <Card title="Where it failed">
              <Sql sql={(job.payload as QueryRequest).query} position={job.error.position} />
            </Card>
          )}
          <Result job={job} />
        </>
      )}
    </Loaded>
  );
}

function CopyOf({ id, onQueued }: { id: string; onQueued(id: string): void }): ReactNode {
  return (
    <Loaded query={useJob(id)}>
      {({ kind, number, client_name, payload }) =>
        kind === "gateway_query" ? (
          <SqlForm client={client_name ?? ""} request={payload as QueryRequest} onQueued={onQueued} />
        ) : (
          <Notice tone="warn">Job #{number} has no SQL to edit.</Notice>
        )
      }
    </Loaded>
  );
}

export function SqlPage(): ReactNode {
  const { params, setParams } = useAddress();
  const { from, job, client_name = "" } = params;
  // After a reload the editor holds what was last run. Until then it keeps its text and its undo history.
  const [source] = useState(job ?? from);
  const onQueued = (id: string): void => setParams({ job: id });
  return (
    <Page title="SQL" note="Runs as a deferred job, so it goes on if you close the tab">
      <Suspense fallback={<div className="loading" />}>
        {source ? (
          <CopyOf id={source} onQueued={onQueued} />
        ) : (
          <SqlForm client={client_name} request={{ query: "" }} onQueued={onQueued} />
        )}
      </Suspense>
      {job && <Outcome key={job} id={job} />}
    </Page>
  );
}
