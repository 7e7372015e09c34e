import type { Attempt } from "../../../../src/queue/job-definition.ts";
import type { Entry } from "../../archive/table-of-contents.ts";
import type { Named } from "../plan/dependents.ts";
import type { Plan } from "../plan/plan-restore.ts";
import { droppedBy } from "../plan/present-plan.ts";
import type { Address } from "../plan/target-objects.ts";

/** All that a restore's answer admits to. The checks afterwards allow for this, and for nothing else. */
export class Ledger {
  readonly notApplied: string[] = [];
  readonly dropped: Named[];
  /** The entries, and the target's objects, that a line of `notApplied` is about. */
  readonly subjects = new Set<Entry | Address>();
  readonly #attempt: Attempt;

  constructor(plan: Plan, attempt: Attempt) {
    this.#attempt = attempt;
    this.dropped = droppedBy(plan);
    for (const line of plan.notApplied) this.report(line);
  }

  report(what: string, why?: string, subject?: Entry | Address): void {
    const line = why === undefined ? what : `${what} (${why})`;
    this.notApplied.push(line);
    if (subject) this.subjects.add(subject);
    this.#attempt.log(`Not applied: ${line}`);
  }
}
