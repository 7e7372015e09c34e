import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { JobFilter, JobSummary, ListedJob } from "../../src/api/jobs.ts";
import { count, fullTime, plural } from "../format.ts";
import { useRights } from "../rights.ts";
import { api } from "../session.ts";
import { useFailures } from "../shared-queries.ts";
import { ActionButton, ConfirmButton, DialogButton, FormDialog } from "../ui/actions.tsx";
import { Loaded } from "../ui/states.tsx";

export function isLive(status: string): boolean {
  return status === "queued" || status === "running";
}

type WaitingJob = JobSummary & Pick<ListedJob, "waiting">;

export function isDelayed({ waiting }: WaitingJob): boolean {
  return waiting?.reason === "delayed";
}

async function cancelJob(id: string): Promise<string> {
  const { number, status } = await api().jobs.cancel(id);
  if (status === "cancelled") return `Cancelled job ${number}`;
  if (isLive(status)) return `Asked job ${number} to stop`;
  throw new Error(`Job ${number} ${status} before it could be cancelled.`);
}

function requeueRisk({ status, error }: JobSummary): string | undefined {
  if (error?.code === "outcome_unknown") return "It may already have taken effect. Check the database first.";
  return status === "completed"
    ? "It has completed. Whatever it wrote is written again, and its result is replaced."
    : undefined;
}

/** A queued job can be requeued as it was, but a running one loses its work, so that asks first. */
export function CancelButton(props: {
  id: string;
  number: number;
  running: boolean;
  children: ReactNode;
}): ReactNode {
  const { id, number, running, children } = props;
  const button = { label: `Cancel job ${number}`, run: () => cancelJob(id), children };
  if (!running) return <ActionButton {...button} />;
  return (
    <ConfirmButton
      {...button}
      question={`Stop job ${number}?`}
      consequence="It is running. The work that it has not committed is lost."
      submit="Stop job"
    />
  );
}

export function JobAction({ job }: { job: WaitingJob }): ReactNode {
  const { id, number } = job;
  if (!useRights().operates(job.kind)) return null;
  if (isLive(job.status)) {
    return (
      <>
        {isDelayed(job) && (
          <ConfirmButton
            label={`Run job ${number} now`}
            question={`Run job ${number} now?`}
            consequence={`It is not due until ${fullTime(job.run_at)}, and will not run again then.`}
            submit="Run now"
            run={async () => `Job ${(await api().jobs.runNow(id)).number} is due now`}
          >
            Run now…
          </ConfirmButton>
        )}
        <CancelButton id={id} number={number} running={job.status === "running"}>
          {job.cancel_requested ? "Stopping…" : "Cancel"}
        </CancelButton>
      </>
    );
  }
  // A restore starts only where its target's name is typed.
  if (job.kind === "restore") return null;
  const label = `Requeue job ${number}`;
  const risk = requeueRisk(job);
  const run = async (): Promise<string> => `Requeued job ${(await api().jobs.requeue(id)).number}`;
  if (!risk)
    return (
      <ActionButton label={label} run={run}>
        Requeue
      </ActionButton>
    );
  return (
    <ConfirmButton
      label={label}
      question={`Run job ${number} again?`}
      consequence={risk}
      submit="Run again"
      run={run}
    >
      Requeue
    </ConfirmButton>
  );
}

interface Bulk {
  verb: "Requeue" | "Cancel";
  filter: JobFilter;
}

function BulkDialog({ verb, filter, close }: Bulk & { close(): void }): ReactNode {
  const send = (dry_run: boolean) =>
    verb === "Requeue"
      ? api().jobs.requeueMany({ ...filter, dry_run })
      : api().jobs.cancelMany({ ...filter, dry_run });
  // Counting walks every match, so it is done once for each opening.
  const trial = useQuery({
    queryKey: ["bulk", verb, filter],
    queryFn: () => send(true),
    refetchInterval: false,
    gcTime: 0,
  });
  const { kind, client_name, cause } = filter;
  const causeInWords = useFailures({ kind, client_name }).data?.groups.find(
    (group) => group.cause === cause,
  )?.message;
  const matched = trial.data?.matched ?? 0;
  async function run(): Promise<string> {
    const outcome = await send(false);
    return `${verb === "Requeue" ? "Requeued" : "Cancelled"} ${count(outcome.changed)} of ${plural(outcome.matched, "job")}`;
  }
  return (
    <FormDialog
      title={`${verb} every matching job?`}
      submit={trial.data ? `${verb} ${plural(matched, "job")}` : verb}
      look={filter.status === "failed" ? "primary" : "danger"}
      ready={matched > 0}
      run={run}
      close={close}
    >
      <pre>
        {Object.entries({ ...filter, cause: causeInWords ?? cause })
          .flatMap(([name, value]) => (value === undefined ? [] : [`${name} = ${value}`]))
          .join("\n")}
      </pre>
      <Loaded query={trial}>
        {() => (
          <p>
            This matches {plural(matched, "job")}, on this page or any other.{" "}
            {verb === "Requeue"
              ? "Restores, and jobs whose outcome is unknown, are left out."
              : "Running jobs are stopped."}
          </p>
        )}
      </Loaded>
    </FormDialog>
  );
}

export function BulkButton({
  label,
  children,
  ...bulk
}: Bulk & { label?: string; children: ReactNode }): ReactNode {
  if (!useRights().operates(bulk.filter.kind)) return null;
  return (
    <DialogButton label={label} dialog={(close) => <BulkDialog {...bulk} close={close} />}>
      {children}
    </DialogButton>
  );
}
