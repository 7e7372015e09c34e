// A snapshot sees a table as empty if that table is truncated or rewritten after the snapshot is taken and
// before the table is locked. Both ways of dumping here rule that out, or throw StartOver.

import pg from "pg";
import { JobError } from "../../../src/api/job-error.ts";
import { backendName } from "../../../src/clients/attempt-backends.ts";
import type { Connection } from "../../../src/postgres/connection.ts";
import { isFatal, messageOf } from "../../../src/postgres/faults.ts";
import { type RoleDetail, readRoleDetails } from "../archive/role-details.ts";
import { BACKUP_ERRORS } from "../errors.ts";
import { readRoles, readSource } from "./read-source.ts";
import { type DumpedTable, resolveScope } from "./resolve-scope.ts";
import { countRows, type RowCounts } from "./row-counts.ts";
import { type DumpRequest, prepareStream, type Streamed } from "./stream-dump.ts";

const LOCK_WAIT_MS = 2000;
const TABLE_GONE_OR_DEADLOCK = ["42P01", "3F000", "42809", "40P01"];

export interface FinishedDump extends Streamed {
  roles: string[];
  roleDetails: RoleDetail[];
  /** As of the dump's own snapshot, if they were asked for, or why they could not be counted. */
  rowCounts: RowCounts | Error | undefined;
}

/** A migration got in the way. The message says how. */
export class StartOver extends JobError {
  constructor(message: string) {
    super("schema_changing", message, { status: BACKUP_ERRORS.schema_changing });
  }
}

/** Streams pg_dump into an upload, and returns only if it exited with 0. Completing the upload is left to the caller. */
export async function dumpDatabase(request: DumpRequest, withRowCounts: boolean): Promise<FinishedDump> {
  const { client, attempt, scope } = request;
  const ended = new AbortController();
  const signal = AbortSignal.any([attempt.signal, ended.signal]);
  const use = <T>(work: (connection: Connection) => Promise<T>): Promise<T> =>
    client.use(signal, work, { applicationName: backendName(attempt) });
  const stream = await prepareStream(request, await use(readSource));

  async function watched(): Promise<FinishedDump> {
    const [roles, before] = await use(
      async (connection) => [await rolesOf(connection), await resolveScope(connection, scope)] as const,
    );
    const check = async (): Promise<void> =>
      refuseRewritten(before.tables, (await use((connection) => resolveScope(connection, scope))).tables);
    return { ...(await stream(before, [], check)), ...roles, rowCounts: undefined };
  }

  async function lockedFirst(connection: Connection): Promise<FinishedDump> {
    attempt.progress({ stage: "counting", percent: 0 });
    const locked = new Set((await resolveScope(connection, scope)).tables.map(({ name }) => name));
    // None of these statements takes the transaction's snapshot.
    await connection.query("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL row_security = off");
    await lockTables(connection, [...locked]);
    const [exported] = await connection.query<{ snapshot: string }>(
      "SELECT pg_export_snapshot() AS snapshot",
    );
    const resolved = await resolveScope(connection, scope);
    const added = resolved.tables.find(({ name }) => !locked.has(name));
    if (added) throw new StartOver(`${added.name} appeared while the tables were being locked.`);
    const roles = await rolesOf(connection);

    // With the savepoint, a count that fails gives up neither the locks nor the snapshot.
    await connection.query("SAVEPOINT counting");
    const counting = countRows(connection, resolved.tables).catch((error: Error) => error);
    // An ALTER that queues behind our locks blocks pg_dump's, while we wait for pg_dump. The server cannot see that circle.
    const args = [`--snapshot=${exported?.snapshot}`, `--lock-wait-timeout=${LOCK_WAIT_MS}`];
    const streamed = await stream(resolved, args).catch((error) => {
      throw /statement timeout.*LOCK TABLE/s.test(messageOf(error))
        ? new StartOver("Another session asked for a table's lock before pg_dump had its own.")
        : error;
    });
    const rowCounts = await counting;
    // The locks went with the connection, perhaps before pg_dump had its own.
    if (rowCounts instanceof Error && (!(rowCounts instanceof pg.DatabaseError) || isFatal(rowCounts)))
      throw rowCounts;
    attempt.signal.throwIfAborted();
    return { ...streamed, ...roles, rowCounts };
  }

  if (!withRowCounts) return watched().finally(() => ended.abort());
  return use((connection) =>
    lockedFirst(connection).catch((error) => {
      // Cancels a count that is still running, which would keep its locks.
      if (error instanceof JobError) ended.abort(error);
      throw error;
    }),
  );
}

async function rolesOf(connection: Connection): Promise<Pick<FinishedDump, "roles" | "roleDetails">> {
  const roles = await readRoles(connection);
  return { roles, roleDetails: await readRoleDetails(connection, roles) };
}

async function lockTables(connection: Connection, names: string[]): Promise<void> {
  if (names.length === 0) return;
  try {
    await connection.query(
      `LOCK TABLE ${names.map((name) => `ONLY ${name}`).join(", ")} IN ACCESS SHARE MODE`,
    );
  } catch (error) {
    if (!(error instanceof pg.DatabaseError) || isFatal(error)) throw error;
    const message = `The tables could not be locked: ${error.message}.`;
    throw TABLE_GONE_OR_DEADLOCK.includes(error.code ?? "")
      ? new StartOver(message)
      : new JobError("pg_dump_failed", message);
  }
}

function refuseRewritten(before: DumpedTable[], after: DumpedTable[]): void {
  const files = new Map(before.map(({ name, file }) => [name, file]));
  const rewritten = after.find(({ name, file, withRows }) => withRows && (files.get(name) ?? file) !== file);
  if (rewritten)
    throw new StartOver(`${rewritten.name} was truncated or rewritten while pg_dump was starting.`);
}
