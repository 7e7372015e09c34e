import { setTimeout as delay } from "node:timers/promises";
import pg from "pg";
import type { Connection, Queryable } from "../../../src/postgres/connection.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import type { Attempt } from "../../../src/queue/job-definition.ts";
import { backupError } from "../errors.ts";
import type { Leftovers } from "../leftovers.ts";
import type { RestoreCommit } from "./commit-restore.ts";
import { allowConnections, fillNewDatabase, scratchDatabase } from "./new-database.ts";
import { createRoles, findNewRoles, finishRoles, type NewRoles } from "./new-roles.ts";
import { planRestore } from "./plan/plan-restore.ts";
import { type Opened, type Restoration, withOwnConnection } from "./restoration.ts";
import { type RestoreResult, resultOf } from "./restore-result.ts";

const DROP_ROLES_MS = 5000;
const LOOK_AGAIN_MS = 50;

/** Ends the sessions of others in the unfinished database, and waits for those that this role may not end. */
async function awaitVisitors(db: Queryable, scratch: string, attempt: Attempt): Promise<void> {
  await allowConnections(db, scratch, false);
  for (const awaited = new Set<number>(); ; await delay(LOOK_AGAIN_MS)) {
    // Autovacuum has no role, and the server stops it by itself.
    const visitors = await db.query<{ pid: number; role: string }>(
      "SELECT pid, usename AS role FROM pg_stat_activity WHERE datname = $1 AND usename IS NOT NULL",
      [scratch],
    );
    if (visitors.length === 0) return;
    for (const { pid, role } of visitors.filter((each) => !awaited.has(each.pid))) {
      awaited.add(pid);
      await db
        .query("SELECT pg_terminate_backend($1)", [pid])
        .catch(() =>
          attempt.log(
            `The database is whole. Waiting for ${role} (pid ${pid}) to disconnect from ${scratch}.`,
          ),
        );
    }
  }
}

export async function refuseTakenName(connection: Queryable, name: string): Promise<void> {
  if ((await connection.query("SELECT FROM pg_database WHERE datname = $1", [name])).length > 0)
    throw backupError(
      "database_exists",
      `The server already has a database "${name}". Nothing was changed. Choose another new_database.`,
    );
}

/** The database gets its name only when it is whole. After a failure, nothing of it is left. */
export async function restoreAsNew(
  restoration: Restoration,
  opened: Opened,
  name: string,
  leftovers: Leftovers,
  commit: RestoreCommit,
): Promise<RestoreResult> {
  const { client, attempt, options } = restoration;
  const scratch = scratchDatabase(restoration);
  const { entries } = await planRestore(undefined, opened.request);
  await leftovers.track(scratch, attempt);
  let newRoles: NewRoles | undefined;
  let renamed = false;
  try {
    const { ledger } = await fillNewDatabase(restoration, opened, scratch.name, async (connection) => {
      await refuseTakenName(connection, name);
      if (!options.create_roles) return;
      const missing = await findNewRoles(connection, restoration, opened.request.toc, entries);
      await createRoles(connection, missing, restoration);
      newRoles = missing;
    });
    const rename = async (connection: Connection): Promise<RestoreResult> => {
      await refuseTakenName(connection, name);
      await allowConnections(connection, scratch.name, true);
      await connection.query(`ALTER DATABASE ${scratch.name} RENAME TO ${pg.escapeIdentifier(name)}`);
      const roles = newRoles && (await finishRoles(connection, newRoles, restoration));
      return { ...resultOf(restoration, ledger.notApplied), roles };
    };
    const result = await withOwnConnection(restoration, async (connection) => {
      await awaitVisitors(connection, scratch.name, attempt);
      return commit.run(connection, () => rename(connection));
    });
    renamed = true;
    attempt.log(`The database "${name}" is ready. Add a client for it to use it here.`);
    return result;
  } finally {
    // Once it is renamed, there is nothing under this name to drop, and the next sweep forgets it.
    if (!renamed) await leftovers.clear(scratch, attempt);
    const created = newRoles?.names ?? [];
    if (!commit.sent && created.length > 0) {
      await client
        .use(AbortSignal.timeout(DROP_ROLES_MS), (connection) =>
          connection.query(`DROP ROLE ${created.map(pg.escapeIdentifier).join(", ")}`),
        )
        .catch((error) => attempt.log(`The new roles stay: ${messageOf(error)}`));
    }
  }
}
