import { type BulkOutcome, bulkOutcome, bulkRequest, type JobFilter } from "../api/jobs.ts";
import { hasEnded, type JobRecord, type JobSelection } from "../queue/store/read-jobs.ts";
import { selectJobs } from "../queue/store/select-jobs.ts";
import type { Services } from "../services.ts";
import type { Caller } from "./caller.ts";
import { badRequest } from "./http-error.ts";
import { findJob, mayChangeKind, requireChangeableKind, selectionFor } from "./job-selection.ts";
import { defineRoute, type Route } from "./route.ts";

interface BulkAction {
  verb: "requeue" | "cancel";
  done: string;
  summary: string;
  /** Why a job that was named is left alone. */
  objection(job: JobRecord): string | undefined;
  /** False if the job had moved on meanwhile. */
  changeOne(job: JobRecord): Promise<boolean>;
  /** Throws for a filter that makes no sense for this action. */
  checkFilter(filter: JobFilter): void;
  changeMatching(selection: JobSelection & { kinds: string[] }, dryRun: boolean): Promise<BulkOutcome>;
}

function requeueing({ db, queue }: Services): BulkAction {
  const runsOnce = (kind: string): boolean => queue.definitions.get(kind)?.runsOnce === true;
  return {
    verb: "requeue",
    done: "Requeued",
    summary: "Requeue the ended jobs that are listed or match a filter",
    objection({ status, kind, error }) {
      if (!hasEnded(status)) return `It is still ${status}.`;
      if (runsOnce(kind)) return `A ${kind} has to be requeued by itself.`;
      if (error?.code === "outcome_unknown")
        return "It may have taken effect, so it has to be requeued by itself.";
      return undefined;
    },
    changeOne: async ({ id, status }) => (await queue.requeue([id], { status, evenUnknown: false })) > 0,
    checkFilter({ status }) {
      if (status === undefined || !hasEnded(status))
        throw badRequest("A bulk requeue needs a status: completed, failed or cancelled.");
    },
    async changeMatching({ status = "failed", ...selection }, dryRun) {
      const kinds = selection.kinds.filter((kind) => !runsOnce(kind));
      const outcome = { matched: 0, changed: 0 };
      for await (const batch of selectJobs(db, { ...selection, status, kinds }, false)) {
        // These may have taken effect, so each needs a decision of its own.
        const ids = batch.filter((job) => job.error_code !== "outcome_unknown").map(({ id }) => id);
        outcome.matched += ids.length;
        if (!dryRun) outcome.changed += await queue.requeue(ids, { status, evenUnknown: false });
      }
      return outcome;
    },
  };
}

function cancelling({ db, queue }: Services): BulkAction {
  return {
    verb: "cancel",
    done: "Cancelled",
    summary: "Cancel the queued and running jobs that are listed or match a filter",
    objection: ({ status }) => (hasEnded(status) ? "It has already ended." : undefined),
    changeOne: async ({ id }) => (await queue.cancel([id])) > 0,
    checkFilter({ kind, status, client_name, cause, delayed }) {
      if ((kind ?? status ?? client_name) === undefined && !delayed)
        throw badRequest("The filter is empty. Give a kind, a status or a client_name.");
      if (cause !== undefined || (status && hasEnded(status)))
        throw badRequest("Only queued and running jobs can be cancelled.");
    },
    async changeMatching(selection, dryRun) {
      const outcome = { matched: 0, changed: 0 };
      for await (const batch of selectJobs(db, selection, true)) {
        outcome.matched += batch.length;
        if (!dryRun) outcome.changed += await queue.cancel(batch.map(({ id }) => id));
      }
      return outcome;
    },
  };
}

async function changeListed(
  services: Services,
  action: BulkAction,
  caller: Caller,
  ids: string[],
  dryRun: boolean,
): Promise<BulkOutcome> {
  const outcome: Required<BulkOutcome> = { matched: 0, changed: 0, skipped: [] };
  const skip = (id: string, reason: string): void => void outcome.skipped.push({ id, reason });
  const chosen = new Map<string, JobRecord>();
  for (const id of new Set(ids)) {
    const job = await findJob(services, caller, id);
    if (job) requireChangeableKind(services, caller, job.kind);
    const objection = job ? action.objection(job) : "There is no such job.";
    if (objection) skip(id, objection);
    else if (job) chosen.set(job.id, job);
  }
  outcome.matched = chosen.size;
  // Oldest first, which is the order in which requeued jobs then run.
  for (const job of dryRun ? [] : [...chosen.values()].sort((a, b) => a.number - b.number)) {
    if (await action.changeOne(job)) outcome.changed++;
    else skip(job.id, "Its state changed meanwhile, or another job is doing the same work.");
  }
  return outcome;
}

export function bulkJobRoutes(services: Services): Route[] {
  async function change(
    action: BulkAction,
    caller: Caller,
    filter: JobFilter,
    dryRun: boolean,
  ): Promise<BulkOutcome> {
    action.checkFilter(filter);
    if (filter.kind !== undefined) requireChangeableKind(services, caller, filter.kind);
    const selection = await selectionFor(services, caller, filter);
    const kinds = selection.kinds ?? [...services.queue.definitions.keys()];
    return action.changeMatching(
      { ...selection, kinds: kinds.filter((kind) => mayChangeKind(services, caller, kind)) },
      dryRun,
    );
  }

  return [requeueing(services), cancelling(services)].map((action) =>
    defineRoute({
      method: "POST",
      path: `/admin/jobs/${action.verb}`,
      summary: action.summary,
      access: "admin",
      right: "jobs.operate",
      body: bulkRequest,
      responses: { 200: bulkOutcome },
      async handle({ body: { ids, dry_run, ...filter }, caller }) {
        if (ids && Object.keys(filter).length > 0) throw badRequest("Give either ids or a filter, not both.");
        const data = ids
          ? await changeListed(services, action, caller, ids, dry_run)
          : await change(action, caller, filter, dry_run);
        return { message: `${action.done} ${data.changed} of ${data.matched} matching jobs`, data };
      },
    }),
  );
}
