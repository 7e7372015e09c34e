import { step } from "../sql/exchange.ts";
import type { Session } from "../sql/session.ts";
import type { Shape } from "./shapes.ts";

export const TRUSTED_FOR_MS = 5000;
const NO_JIT = step("SELECT pg_catalog.set_config('jit', 'off', true)");
const MAX_NAMES = 10_000;

function numbersAfter(label: string, tree: string): string {
  return `SELECT found[1]::oid FROM pg_catalog.regexp_matches(${tree}, ':(?:${label}) ([0-9]+)', 'g') AS found`;
}

// pg_depend leaves out built-in functions, so the stored trees of views and policies are searched instead.
// A name stands for everything that has it, in any schema. The settings differ inside a batch.
const UNSAFE = `WITH RECURSIVE reached (name, relation, tree) AS (
    SELECT name, c.oid, ''::text COLLATE "C" FROM pg_catalog.json_array_elements_text($1) AS name
    JOIN pg_catalog.pg_class c ON relname = name::name
    UNION
    SELECT name, inner_relation, found.tree FROM reached, LATERAL (
      SELECT ev_action::text COLLATE "C" FROM pg_catalog.pg_rewrite JOIN pg_catalog.pg_class v ON v.oid = ev_class
      WHERE ev_class = relation AND ev_type = '1' AND relkind = 'v'
      UNION ALL SELECT polqual::text FROM pg_catalog.pg_policy WHERE polrelid = relation) AS found (tree)
    LEFT JOIN LATERAL (${numbersAfter("relid", "found.tree")}) AS named (inner_relation) ON true
  ), unsafe AS (
    SELECT oid, proname FROM pg_catalog.pg_proc WHERE proname IN ('current_setting', 'pg_show_all_settings')
      OR (provolatile = 'v' AND NOT (oid < 16384 AND proname IN ('random', 'clock_timestamp', 'gen_random_uuid')))
  )
  SELECT 'r' || name FROM reached
  WHERE EXISTS (SELECT FROM pg_catalog.pg_foreign_table WHERE ftrelid = relation)
     OR EXISTS (SELECT FROM unsafe WHERE proname <> 'current_setting' AND oid IN (${numbersAfter("funcid|opfuncid", "tree")}))
  UNION SELECT 'f' || proname FROM unsafe WHERE proname::text IN (SELECT pg_catalog.json_array_elements_text($2))`;

/** Knows which of a client's tables and functions can be read without any effect, so that reading twice is harmless. */
export class SideEffects {
  readonly #safe = new Map<string, { safe: boolean; at: number }>();

  /** Returns those of the shapes that may have an effect. */
  async among(session: Session, shapes: Set<Shape>): Promise<Set<Shape>> {
    const now = performance.now();
    if (this.#safe.size > MAX_NAMES) this.#safe.clear();
    const names = new Set([...shapes].flatMap(namesOf));
    const stale = [...names].filter((name) => now - (this.#safe.get(name)?.at ?? -Infinity) > TRUSTED_FOR_MS);
    if (stale.length > 0) {
      const list = (mark: string): string =>
        JSON.stringify(stale.filter((name) => name[0] === mark).map((name) => name.slice(1)));
      const unsafe = (await session.select(UNSAFE, [list("r"), list("f")], [NO_JIT])).flat();
      for (const name of stale) this.#safe.set(name, { safe: !unsafe.includes(name), at: now });
    }
    return new Set([...shapes].filter((shape) => namesOf(shape).some((name) => !this.#safe.get(name)?.safe)));
  }
}

function namesOf({ reads }: Shape): string[] {
  return [
    ...(reads?.relations ?? []).map((name) => `r${name}`),
    ...(reads?.functions ?? []).map((name) => `f${name}`),
  ];
}
