import { Connection, type Queryable } from "../postgres/connection.ts";
import { isConnectionLoss } from "../postgres/faults.ts";

const CONNECT_TIMEOUT_MS = 5000;
const STATEMENT_TIMEOUT_MS = 20_000;
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY; SET LOCAL statement_timeout = ${STATEMENT_TIMEOUT_MS};
  SET LOCAL lock_timeout = 2000; SET LOCAL search_path = pg_catalog, pg_temp; SET LOCAL jit = off`;

/** The connecting role. Names are quoted, ready for the statement that mends a fault. */
export interface Role {
  name: string;
  login: string;
  database: string;
  major: number;
  standby: boolean;
  read_only: boolean;
  creates_schemas: boolean;
  creates_databases: boolean;
  reads_all_stats: boolean;
}

const ROLE = `
  SELECT quote_ident(current_user) AS name, quote_ident(session_user) AS login,
         quote_ident(current_database()) AS database,
         current_setting('server_version_num')::integer / 10000 AS major, pg_is_in_recovery() AS standby,
         current_setting('default_transaction_read_only')::boolean AS read_only,
         has_database_privilege(current_database(), 'CREATE') AS creates_schemas,
         rolsuper OR rolcreatedb AS creates_databases, pg_has_role('pg_read_all_stats', 'USAGE') AS reads_all_stats
  FROM pg_roles WHERE rolname = current_user`;

export interface Look extends Queryable {
  role: Role;
}

/** Each statement gets a read-only transaction of its own, so nothing changes and nothing stays on a pooled backend. */
export async function lookAt<T>(uri: string, work: (look: Look) => Promise<T>): Promise<T> {
  const connection = await Connection.open(uri, { timeoutMs: CONNECT_TIMEOUT_MS });
  const send = <Row>(sql: string, values?: unknown[]): Promise<Row[]> =>
    connection.queryWithin<Row>(STATEMENT_TIMEOUT_MS + CONNECT_TIMEOUT_MS, sql, values);
  async function query<Row>(sql: string, values?: unknown[]): Promise<Row[]> {
    try {
      await send(BEGIN);
      return await send<Row>(sql, values);
    } finally {
      if (connection.usable) await send("ROLLBACK");
    }
  }
  try {
    const [role] = await query<Role>(ROLE);
    return await work({ query, role: role as Role });
  } finally {
    connection.destroy();
  }
}

/** Why the server refuses a statement, or undefined if it runs. */
export async function refusalOf(look: Look, sql: string): Promise<Error | undefined> {
  try {
    await look.query(sql);
    return undefined;
  } catch (error) {
    if (isConnectionLoss(error)) throw error;
    return error as Error;
  }
}

export async function namesOf(look: Look, sql: string, values?: unknown[]): Promise<string[]> {
  return (await look.query<{ name: string }>(`${sql} ORDER BY 1`, values)).map(({ name }) => name);
}

export function someOf(names: string[]): string {
  return names.slice(0, 3).join(", ") + (names.length > 3 ? ` and ${names.length - 3} more` : "");
}

/** For a schema `n`. */
export const USER_SCHEMA = "n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'";

export const notFromExtension = (catalog: string, oid: string): string =>
  `NOT EXISTS (SELECT FROM pg_depend WHERE classid = '${catalog}'::regclass AND objid = ${oid} AND deptype = 'e')`;

/** Names each relation `c` that pg_dump would take. A condition may follow. */
export const USER_RELATIONS = `
  SELECT format('%I.%I', n.nspname, c.relname) AS name FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE ${USER_SCHEMA} AND (${notFromExtension("pg_class", "c.oid")}
    OR c.oid IN (SELECT unnest(extconfig) FROM pg_extension))`;

export const UNREADABLE =
  "NOT (has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT'))";

/** Those of them that hold rows. */
export const USER_TABLES = `${USER_RELATIONS} AND c.relkind IN ('r', 'p', 'm') AND n.nspname <> 'athena_jobs_receipts'`;
