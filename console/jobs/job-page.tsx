import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { describeWork } from "../../sdk/index.ts";
import type { QueryResult } from "../../src/api/deferred.ts";
import type { JobDetail, JobErrorBody } from "../../src/api/jobs.ts";
import { clockTime, elapsed, fullTime } from "../format.ts";
import { useRights } from "../rights.ts";
import { Link, withParams } from "../router.tsx";
import { api, POLL_MS } from "../session.ts";
import { Card, Facts, Page } from "../ui/layout.tsx";
import { Sql } from "../ui/sql.tsx";
import { Empty, Loaded, Notice } from "../ui/states.tsx";
import { Table } from "../ui/table.tsx";
import { Progress, Status, Time } from "../ui/values.tsx";
import { isDelayed, isLive, JobAction } from "./job-actions.tsx";
import { indentJson } from "./json-text.ts";
import { resultFacts } from "./result-facts.ts";
import { ResultTable } from "./result-table.tsx";

function Failure({ error: { code, sqlstate, message, detail, hint } }: { error: JobErrorBody }): ReactNode {
  return (
    <Notice tone="bad">
      <strong>{message}</strong>
      {detail && <p>Detail: {detail}</p>}
      {hint && <p>Hint: {hint}</p>}
      <p className="muted">
        {code} {sqlstate && `· SQLSTATE ${sqlstate}`}
      </p>
    </Notice>
  );
}

/** Why the job failed, or why it is not running. */
export function Trouble({ job }: { job: JobDetail }): ReactNode {
  return (
    <>
      {job.waiting && (
        <Notice tone="warn">
          {isDelayed(job) ? `It is not due until ${fullTime(job.run_at)}.` : job.waiting.message}
          {job.waiting.blocker?.query && (
            <p>
              Its last query: <code>{job.waiting.blocker.query}</code>
            </p>
          )}
        </Notice>
      )}
      {job.error && <Failure error={job.error} />}
    </>
  );
}

function FoldedJson({ title, value }: { title: string; value: unknown }): ReactNode {
  return (
    <details className="fold">
      <summary>{title}</summary>
      <pre>{indentJson(value)}</pre>
    </details>
  );
}

function Payload({ job }: { job: JobDetail }): ReactNode {
  const { kind, payload, error } = job;
  const sentence = describeWork(job);
  if (sentence)
    return (
      <Card title="Work">
        <p className="card-body">{sentence}</p>
        <FoldedJson title="The request as JSON" value={payload} />
      </Card>
    );
  if (kind !== "gateway_query")
    return (
      <Card title="Payload">
        <pre>{indentJson(payload)}</pre>
      </Card>
    );
  const { query, params } = payload as { query: string; params?: unknown[] | null };
  return (
    <Card title="SQL">
      <Sql sql={query} position={error?.position} />
      {params && params.length > 0 && (
        <pre>{params.map((value, index) => `$${index + 1} = ${indentJson(value)}`).join("\n")}</pre>
      )}
    </Card>
  );
}

export function Result({
  job: { id, kind, result, result_withheld, completed_at },
}: {
  job: JobDetail;
}): ReactNode {
  if (result_withheld)
    return (
      <Card title="Result">
        <Empty title="This key may not see the result" />
      </Card>
    );
  if (result === null || result === undefined) return null;
  if (kind.startsWith("gateway_"))
    return <ResultTable key={completed_at} id={id} result={result as QueryResult} />;
  return (
    <Card title="Result">
      <Facts facts={resultFacts(result)} />
      <FoldedJson title="The result as JSON" value={result} />
    </Card>
  );
}

function Detail({ job }: { job: JobDetail }): ReactNode {
  return (
    <>
      <Trouble job={job} />
      <div className="card">
        <Facts
          facts={{
            Status: <Status status={isDelayed(job) ? "delayed" : job.status} />,
            Kind: job.kind,
            Client: job.client_name,
            Priority: job.priority,
            ...(job.idempotency_key && { "Idempotency key": job.idempotency_key }),
            Created: <Time at={job.created_at} />,
            Due: <Time at={job.run_at} />,
            Ended: <Time at={job.completed_at} />,
            Ran: job.status === "queued" ? null : elapsed(job.started_at, job.completed_at),
            ...(job.status === "running" && job.progress && { Progress: <Progress {...job.progress} /> }),
          }}
        />
      </div>
      <Payload job={job} />
      <Result job={job} />
      <Card title="Attempts">
        <Table
          rows={job.attempt_history}
          rowKey={(_attempt, index) => index}
          empty={<Empty title="No attempt has ended yet" />}
          columns={[
            { title: "Attempt", cell: ({ attempt }) => attempt },
            { title: "Outcome", cell: ({ status }) => <Status status={status} /> },
            { title: "Started", cell: ({ started_at }) => <Time at={started_at} /> },
            { title: "Ran", kind: "number", cell: (each) => elapsed(each.started_at, each.ended_at) },
            { title: "Worker", cell: ({ worker }) => worker ?? "–" },
            { title: "Error", kind: "wrap", cell: ({ error }) => error?.message },
          ]}
        />
      </Card>
      <Card title="Log">
        {job.logs.length === 0 ? (
          <Empty title="This job has logged nothing" />
        ) : (
          <pre>{job.logs.map((line) => `${clockTime(line.created_at)}  ${line.message}`).join("\n")}</pre>
        )}
      </Card>
    </>
  );
}

export function useJob(id: string): UseQueryResult<JobDetail> {
  return useQuery({
    queryKey: ["job", id],
    queryFn: () => api().jobs.get(id),
    refetchInterval: ({ state }) => (state.data && isLive(state.data.status) ? POLL_MS.quick : POLL_MS.slow),
  });
}

export function JobPage({ id }: { id: string }): ReactNode {
  const query = useJob(id);
  const { admin } = useRights();
  const job = query.data;
  return (
    <Page
      title={job ? `Job #${job.number}` : "Job"}
      note={job && `${job.id} · ${fullTime(job.created_at)}`}
      actions={
        job && (
          <>
            {admin && job.kind === "gateway_query" && (
              <Link className="button" to={withParams("/sql", { from: job.id })}>
                Edit and run as new
              </Link>
            )}
            {job.cause && (
              <Link className="button" to={withParams("/jobs", { status: "failed", cause: job.cause })}>
                Others like this
              </Link>
            )}
            <JobAction job={job} />
          </>
        )
      }
    >
      <Loaded query={query}>{(found) => <Detail job={found} />}</Loaded>
    </Page>
  );
}
