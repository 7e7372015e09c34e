import type { RestoreOptions, RestorePlan } from "../../../../src/api/backups.ts";
import type { JobError } from "../../../../src/api/job-error.ts";
import { backupError } from "../../errors.ts";
import type { Named } from "./dependents.ts";
import { isAboutDatabase, isLargeObject, REMARKS } from "./entry-tree.ts";
import { KEPT_IF_PRESENT, type Plan } from "./plan-restore.ts";
import { describeObject } from "./target-objects.ts";

const textsOf = (named: Named[]): string[] => named.map(({ text }) => text);

/** What goes for good when the plan is carried out. */
export function droppedBy({ blockers, goAlong, defaultRights }: Plan): Named[] {
  return [...blockers, ...goAlong, ...defaultRights.filter(({ fate }) => fate === "dropped")];
}

/** Only the restore itself can tell whether these still fit. */
function mayBeGivenUp({ reattachments, protection }: Plan): string[] {
  return reattachments
    .filter((way) => way.kind !== "sequence" && protection.mayGiveUp(way))
    .map(({ description }) => description);
}

/** For a restore that no option makes possible. */
export function wouldLose(reasons: string[]): JobError {
  return backupError(
    "restore_blocked",
    `Nothing was changed, because the restore would lose something that has to stay: ${reasons.join("; ")}. ` +
      "Restore it too, change it by hand, or restore into a new_database.",
    { sqlstate: "2BP01", detail: reasons.join("\n") },
  );
}

export function refuseIfBlocked(plan: Plan, options: RestoreOptions): void {
  if (plan.refusals.length > 0) throw wouldLose(plan.refusals);
  if (plan.blockers.length === 0 || options.drop_newer_objects) return;
  const [blockers, uncertain] = [textsOf(plan.blockers), mayBeGivenUp(plan)];
  throw backupError(
    "restore_blocked",
    `Nothing was changed, because something newer than the backup is in the way: ${blockers.join("; ")}. Drop it, or restore with drop_newer_objects.` +
      (uncertain.length > 0
        ? ` That also gives up any of these that no longer fits: ${uncertain.join("; ")}.`
        : ""),
    { sqlstate: "2BP01", detail: blockers.join("\n") },
  );
}

export function presentPlan(plan: Plan, options: RestoreOptions): RestorePlan {
  const { tree, target, entries, drops, blockers, refusals, notApplied } = plan;
  const created = entries.filter(
    (entry) =>
      !REMARKS.has(entry.type) &&
      !isAboutDatabase(entry) &&
      !isLargeObject(entry) &&
      !(KEPT_IF_PRESENT.has(entry.type) && target.counterpart(entry)),
  );
  const blocking = options.drop_newer_objects ? [] : blockers;
  return {
    drop: [
      ...drops.map(describeObject),
      ...textsOf(droppedBy(plan).filter((each) => !blocking.includes(each))),
    ],
    create: [
      ...created.map((entry) => tree.describe(entry)),
      ...(entries.some(isLargeObject) ? ["large objects"] : []),
    ],
    blocked_by: [...refusals, ...textsOf(blocking)],
    not_applied: notApplied,
    refused_by: refusals,
    may_drop: mayBeGivenUp(plan),
  };
}
