import { JobError } from "../api/job-error.ts";
import type { Connection, ConnectionOptions } from "../postgres/connection.ts";
import { OWN_SESSION } from "../postgres/own-settings.ts";
import { detectPooler, UNNAMED } from "../postgres/pooler.ts";
import { type Client, ClientUnavailableError } from "./client.ts";

const ANSWER_TIMEOUT_MS = 30_000;

/** A client as reached by work that needs a backend to itself: pg_dump, restores and index builds. */
export interface SessionClient {
  name: string;
  uri: string;
  /** As `Client.use`, on a session that has none of the role's timeouts. */
  use<T>(
    signal: AbortSignal,
    work: (connection: Connection) => Promise<T>,
    options?: Partial<ConnectionOptions>,
  ): Promise<T>;
}

interface Destination {
  database: string;
  role: string;
  /** Tells a server from its standbys and clones, which share its system identifier, and needs no right. */
  started: string;
  pooled: boolean;
}

/** Refuses, having changed nothing, unless the client's own database can be reached with a real session. */
export async function requireSession(client: Client, signal: AbortSignal): Promise<SessionClient> {
  const { name, directUri } = client;
  const uri = directUri ?? client.requireUri();
  const destination = await client.use(signal, readDestination, { ...UNNAMED, direct: true });
  if (directUri !== undefined)
    refuseElsewhere(name, await client.use(signal, readDestination, UNNAMED), destination);

  const mode = destination.pooled ? await detectPooler(uri, signal) : "none";
  signal.throwIfAborted();
  if (mode === "unknown")
    throw new ClientUnavailableError(name, "its pooler gave no connection on which to tell its mode");
  if (mode === "transaction") {
    throw new JobError(
      "session_required",
      `${directUri === undefined ? "The URI" : "The direct URI"} of "${name}" leads to a pooler in transaction or statement mode, ` +
        "and this work needs a session of its own. Nothing was changed. " +
        `Set postgres_direct_uris.${name} to a URI that reaches the same database directly, or through a pool in session mode.`,
    );
  }
  return {
    name,
    uri,
    use: (useSignal, work, options) =>
      client.use(
        useSignal,
        async (connection) => {
          await connection.query(OWN_SESSION);
          return work(connection);
        },
        { ...options, direct: true },
      ),
  };
}

/** One statement and no transaction, which even a pooler in statement mode allows. */
async function readDestination(connection: Connection): Promise<Destination> {
  const [row] = await connection.queryWithin<Omit<Destination, "pooled"> & { pid: number }>(
    ANSWER_TIMEOUT_MS,
    `SELECT pg_catalog.current_database() AS database, current_user AS role, pg_catalog.pg_backend_pid() AS pid,
            pg_catalog.encode(pg_catalog.timestamptz_send(pg_catalog.pg_postmaster_start_time()), 'hex') AS started`,
  );
  const { pid, ...destination } = row as NonNullable<typeof row>;
  return { ...destination, pooled: pid !== connection.announcedPid };
}

/** The role must match too: through the client's URI we end the backends that a dead worker left. */
function refuseElsewhere(name: string, usual: Destination, direct: Destination): void {
  const difference = [
    direct.started !== usual.started && "another server than the client's URI",
    direct.database !== usual.database &&
      `the database "${direct.database}", but the client's URI to "${usual.database}"`,
    direct.role !== usual.role && `the role "${direct.role}", but the client's URI to "${usual.role}"`,
  ].find(Boolean);
  if (difference) {
    throw new JobError(
      "direct_uri_mismatch",
      `The direct URI of "${name}" leads to ${difference}. Nothing was changed. Correct or remove postgres_direct_uris.${name}.`,
    );
  }
}
