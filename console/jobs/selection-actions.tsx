import type { ReactNode } from "react";
import type { JobSummary } from "../../src/api/jobs.ts";
import { count, plural } from "../format.ts";
import { api } from "../session.ts";
import { ConfirmButton } from "../ui/actions.tsx";
import { toast } from "../ui/toasts.tsx";
import { isLive } from "./job-actions.tsx";

function SelectionButton(props: {
  verb: "Cancel" | "Requeue";
  jobs: JobSummary[];
  risk: string;
  onDone(): void;
}): ReactNode {
  const { verb, jobs } = props;
  if (jobs.length === 0) return null;
  async function run(): Promise<string> {
    const request = { ids: jobs.map(({ id }) => id) };
    const { changed, skipped = [] } = await (verb === "Cancel"
      ? api().jobs.cancelMany(request)
      : api().jobs.requeueMany(request));
    const reasons = skipped.map(
      ({ id, reason }) => `#${jobs.find((job) => job.id === id)?.number ?? id}: ${reason}`,
    );
    if (reasons.length > 0) toast("bad", `Left alone: ${reasons.join(" ")}`);
    props.onDone();
    return `${verb === "Cancel" ? "Cancelled" : "Requeued"} ${count(changed)} of ${plural(jobs.length, "job")}`;
  }
  return (
    <ConfirmButton
      question={`${verb} the selected jobs?`}
      consequence={`${jobs.map(({ number }) => `#${number}`).join(", ")}. ${props.risk}`}
      submit={`${verb} ${plural(jobs.length, "job")}`}
      run={run}
    >
      {verb} {jobs.length} selected…
    </ConfirmButton>
  );
}

export function SelectionActions({ jobs, onDone }: { jobs: JobSummary[]; onDone(): void }): ReactNode {
  const again = jobs.some(({ status }) => status === "completed");
  return (
    <>
      <SelectionButton
        verb="Cancel"
        jobs={jobs.filter(({ status }) => isLive(status))}
        risk="Those that are running are stopped."
        onDone={onDone}
      />
      <SelectionButton
        verb="Requeue"
        jobs={jobs.filter(({ status }) => !isLive(status))}
        risk={
          again
            ? "Some have completed, and whatever they wrote is written again."
            : "They run again from the start."
        }
        onDone={onDone}
      />
    </>
  );
}
