import type { Attempt, Batchable, BatchJob } from "../job-definition.ts";
import type { Verdict } from "./claim-writer.ts";
import type { HeldJob } from "./held-job.ts";

/** A held job while it shares a slot. Only the first word on it counts. */
export class JobInBatch implements BatchJob {
  readonly held: HeldJob;
  readonly batchable: Batchable;
  /** Undefined while it is open. */
  outcome: Verdict | "back" | undefined;
  readonly #onBack: () => void;

  constructor(held: HeldJob, batchable: Batchable, onBack: () => void) {
    this.held = held;
    this.batchable = batchable;
    this.#onBack = onBack;
  }

  get attempt(): Attempt {
    return this.held;
  }

  get stopped(): boolean {
    return this.held.stopped;
  }

  get open(): boolean {
    return this.outcome === undefined;
  }

  complete(result: unknown): void {
    this.outcome ??= { ending: "completed", result };
  }

  fail(error: unknown): void {
    this.outcome ??= this.held.judge(error);
  }

  sendBack(how: "alone" | "with others"): void {
    if (this.outcome) return;
    this.outcome = "back";
    if (how === "alone") this.held.runAlone();
    this.#onBack();
  }
}
