import type { Activity } from "./write-history.ts";

const NOTHING = {
  depth: 0,
  completed: 0,
  failed: 0,
  attempts: 0,
  wait_sum: 0,
  wait_max: 0,
  run_sum: 0,
  run_max: 0,
};

/** Adds up what happens in each lane. It is asked for every job, so it allocates only for a new lane. */
export class Tally {
  readonly #kinds = new Map<string, Map<string, Activity>>();

  of(kind: string, client_name: string): Activity {
    const known = this.#kinds.get(kind)?.get(client_name);
    if (known) return known;
    const activity = { kind, client_name, ...NOTHING };
    this.#kinds.set(kind, (this.#kinds.get(kind) ?? new Map()).set(client_name, activity));
    return activity;
  }

  take(): Activity[] {
    const all = [...this.#kinds.values()].flatMap((clients) => [...clients.values()]);
    this.#kinds.clear();
    return all;
  }
}
