import type { AssessedTable, HorizonHolder, RunningVacuum } from "../../api/vacuum-health.ts";
import type { Connection, Queryable } from "../connection.ts";
import { beginReading } from "../own-settings.ts";
import { type BloatEstimate, estimateBloat } from "./estimate-bloat.ts";
import type { RowCounts } from "./live-rows.ts";
import { readSequences, type SequenceReading } from "./read-sequences.ts";

const STATEMENT_TIMEOUT_MS = 60_000;
const LOCK_TIMEOUT_MS = 2000;
// For a server that has gone silent, and so cannot report its own timeout.
const ANSWER_TIMEOUT_MS = STATEMENT_TIMEOUT_MS + 5000;

/** Settings or storage parameters by name, as PostgreSQL's text. */
export type Settings = Record<string, string>;

export interface TableReading
  extends RowCounts,
    Pick<
      AssessedTable,
      | "schemaname"
      | "relname"
      | "kind"
      | "toast_of"
      | "n_dead_tup"
      | "last_vacuum"
      | "last_autovacuum"
      | "xid_age"
      | "multixact_age"
    > {
  oid: number;
  n_ins_since_vacuum: number;
  temporary: boolean;
  relpages: number;
  /** Zero before PostgreSQL 18. */
  relallfrozen: number;
  options: Settings | null;
}

interface ServerReading {
  version: number;
  plpgsql: boolean;
  settings: Settings;
  xid_age: number;
  multixact_age: number;
}

export interface DatabaseReading extends ServerReading {
  tables: TableReading[];
  holders: HorizonHolder[];
  vacuums: RunningVacuum[];
  sizes: BloatEstimate[];
  sequences: SequenceReading;
}

const BEGIN = `${beginReading({ statementMs: STATEMENT_TIMEOUT_MS, lockMs: LOCK_TIMEOUT_MS })};
  SET LOCAL search_path = pg_catalog, pg_temp`;

const SERVER = `
  SELECT current_setting('server_version_num')::integer / 10000 AS version,
         EXISTS (SELECT FROM pg_language WHERE lanname = 'plpgsql' AND has_language_privilege(oid, 'USAGE')) AS plpgsql,
         age(datfrozenxid) AS xid_age, mxid_age(datminmxid) AS multixact_age,
         (SELECT json_object_agg(name, setting) FROM pg_settings
          WHERE name LIKE 'autovacuum%' OR name = 'track_counts') AS settings
  FROM pg_database WHERE datname = current_database()`;

// Nothing here opens a table, so it needs no right on one and waits for no lock on one.
const tables = (version: number): string => `
  SELECT c.oid, n.nspname AS schemaname, c.relname, c.relpersistence = 't' AS temporary,
         CASE WHEN c.relkind = 't' THEN 'toast' WHEN c.relkind = 'm' THEN 'materialized_view'
              WHEN c.relpersistence = 't' THEN 'temporary'
              WHEN n.nspname IN ('pg_catalog', 'information_schema') THEN 'catalog' ELSE 'table' END AS kind,
         main.relnamespace::regnamespace || '.' || quote_ident(main.relname) AS toast_of,
         pg_stat_get_dead_tuples(c.oid) AS n_dead_tup, pg_stat_get_live_tuples(c.oid) AS n_live_tup,
         pg_stat_get_ins_since_vacuum(c.oid) AS n_ins_since_vacuum,
         pg_stat_get_tuples_inserted(c.oid) AS inserted, pg_stat_get_tuples_updated(c.oid) AS updated,
         pg_stat_get_tuples_deleted(c.oid) AS deleted, c.relallvisible,
         pg_stat_get_vacuum_count(c.oid) + pg_stat_get_autovacuum_count(c.oid)
           + pg_stat_get_analyze_count(c.oid) + pg_stat_get_autoanalyze_count(c.oid) > 0 AS recounted,
         to_json(pg_stat_get_last_vacuum_time(c.oid)) AS last_vacuum,
         to_json(pg_stat_get_last_autovacuum_time(c.oid)) AS last_autovacuum,
         CASE WHEN c.relfrozenxid::text <> '0' THEN age(c.relfrozenxid) END AS xid_age,
         CASE WHEN c.relminmxid::text <> '0' THEN mxid_age(c.relminmxid) END AS multixact_age,
         c.reltuples::float8, c.relpages, ${version >= 18 ? "c.relallfrozen" : "0"} AS relallfrozen,
         -- Autovacuum gives a TOAST table its main table's parameters only when it has none at all of its own.
         (SELECT json_object_agg(option_name, option_value)
          FROM pg_options_to_table(coalesce(c.reloptions, main.reloptions))) AS options
  FROM pg_class c
  JOIN pg_namespace n ON n.oid = c.relnamespace
  -- A full join can only be hashed or merged: reltoastrelid has no index, and a nested loop would be quadratic.
  FULL JOIN (SELECT * FROM pg_class WHERE reltoastrelid <> 0) main ON main.reltoastrelid = c.oid
  WHERE coalesce(c.relkind, 'i') IN ('r', 'm', 't')`;

