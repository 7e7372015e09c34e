import { LRUCache } from "lru-cache";
import type { SqlPlan } from "../sql/plan/plan-sql.ts";
import type { Planner } from "../sql/plan/planner.ts";
import { fingerprint } from "./fingerprint.ts";

const FIRST_REST_MS = 100;
const LONGEST_REST_MS = 10_000;
const PLAIN_WRITES = new Set(["InsertStmt", "UpdateStmt", "DeleteStmt"]);

/** What one client's statements of one fingerprint have in common, and what has been learned about them. */
export class Shape {
  parsed = false;
  way: "read" | "write" | undefined;
  /** What it names, marked as `SideEffects` takes them. */
  names: string[] = [];
  callsFunctions = false;
  #restMs = 0;
  #restsUntil = Number.NEGATIVE_INFINITY;

  get resting(): boolean {
    return this.#restMs > 0 && performance.now() < this.#restsUntil;
  }

  /** One of them was slow, large or locked out, so they run alone for a while: longer each time that it recurs. */
  rest(atLeastMs = FIRST_REST_MS): void {
    if (this.resting) return;
    const recurs = performance.now() - this.#restsUntil < 1000;
    this.#restMs = Math.max(atLeastMs, recurs ? Math.min(2 * this.#restMs, LONGEST_REST_MS) : 0);
    this.#restsUntil = performance.now() + this.#restMs;
  }

  learn({ reads, statements, mode }: SqlPlan, structured: boolean): void {
    const [only, second] = statements;
    // A structured write may be a SELECT over writing CTEs.
    const writes = structured
      ? mode === "write" && only?.tree !== undefined
      : PLAIN_WRITES.has(only?.type ?? "");
    this.parsed = true;
    this.way = reads ? "read" : only && !second && writes ? "write" : undefined;
    const { relations = [], functions = [], targets = [] } = only?.tree ?? {};
    const marked = (mark: string, names: string[]): string[] => names.map((name) => mark + name);
    this.names = [...marked("r", relations), ...marked("f", functions), ...marked("w", targets)];
    this.callsFunctions = functions.length > 0;
  }
}

export class Shapes {
  readonly #planner: Planner;
  readonly #known = new LRUCache<string, Shape>({ max: 2000 });

  constructor(planner: Planner) {
    this.#planner = planner;
  }

  /** That of a long text is parsed a moment later. */
  of(sql: string, structured: boolean): Shape {
    // Most texts have their values in parameters, and are found as they are.
    const same = this.#known.get(sql);
    if (same) return same;
    const key = fingerprint(sql);
    const known = this.#known.get(key);
    if (known) return known;
    const shape = new Shape();
    this.#known.set(key, shape).set(sql, shape);
    const plan = this.#planner.planNow(sql);
    if (plan) shape.learn(plan, structured);
    else
      this.#planner.plan(sql).then(
        (later) => shape.learn(later, structured),
        () => {},
      );
    return shape;
  }
}
