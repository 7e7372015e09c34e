import type { Load } from "./load.ts";
import type { Runner } from "./runner.ts";

export interface Task {
  /** No two tasks that name the same thing run at once, unless both only share it. */
  tables: unknown[];
  shares?: boolean;
  run(runner: Runner): Promise<void>;
}

/** Hands tasks to any number of runners, in the order given as far as their locks allow. */
export class TaskBoard {
  readonly #waiting: Task[] = [];
  readonly #running = new Set<Task>();
  #sleepers: (() => void)[] = [];
  #closed = false;

  add(tasks: Task[]): void {
    for (const task of tasks) this.#waiting.push(task);
    this.#wake();
  }

  /** No more tasks will come. */
  close(): void {
    this.#closed = true;
    this.#wake();
  }

  /** Returns once the board is closed and no task is waiting. */
  async work(runner: Runner): Promise<void> {
    while (this.#waiting.length > 0 || !this.#closed) {
      const next = this.#waiting.findIndex((task) => ![...this.#running].some((other) => clash(task, other)));
      const [task] = next < 0 ? [] : this.#waiting.splice(next, 1);
      if (!task) {
        await new Promise<void>((resolve) => this.#sleepers.push(resolve));
        continue;
      }
      this.#running.add(task);
      try {
        await task.run(runner);
      } finally {
        this.#running.delete(task);
        this.#wake();
      }
    }
  }

  /** Runs `own` while the helpers work on the board. */
  async withHelp(
    { helpers, abort }: Pick<Load, "helpers" | "abort">,
    own: () => Promise<void>,
  ): Promise<void> {
    const failures: unknown[] = [];
    const fail = (error: unknown): void => {
      failures.push(error);
      abort(error);
      this.#waiting.length = 0;
      this.close();
    };
    await Promise.all([own(), ...helpers.map((helper) => this.work(helper))].map((work) => work.catch(fail)));
    if (failures.length > 0) throw failures[0];
  }

  #wake(): void {
    const sleepers = this.#sleepers;
    this.#sleepers = [];
    for (const wake of sleepers) wake();
  }
}

function clash(one: Task, other: Task): boolean {
  return !(one.shares && other.shares) && one.tables.some((table) => other.tables.includes(table));
}