// Vacuum ignores other vacuums, and the transactions of other databases. Slots and standbys hold back every database.
const HOLDERS = `
  WITH holder AS (
    SELECT CASE WHEN datid IS NULL THEN 'standby' ELSE 'transaction' END AS kind, nullif(application_name, '') AS name,
           greatest(age(backend_xid), age(backend_xmin)) AS xid_age, false AS catalogs_only,
           pid, usename::text AS user_name, state, xact_start AS since
    FROM pg_stat_activity
    WHERE (datname = current_database() OR (datid IS NULL AND backend_type = 'walsender'))
      AND pid <> pg_backend_pid() AND leader_pid IS NULL AND pid NOT IN (SELECT pid FROM pg_stat_progress_vacuum)
    UNION ALL
    SELECT 'replication_slot', slot_name::text, greatest(age(xmin), age(catalog_xmin)), xmin IS NULL,
           active_pid, NULL, CASE WHEN active THEN 'active' ELSE 'inactive' END, NULL
    FROM pg_replication_slots
    UNION ALL
    SELECT 'prepared_transaction', gid, age(transaction), false, NULL, owner::text, NULL, prepared
    FROM pg_prepared_xacts WHERE database = current_database()
  )
  SELECT to_json(oldest) AS holder
  FROM (SELECT DISTINCT ON (kind) * FROM holder WHERE xid_age > 0 ORDER BY kind, xid_age DESC, since) oldest
  -- In a tie the session comes last, because its snapshot merely reflects the other holder.
  ORDER BY xid_age DESC, kind`;

const VACUUMS = `
  SELECT to_json(running) AS vacuum FROM (
    SELECT v.pid, v.relid::regclass::text AS table, a.backend_type = 'autovacuum worker' AS automatic, v.phase,
           v.heap_blks_total, v.heap_blks_scanned, a.xact_start AS since
    FROM pg_stat_progress_vacuum v LEFT JOIN pg_stat_activity a USING (pid)
    WHERE v.datname = current_database()
  ) running ORDER BY since, pid`;

/** The same few statements, however many tables there are. */
export async function readDatabase(connection: Connection): Promise<DatabaseReading> {
  const query = <Row>(sql: string): Promise<Row[]> => connection.queryWithin<Row>(ANSWER_TIMEOUT_MS, sql);
  const tx: Queryable = { query };
  await query(BEGIN);
  const [server] = (await query<ServerReading>(SERVER)) as [ServerReading];
  const reading = {
    ...server,
    tables: await query<TableReading>(tables(server.version)),
    holders: (await query<{ holder: HorizonHolder }>(HOLDERS)).map(({ holder }) => holder),
    vacuums: (await query<{ vacuum: RunningVacuum }>(VACUUMS)).map(({ vacuum }) => vacuum),
    sizes: await estimateBloat(tx),
    sequences: await readSequences(tx, server.plpgsql),
  };
  await query("COMMIT");
  return reading;
}
