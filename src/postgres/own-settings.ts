import pg from "pg";
import type { Queryable } from "./connection.ts";

// Servers and roles set defaults to suit their applications. Our own statements must depend on none of them.

/** In milliseconds. Zero means no limit. */
export interface Limits {
  statementMs: number;
  lockMs: number;
}

/** Our read-only transactions never wait for anything but the network, so one that idles this long is abandoned. */
const IDLE_IN_TRANSACTION_MS = 60_000;

/** A setting that older servers lack. The statement returns no row. */
function turnOffIfKnown(name: string, local: boolean): string {
  return `SELECT WHERE CASE WHEN pg_catalog.current_setting('${name}', true) IS NULL THEN false
                            ELSE pg_catalog.set_config('${name}', '0', ${local}) IS NULL END`;
}

/** Keeps the role's own schemas in the path, but lets none of them hide a name of the catalog. */
export function catalogFirst(local: boolean): string {
  return `SELECT WHERE pg_catalog.set_config('search_path', pg_catalog.rtrim(
            pg_catalog.concat('pg_catalog,', pg_catalog.current_setting('search_path')), ', '), ${local}) IS NULL`;
}

/** Opens a read-only transaction. Its settings end with it, so it is safe through any pooler. */
export function beginReading({ statementMs, lockMs }: Limits): string {
  return `BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY;
    SET LOCAL statement_timeout = ${statementMs}; SET LOCAL lock_timeout = ${lockMs};
    SET LOCAL idle_in_transaction_session_timeout = ${IDLE_IN_TRANSACTION_MS};
    ${turnOffIfKnown("transaction_timeout", true)};
    SET LOCAL jit = off; SET LOCAL standard_conforming_strings = on; SET LOCAL extra_float_digits = 1`;
}

/** Only for a connection whose backend is ours until we close it. The job's own timeout is then the only limit. */
export const OWN_SESSION = `
  SET statement_timeout = 0; SET lock_timeout = 0; SET idle_in_transaction_session_timeout = 0;
  ${turnOffIfKnown("transaction_timeout", false)}; ${turnOffIfKnown("idle_session_timeout", false)};
  SET default_transaction_isolation = 'read committed'; SET DateStyle = ISO; SET IntervalStyle = postgres;
  SET array_nulls = on; SET standard_conforming_strings = on; ${catalogFirst(false)}`;

/** What our statements on the logging database need, whatever the server, the database or the role has as its defaults. */
export interface OwnSettings {
  /** A pooler makes up the process id that it announces, so it does not match this one. */
  backendPid: number;
  /** For a session that no one else will get. */
  forSession: string;
  /** For the start of a transaction. It takes no snapshot, so SET TRANSACTION may still follow. */
  forTransaction: string;
}

interface Defaults {
  pid: number;
  version: number;
  schemas: string[];
  synchronous_commit: string;
}

const FIXED = [
  "DateStyle = ISO, MDY",
  "IntervalStyle = postgres",
  "TimeZone = 'UTC'",
  "extra_float_digits = 1",
  "bytea_output = hex",
  "standard_conforming_strings = on",
  "array_nulls = on",
  "transform_null_equals = off",
  // Each call has a deadline of its own.
  "statement_timeout = 0",
  "lock_timeout = 0",
  // If this process freezes or is cut off, the server frees its locks.
  "idle_in_transaction_session_timeout = 10000",
  // JIT adds 400 ms to a 5 ms statement whose cost is overestimated.
  "jit = off",
];

export async function readOwnSettings(connection: Queryable): Promise<OwnSettings> {
  const [defaults] = await connection.query<Defaults>(
    `SELECT pg_catalog.pg_backend_pid() AS pid, pg_catalog.to_json(pg_catalog.current_schemas(false)) AS schemas,
            pg_catalog.current_setting('server_version_num')::integer AS version,
            pg_catalog.current_setting('synchronous_commit') AS synchronous_commit`,
  );
  const { pid, version, schemas, synchronous_commit } = defaults as Defaults;
  // Left unnamed, pg_catalog is searched first. The role's own schemas stay, because a trigger
  // on one of the gateway's tables may need them.
  const path = schemas.filter((name) => !name.startsWith("pg_"));
  const settings = [
    ...FIXED,
    `search_path = ${path.map(pg.escapeIdentifier).join(", ") || "''"}`,
    // A crash must lose no accepted job and no checkpoint. Every other level flushes, and is the operator's choice.
    ...(synchronous_commit === "off" ? ["synchronous_commit = on"] : []),
    ...(version >= 170_000 ? ["transaction_timeout = 0"] : []),
  ];
  const betweenTransactions = [
    "default_transaction_isolation = 'read committed'",
    ...(version >= 140_000 ? ["idle_session_timeout = 0"] : []),
  ];
  return {
    backendPid: pid,
    forSession: [...settings, ...betweenTransactions].map((setting) => `SET ${setting};`).join(""),
    forTransaction: `SET TRANSACTION ISOLATION LEVEL READ COMMITTED;${settings.map((setting) => `SET LOCAL ${setting};`).join("")}`,
  };
}
