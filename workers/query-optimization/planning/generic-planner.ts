import pg from "pg";
import type { Connection } from "../../../src/postgres/connection.ts";
import { isConnectionLoss, messageOf, sqlState } from "../../../src/postgres/faults.ts";
import { beginReading } from "../../../src/postgres/own-settings.ts";
import { catalogReader } from "../advice/catalog-reader.ts";
import type { NamedTable } from "../workload/named-tables.ts";
import { PREPARED_NAME } from "../workload/parse-statements.ts";
import { findParameterTypes, isTypeError, type Refusal } from "./parameter-types.ts";
import { joinRepeatedExpressions, MISMATCHES, replaceParameters } from "./repeated-expressions.ts";

const UNDEFINED_TABLE = "42P01";
// Without values, pruning would hide partitions from the plan, though not from its cost.
// This also turns standard_conforming_strings on, which is how the parser that checked each statement took backslashes.
const BEGIN = `${beginReading({ statementMs: 5000, lockMs: 1000 })}; SET LOCAL jit = off;
  SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL enable_partition_pruning = off; SAVEPOINT planning`;
const OUR_STATEMENT = `FROM pg_catalog.pg_prepared_statements WHERE name OPERATOR(pg_catalog.=) '${PREPARED_NAME}'`;

// The largest schema that has every name which the search path lacks.
const OTHER_SCHEMA = `
  WITH missing AS (SELECT DISTINCT name FROM unnest($1::text[]) name WHERE to_regclass(quote_ident(name)) IS NULL)
  SELECT relnamespace::regnamespace::text AS schema FROM pg_class JOIN missing ON relname = name
  WHERE relkind IN ('r', 'p', 'm', 'v') AND relpersistence <> 't' AND has_schema_privilege(relnamespace, 'USAGE')
  GROUP BY relnamespace HAVING count(*) = (SELECT count(*) FROM missing) ORDER BY sum(relpages) DESC, 1 LIMIT 1`;

/** A statement with what it needs before the server takes it. */
interface Mended {
  query: string;
  schema?: string;
  types?: string[];
}

/** The server has taken it as one statement, and told its parameters' types. */
export interface Plannable extends Mended {
  types: string[];
}

export interface PlanNode {
  "Node Type": string;
  "Total Cost": number;
  Schema?: string;
  "Relation Name"?: string;
  "Index Name"?: string;
  "Plan Rows"?: number;
  "Parent Relationship"?: string;
  Alias?: string;
  Output?: string[];
  Filter?: string;
  "Index Cond"?: string;
  "Recheck Cond"?: string;
  "Hash Cond"?: string;
  "Merge Cond"?: string;
  "Join Filter"?: string;
  "Sort Key"?: string[];
  "Group Key"?: string[];
  Plans?: PlanNode[];
}

export interface Plan {
  cost: number;
  indexNames: string[];
  root: PlanNode;
}

export interface Server {
  version: number;
  standby: boolean;
  /** The quoted schemas of these extensions, where they are installed. */
  extensions: { hypopg?: string; pg_stat_statements?: string; pg_trgm?: string };
}

/** What the server offers. HypoPG in a schema that the role may not use is as good as absent. */
export async function readServer(connection: Connection): Promise<Server> {
  const [server] = await catalogReader(connection).query<Server>(
    `SELECT current_setting('server_version_num')::integer AS version, pg_is_in_recovery() AS standby,
            (SELECT coalesce(json_object_agg(extname, extnamespace::regnamespace::text), '{}') FROM pg_extension
             WHERE extname <> 'hypopg' OR has_schema_privilege(extnamespace, 'USAGE')) AS extensions`,
  );
  return server as Server;
}

/** The statement with values for some of its parameters. The others stay unknown. */
export function withValues(statement: Plannable, values: ReadonlyMap<number, string>): Plannable {
  const query = replaceParameters(statement.query, (number) => {
    const [value, type] = [values.get(number), statement.types[number - 1]];
    return value === undefined || !type ? undefined : `(${pg.escapeLiteral(value)}::${type})`;
  });
  return { ...statement, query };
}

/** Plans statements whose parameters have no values, and never runs them. */
export class GenericPlanner {
  readonly #connection: Connection;
  readonly #hypopg: string | undefined;

  constructor(connection: Connection, server: Server) {
    this.#connection = connection;
    this.#hypopg = server.extensions.hypopg;
  }

  /** With `tables`, also finds those that the application reaches through another search path. */
  plan(query: string, tables: NamedTable[] = []): Promise<Plan & { statement: Plannable }> {
    return this.#mend({ query }, tables);
  }

