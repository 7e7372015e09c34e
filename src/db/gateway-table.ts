import { LRUCache } from "lru-cache";
import { JobError } from "../api/job-error.ts";
import type { Queryable } from "../postgres/connection.ts";
import { messageOf, sqlState } from "../postgres/faults.ts";
import type { Database } from "./database.ts";

const RECHECK_MS = 5000;
// An upgrade may build a key over a large log.
const UPGRADE_TIMEOUT_MS = 3_600_000;
const LOCK = "SELECT pg_advisory_xact_lock(hashtext('athena_jobs.gateway_tables'))";

export interface GatewayTableSpec {
  /** In the `public` schema. */
  name: string;
  /** The columns that we read or write. The gateway's own table may have more. */
  columns: string[];
  /** Statements that create the table, with all of the gateway's columns and keys. They run only where it is missing. */
  create: string;
  /** Tables that `create` refers to. */
  after?: GatewayTableSpec[];
  /** For a table as releases before 0.3.0 made it. `when` is an SQL condition that no table of the gateway's meets. */
  upgrades?: { when: string; sql: string }[];
}

/** Whether a table's first columns are these, in this order. Ours never had the gateway's order. */
export function beginsWith(table: string, columns: string): string {
  return `starts_with((SELECT string_agg(attname || ' ', '' ORDER BY attnum) FROM pg_attribute
    WHERE attrelid = to_regclass('public.${table}') AND attnum > 0 AND NOT attisdropped), '${columns} ')`;
}

export function hasColumn(table: string, column: string, type?: string): string {
  return `EXISTS (SELECT FROM pg_attribute WHERE attrelid = to_regclass('public.${table}') AND attname = '${column}'
    ${type ? `AND atttypid = '${type}'::regtype` : ""})`;
}

/** The actions of an ALTER TABLE. A gateway may have added some of the columns already. */
export function addColumns(definitions: string): string {
  return definitions
    .split(",")
    .map((definition) => `ADD COLUMN IF NOT EXISTS ${definition.trim()}`)
    .join(", ");
}

/** The gateway's tables are created where they are missing. One that it made is never altered or dropped. */
export class GatewayTables {
  readonly #db: Database;
  // Not remembered for long, because the gateway's migrations or a restore can change a table at any time.
  readonly #checked = new LRUCache<GatewayTableSpec, true>({
    max: 100,
    ttl: RECHECK_MS,
    fetchMethod: (spec) => this.#check(spec).then(() => true),
  });

  constructor(db: Database) {
    this.#db = db;
  }

  /** Throws `gateway_table_mismatch`, naming table and column, if one lacks a column that we need. */
  async require(...specs: GatewayTableSpec[]): Promise<void> {
    for (const spec of specs) {
      await this.require(...(spec.after ?? []));
      await this.#checked.fetch(spec);
    }
  }

  /** Gives a table that an earlier release made the gateway's columns and keys. Its rows stay. */
  async upgrade({ name, upgrades = [] }: GatewayTableSpec): Promise<void> {
    for (const { when, sql } of upgrades) {
      const isDue = async (db: Queryable): Promise<boolean> =>
        (await db.query(`SELECT WHERE ${when}`)).length > 0;
      if (!(await isDue(this.#db))) continue;
      await this.#change(
        `The table public.${name} is from an earlier release and could not be upgraded`,
        async (tx) => (await isDue(tx)) && tx.query(sql),
        UPGRADE_TIMEOUT_MS,
      );
    }
  }

  async #check(spec: GatewayTableSpec): Promise<void> {
    const { name, create } = spec;
    let columns = await columnsOf(this.#db, name);
    if (spec.columns.every((column) => columns.includes(column))) return;
    if (columns.length > 0) await this.upgrade(spec);
    else
      await this.#change(
        `The table public.${name} is missing and could not be created`,
        async (tx) => (await columnsOf(tx, name)).length === 0 && tx.query(create),
      );
    columns = await columnsOf(this.#db, name);
    const missing = spec.columns.filter((column) => !columns.includes(column));
    if (missing.length > 0) {
      throw new JobError(
        "gateway_table_mismatch",
        `The table public.${name} has no column ${missing.join(", ")}, which this feature needs.`,
      );
    }
  }

  async #change(
    failure: string,
    work: (tx: Queryable) => Promise<unknown>,
    timeoutMs?: number,
  ): Promise<void> {
    try {
      await this.#db.transaction(async (tx) => {
        await tx.query(LOCK);
        await work(tx);
      }, timeoutMs);
    } catch (error) {
      if (!sqlState(error)) throw error;
      throw new JobError("gateway_table_mismatch", `${failure}: ${messageOf(error)}`);
    }
  }
}

export async function columnsOf(db: Queryable, table: string): Promise<string[]> {
  const rows = await db.query<{ attname: string }>(
    `SELECT attname FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
     WHERE relname = $1 AND relnamespace = to_regnamespace('public') AND attnum > 0 AND NOT attisdropped`,
    [table],
  );
  return rows.map(({ attname }) => attname);
}
