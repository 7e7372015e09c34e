// pg_depend leaves out built-in functions, so the stored trees of views, policies, defaults and checks are searched
// instead. A name stands for everything that has it, in any schema.
import { LRUCache } from "lru-cache";
import { step } from "../sql/exchange.ts";
import type { Session } from "../sql/session.ts";
import type { Shape } from "./shapes.ts";

export const TRUSTED_FOR_MS = 5000;
const NO_JIT = step("SELECT pg_catalog.set_config('jit', 'off', true)");

function numbersAfter(label: string, tree: string): string {
  return `SELECT found[1]::oid FROM pg_catalog.regexp_matches(${tree}, ':(?:${label}) ([0-9]+)', 'g') AS found`;
}

/** Names start with a mark: `r` for a relation, `w` for one that is written, and `f` for a function. */
const named = (mark: string): string => `(SELECT name, pg_catalog.substr(name, 2)::name AS bare
  FROM pg_catalog.json_array_elements_text($1) AS name WHERE pg_catalog.starts_with(name, '${mark}')) AS named`;

/** Selects the names through which `unsafeFunctions`, a condition on pg_proc, can be reached by reading. */
function unsafeToRead(unsafeFunctions: string): string {
  return `reached (name, relation, tree) AS (
    SELECT name, c.oid, ''::text COLLATE "C" FROM ${named("r")} JOIN pg_catalog.pg_class c ON relname = bare
    UNION
    SELECT name, inner_relation, found.tree FROM reached, LATERAL (
      SELECT ev_action::text COLLATE "C" FROM pg_catalog.pg_rewrite JOIN pg_catalog.pg_class v ON v.oid = ev_class
      WHERE ev_class = relation AND ev_type = '1' AND relkind = 'v'
      UNION ALL SELECT pg_catalog.concat(polqual, polwithcheck) FROM pg_catalog.pg_policy WHERE polrelid = relation) AS found (tree)
    LEFT JOIN LATERAL (${numbersAfter("relid", "found.tree")}) AS named (inner_relation) ON true
  ), unsafe AS (
    -- The settings differ inside a batch.
    SELECT oid, proname FROM pg_catalog.pg_proc WHERE proname IN ('current_setting', 'pg_show_all_settings') OR (${unsafeFunctions})
  )
  SELECT name FROM reached
  WHERE EXISTS (SELECT FROM pg_catalog.pg_foreign_table WHERE ftrelid = relation) OR ${callsUnsafe("tree")}
  UNION SELECT name FROM ${named("f")} WHERE bare IN (SELECT proname FROM unsafe)`;
}

function callsUnsafe(tree: string): string {
  return `EXISTS (SELECT FROM unsafe WHERE proname <> 'current_setting' AND oid IN (${numbersAfter("funcid|opfuncid", tree)}))`;
}

/** A read in a batch may run twice, so it must have no effect. */
export const UNSAFE_TO_READ = `WITH RECURSIVE ${unsafeToRead(
  "provolatile = 'v' AND NOT (oid < 16384 AND proname IN ('random', 'clock_timestamp', 'gen_random_uuid'))",
)}`;

// Users' own code, and built-in functions that run SQL or whose effect lasts to the end of the transaction or session.
const CAN_TELL = `CASE WHEN oid < 16384 THEN proname ~ '^(set_config|pg_notify|currval|lastval|ts_stat|ts_rewrite|pg_logical_emit_message)$|advisory|_to_xml|^lo_?(open|read|write)'
  WHEN prolang = 13 THEN provolatile = 'v' AND proname !~ '^(uuid_generate_v[14]|gen_random_|gen_salt)'
  ELSE provolatile <> 'i' END`;

/** A write in a batch shares its transaction, so it must reach no code that could tell. */
export const UNSAFE_TO_WRITE = `WITH RECURSIVE written (name, relation) AS (
    SELECT name, c.oid FROM ${named("w")} JOIN pg_catalog.pg_class c ON relname = bare AND relkind NOT IN ('i', 'I', 'c')
    UNION SELECT name, further FROM written, LATERAL (
      SELECT inhrelid FROM pg_catalog.pg_inherits WHERE inhparent = relation
      UNION ALL SELECT conrelid FROM pg_catalog.pg_constraint
      WHERE confrelid = relation AND (confdeltype NOT IN ('a', 'r') OR confupdtype NOT IN ('a', 'r'))) AS found (further)
  ), ${unsafeToRead(CAN_TELL)}
  UNION SELECT name FROM written JOIN pg_catalog.pg_class c ON c.oid = relation
  WHERE relkind NOT IN ('r', 'p')
    OR EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgrelid = relation AND NOT tgisinternal)
    OR EXISTS (SELECT FROM pg_catalog.pg_rewrite WHERE ev_class = relation)
    -- The writes of a batch have the same now(), so they would collide on a key that holds it.
    OR EXISTS (SELECT FROM pg_catalog.pg_index JOIN pg_catalog.pg_attribute ON attrelid = indrelid AND attnum = ANY(indkey)
               WHERE indrelid = relation AND (indisunique OR indisexclusion) AND atttypid IN (1083, 1114, 1184, 1266, 3908, 3910))
    OR EXISTS (SELECT FROM (SELECT adbin::text FROM pg_catalog.pg_attrdef WHERE adrelid = relation
                 UNION ALL SELECT conbin::text FROM pg_catalog.pg_constraint WHERE conrelid = relation) AS found (tree)
               WHERE ${callsUnsafe("tree")})
    -- A cast, operator or domain can call a function wherever its type appears.
    OR EXISTS (SELECT FROM pg_catalog.pg_depend WHERE refclassid = 1255 AND refobjid IN (SELECT oid FROM unsafe)
               AND (classid IN (1247, 2605, 2617) OR classid = 2606 AND objid IN (SELECT oid FROM pg_catalog.pg_constraint WHERE contypid <> 0)))`;

/** Knows which of a client's tables and functions are safe in one kind of batch. */
export class SideEffects {
  readonly #findUnsafe: string;
  readonly #safe = new LRUCache<string, boolean>({ max: 10_000, ttl: TRUSTED_FOR_MS });

  constructor(findUnsafe: string) {
    this.#findUnsafe = findUnsafe;
  }

  /** Returns those of the shapes that are not. */
  async among(session: Session, shapes: Set<Shape>): Promise<Set<Shape>> {
    const names = new Set([...shapes].flatMap((shape) => shape.names));
    const unsafe = new Set([...names].filter((name) => this.#safe.get(name) === false));
    const unknown = [...names].filter((name) => !unsafe.has(name) && !this.#safe.has(name));
    if (unknown.length > 0) {
      for (const [name] of await session.select(this.#findUnsafe, [JSON.stringify(unknown)], [NO_JIT]))
        unsafe.add(name as string);
      for (const name of unknown) this.#safe.set(name, !unsafe.has(name));
    }
    return new Set([...shapes].filter((shape) => shape.names.some((name) => unsafe.has(name))));
  }

  forget(): void {
    this.#safe.clear();
  }
}