  /**
   * Plans each with indexes that exist only in this backend's planner. Those need HypoPG, and go by their `name` in the
   * plans. A statement that cannot be planned now has no plan.
   */
  planAll(
    statements: Plannable[],
    indexes: { name: string; sql: string }[] = [],
  ): Promise<(Plan | undefined)[]> {
    return this.#inTransaction(indexes.length > 0, async () => {
      const names = new Map<string, string>();
      if (indexes.length > 0) {
        const made = await this.#connection.query<{ made: string; name: string }>(
          `SELECT (SELECT indexname FROM ${this.#hypopg}.hypopg_create_index(sql)) AS made, name
           FROM ROWS FROM (pg_catalog.unnest($1::pg_catalog.text[]), pg_catalog.unnest($2::pg_catalog.text[])) AS wanted (sql, name)`,
          [indexes.map(({ sql }) => sql), indexes.map(({ name }) => name)],
        );
        for (const each of made) names.set(each.made, each.name);
      }
      const plans: (Plan | undefined)[] = [];
      for (const statement of statements) {
        const plan = this.#explain(statement, names).catch(async (error) => {
          if (isConnectionLoss(error)) throw error;
          await this.#startOver();
          return undefined;
        });
        plans.push(await plan);
      }
      return plans;
    });
  }

  async #mend(mended: Mended, tables: NamedTable[]): Promise<Plan & { statement: Plannable }> {
    const { query, schema, types } = mended;
    const inSchema = <T>(work: () => Promise<T>): Promise<T> =>
      this.#inTransaction(false, () =>
        schema ? this.#connection.query(searchFirst(schema)).then(work) : work(),
      );
    try {
      return await inSchema(async () => {
        await this.#prepare(query, types ?? []);
        const [found] = await this.#connection.query<{ types: string[] }>(
          `SELECT parameter_types::pg_catalog.text[] AS types ${OUR_STATEMENT}; DEALLOCATE ${PREPARED_NAME}`,
        );
        const statement = { ...mended, types: found?.types ?? [] };
        return { ...(await this.#explain(statement, new Map())), statement };
      });
    } catch (error) {
      const state = sqlState(error) ?? "";
      let mending: Partial<Mended> | undefined;
      if (state === UNDEFINED_TABLE && !schema) {
        const names = tables.filter((table) => table.schema === undefined).map(({ name }) => name);
        [mending] = await catalogReader(this.#connection).query<Partial<Mended>>(OTHER_SCHEMA, [names]);
      } else if (MISMATCHES.includes(state) || isTypeError(state)) {
        const joined = types ? query : joinRepeatedExpressions(query);
        if (joined !== query) mending = { query: joined };
        else if (isTypeError(state) && !types) {
          const found = await inSchema(() =>
            findParameterTypes(query, (each) => this.#tryPrepare(query, each)),
          );
          mending = found && { types: found };
        }
      }
      if (!mending) throw error;
      return this.#mend({ ...mended, ...mending }, tables);
    }
  }

  /** All in one transaction, since a pooler may give the backend to someone else after it. */
  async #inTransaction<T>(hypothetical: boolean, work: () => Promise<T>): Promise<T> {
    await this.#orHangUp(() => this.#connection.query(BEGIN));
    try {
      return await work();
    } finally {
      // Prepared statements and hypothetical indexes survive ROLLBACK, so they go before the transaction ends.
      await this.#orHangUp(async () => {
        await this.#startOver();
        await this.#connection.query(
          `${hypothetical ? `SELECT ${this.#hypopg}.hypopg_reset();` : ""} ROLLBACK`,
        );
      });
    }
  }

  async #startOver(): Promise<void> {
    const prepared = await this.#connection.query(`ROLLBACK TO planning; SELECT ${OUR_STATEMENT}`);
    if (prepared.length > 0) await this.#connection.query(`DEALLOCATE ${PREPARED_NAME}`);
  }

  async #tryPrepare(query: string, types: string[]): Promise<Refusal | undefined> {
    await this.#connection.query("SAVEPOINT guess");
    try {
      await this.#prepare(query, types);
      return undefined;
    } catch (error) {
      if (isConnectionLoss(error)) throw error;
      await this.#connection.query("ROLLBACK TO guess");
      const position =
        Number((error as { position?: string }).position ?? 0) - 1 - preparePrefix(types).length;
      return { code: sqlState(error) ?? "", message: messageOf(error), position: Math.max(position, 0) };
    }
  }

  /** In the extended protocol, the server refuses a text that holds a second statement. */
  async #prepare(query: string, types: string[]): Promise<void> {
    const prepare = { text: preparePrefix(types) + query, queryMode: "extended" };
    await this.#connection.client.query(prepare);
  }

  /** A pooler discards the backend of a client that leaves in mid-transaction, and with it all that we put there. */
  async #orHangUp(step: () => Promise<unknown>): Promise<void> {
    try {
      await step();
    } catch (error) {
      this.#connection.destroy();
      throw isConnectionLoss(error) ? error : new Error(`planning was cut short: ${messageOf(error)}`);
    }
  }

  /** In one round trip. The rollback lets go of the statement's locks. */
  async #explain({ query, types, schema }: Plannable, names: Map<string, string>): Promise<Plan> {
    const nulls = types.length > 0 ? `(${types.map(() => "NULL").join()})` : "";
    const rows = await this.#connection.query<{ "QUERY PLAN"?: { Plan?: PlanNode }[] }>(
      `${schema ? searchFirst(schema) : ""}; ${preparePrefix(types)}${query}
       ; EXPLAIN (VERBOSE, FORMAT JSON) EXECUTE ${PREPARED_NAME}${nulls}; DEALLOCATE ${PREPARED_NAME}; ROLLBACK TO planning`,
    );
    // A rule can rewrite a statement into nothing.
    const root = rows.at(-1)?.["QUERY PLAN"]?.[0]?.Plan ?? { "Node Type": "Result", "Total Cost": 0 };
    const nodes = flatten(root);
    for (const node of nodes) node["Index Name"] &&= names.get(node["Index Name"]) ?? node["Index Name"];
    return { cost: root["Total Cost"], indexNames: nodes.flatMap((node) => node["Index Name"] ?? []), root };
  }
}

function searchFirst(schema: string): string {
  return `SELECT pg_catalog.set_config('search_path', pg_catalog.concat_ws(',', ${pg.escapeLiteral(schema)},
            nullif(pg_catalog.current_setting('search_path'), '')), true)`;
}

function preparePrefix(types: string[]): string {
  return `PREPARE ${PREPARED_NAME}${types.length > 0 ? ` (${types.join(", ")})` : ""} AS `;
}

export function flatten(node: PlanNode): PlanNode[] {
  return [node, ...(node.Plans ?? []).flatMap(flatten)];
}
