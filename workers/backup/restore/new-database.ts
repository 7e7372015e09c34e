import { backendName } from "../../../src/clients/attempt-backends.ts";
import { NotConnectedError } from "../../../src/clients/client.ts";
import type { Connection, Queryable } from "../../../src/postgres/connection.ts";
import type { Leftover } from "../leftovers.ts";
import { createDatabaseLike } from "./load/database.ts";
import type { Loaded } from "./load/load.ts";
import { loadPlan } from "./load/load-plan.ts";
import { Runner } from "./load/runner.ts";
import { planRestore } from "./plan/plan-restore.ts";
import { type Opened, type Restoration, withOwnConnection } from "./restoration.ts";

const CONNECTIONS = 4;

/** A database under a name that says it is unfinished. */
export function scratchDatabase({ client, attempt, stage }: Restoration): Leftover {
  const name = `athena_${stage === "verifying" ? "verify" : "restore"}_${attempt.jobId.replaceAll("-", "")}_${attempt.claim}`;
  return { type: "database", name, client_name: client.name };
}

export async function allowConnections(db: Queryable, scratch: string, allowed: boolean): Promise<void> {
  await db.query("SET default_transaction_read_only = off");
  await db.query(`ALTER DATABASE ${scratch} ALLOW_CONNECTIONS ${allowed}`);
}

function unlessNotConnected(error: unknown): undefined {
  if (!(error instanceof NotConnectedError)) throw error;
}

/** Creates the database `name` and fills it on several connections. The caller renames or drops it. */
export async function fillNewDatabase(
  restoration: Restoration,
  { request, load }: Opened,
  name: string,
  first?: (connection: Connection) => Promise<void>,
): Promise<Loaded> {
  const { client, attempt, stage } = restoration;
  const { toc } = request;
  await withOwnConnection(restoration, async (connection) => {
    await first?.(connection);
    await createDatabaseLike(connection, toc, name, (line) => attempt.log(line));
  });

  const failing = new AbortController();
  const signal = AbortSignal.any([attempt.signal, failing.signal]);
  async function fill(runner: Runner, helpers: Runner[]): Promise<Loaded> {
    // A monitor that connects to every database would keep this one from being renamed or dropped. Only this stops a superuser.
    await withOwnConnection(restoration, (connection) => allowConnections(connection, name, false)).catch(
      unlessNotConnected,
    );
    const plan = await planRestore(runner.connection, request);
    const target = stage === "verifying" ? "scratch" : "new";
    return loadPlan(runner, { ...load, plan, target, helpers, abort: (error) => failing.abort(error) });
  }
  function withOneMore(runners: Runner[]): Promise<Loaded> {
    async function work(connection: Connection): Promise<Loaded> {
      const runner = new Runner(connection, toc, false);
      await runner.prepare();
      // A server that has no connection to spare only makes it slower.
      const loaded =
        runners.length + 1 < CONNECTIONS
          ? await withOneMore([...runners, runner]).catch(unlessNotConnected)
          : undefined;
      return loaded ?? fill(runner, runners);
    }
    return client.use(signal, work, { applicationName: backendName(attempt), database: name });
  }
  return withOneMore([]);
}
