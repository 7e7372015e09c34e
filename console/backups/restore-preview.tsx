import { useMutation } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { BackupReceipt, RestorePlan, RestoreRequest } from "../../src/api/backups.ts";
import { api, IN_BACKGROUND } from "../session.ts";
import { Notice } from "../ui/states.tsx";
import { NameList } from "./archive-summary.tsx";

async function dryRun(key: string, request: RestoreRequest): Promise<RestorePlan | undefined> {
  const outcome = await api().backups.restore(key, { ...request, dry_run: true }, IN_BACKGROUND);
  if (outcome.done) return outcome.data.plan;
  return ((await api().jobs.wait(outcome.jobId)).result as BackupReceipt).plan;
}

/** Give it a `key` that changes with the request, so that it never shows the plan of another. */
export function RestorePreview(props: {
  archiveKey: string;
  request: RestoreRequest;
  ready: boolean;
}): ReactNode {
  const {
    mutate,
    isPending,
    error,
    data: plan,
  } = useMutation({ mutationFn: () => dryRun(props.archiveKey, props.request) });
  return (
    <section className="inset stack" aria-label="Preview">
      <div className="actions">
        <button
          type="button"
          disabled={!props.ready}
          aria-busy={isPending}
          onClick={() => isPending || mutate()}
        >
          Preview changes
        </button>
        <span className="muted">
          {isPending
            ? "It waits for this client's running backup or restore."
            : "A dry run. It changes nothing."}
        </span>
      </div>
      {error && <Notice tone="bad">{error.message}</Notice>}
      {plan && plan.blocked_by.length > 0 && (
        <Notice tone="bad">
          {plan.refused_by?.length
            ? `The restore would fail, because these have to stay: ${plan.refused_by.join(", ")}`
            : `The restore would fail, unless these newer objects are dropped: ${plan.blocked_by.join(", ")}`}
        </Notice>
      )}
      {plan?.drop.length === 0 && <p>Would drop nothing</p>}
      <NameList title="Would drop" names={plan?.drop} />
      <NameList title="Would drop with the newer objects, if they no longer fit" names={plan?.may_drop} />
      <NameList title="Would create" names={plan?.create} />
      <NameList title="Would leave out" names={plan?.not_applied} />
    </section>
  );
}
