import { type ReactNode, useState } from "react";
import type { JobStatus } from "../../src/api/jobs.ts";
import type { QueueOverview, QueueState } from "../../src/api/queues.ts";
import { count, duration, elapsed, plural } from "../format.ts";
import { Link, withParams } from "../router.tsx";
import { Card } from "../ui/layout.tsx";
import { Empty } from "../ui/states.tsx";
import { type Column, Table } from "../ui/table.tsx";
import { Badge, Count, Time } from "../ui/values.tsx";
import { PauseButton } from "./pause-button.tsx";

export function Paused(props: Pick<QueueState, "paused" | "paused_by" | "paused_at">): ReactNode {
  const { paused, paused_by, paused_at } = props;
  return (
    paused && (
      <>
        <Badge tone="bad">paused</Badge>
        {paused_by && paused_at && (
          <div className="muted">
            by {paused_by}, <Time at={paused_at} />
          </div>
        )}
      </>
    )
  );
}

function jobsColumn(
  title: string,
  field: "depth" | "delayed" | "running" | "failed" | "completed",
  status: JobStatus | "delayed",
): Column<QueueState> {
  return {
    title,
    kind: "number",
    cell: ({ kind, [field]: jobs }) =>
      jobs === 0 ? (
        <Count value={0} />
      ) : (
        <Link
          className={status === "failed" ? "failure" : undefined}
          to={withParams("/jobs", { kind, status })}
          aria-label={`${jobs} ${title.toLowerCase()} in ${kind}`}
        >
          {count(jobs)}
        </Link>
      ),
  };
}

const QUEUE_COLUMNS: Column<QueueState>[] = [
  {
    title: "Kind",
    cell: (queue) => (
      <>
        {queue.kind} <Paused {...queue} />
      </>
    ),
  },
  jobsColumn("Waiting", "depth", "queued"),
  jobsColumn("Delayed", "delayed", "delayed"),
  jobsColumn("Running", "running", "running"),
  jobsColumn("Failed", "failed", "failed"),
  jobsColumn("Done", "completed", "completed"),
  {
    title: "Oldest",
    kind: "number",
    cell: ({ oldest_age_seconds: age }) => (age > 0 ? duration(age) : <Count value={null} />),
  },
  {
    title: "Actions",
    kind: "actions",
    cell: ({ kind, paused }) => <PauseButton of={{ kind }} paused={paused} />,
  },
];

/** The queue of SQL requests is always shown: it empties and fills from one moment to the next. */
function isIdle({ kind, paused, depth, delayed, running, failed }: QueueState): boolean {
  return kind !== "gateway_query" && !paused && depth + delayed + running + failed === 0;
}

export function Queues({ queues }: { queues: QueueState[] }): ReactNode {
  const [showIdle, setShowIdle] = useState(false);
  const idle = queues.filter(isIdle).length;
  // By name, so that a row does not move with its numbers.
  const rows = queues
    .filter((queue) => showIdle || !isIdle(queue))
    .sort(
      (a, b) =>
        Number(b.kind === "gateway_query") - Number(a.kind === "gateway_query") ||
        a.kind.localeCompare(b.kind),
    );
  return (
    <Card
      title="Queues"
      actions={
        idle > 0 && (
          <button type="button" aria-expanded={showIdle} onClick={() => setShowIdle(!showIdle)}>
            {showIdle ? "Hide" : "Show"} {plural(idle, "idle queue")}
          </button>
        )
      }
    >
      <Table
        rows={rows}
        columns={QUEUE_COLUMNS}
        rowKey={({ kind }) => kind}
        empty={<Empty title="No queues" />}
      />
    </Card>
  );
}

export function Workers({ overview: { workers, queues } }: { overview: QueueOverview }): ReactNode {
  return (
    <Card title="Workers" note={`${workers.length} live`}>
      {workers.length === 0 && <Empty title="None is live" />}
      <ul className="entries">
        {workers.map(({ id, host, pid, kinds, running, started_at, seen_at }) => (
          <li key={id}>
            <div className="entry-head">
              <strong>
                {host} <span className="muted">pid {pid}</span>
              </strong>
              <Badge tone={running > 0 ? "busy" : "plain"}>
                {running > 0 ? `${running} running` : "idle"}
              </Badge>
            </div>
            <span className="muted">
              {queues.every(({ kind }) => kinds.includes(kind)) ? "All kinds" : kinds.join(", ")} · up{" "}
              {elapsed(started_at, null)} · seen <Time at={seen_at} />
            </span>
          </li>
        ))}
      </ul>
    </Card>
  );
}
