import { JobError } from "../api/job-error.ts";
import type { UnreachableClient } from "../api/queues.ts";
import { cancelRunningStatement } from "../postgres/connect.ts";
import { Connection, type ConnectionOptions } from "../postgres/connection.ts";
import { withEnvironmentDefaults } from "../postgres/connection-keywords.ts";
import { parseConnectionUri } from "../postgres/connection-uri.ts";
import { isFatal, isOutOfConnections, messageOf } from "../postgres/faults.ts";
import type { IdleLimit } from "../postgres/idle-limit.ts";
import { Pool } from "../postgres/pool.ts";
import { Breaker } from "./breaker.ts";
import type { ProbeGate } from "./probe-gate.ts";

const CONNECT_TIMEOUT_MS = 4000;
const CONTROL_TIMEOUT_MS = 4000;
const CONTROL_POOL_SIZE = 2;
const RETRY_FIRST_MS = 1000;
const RETRY_ONE_MORE_MS = 4000;

export interface ClientSource {
  name: string;
  uri: string | undefined;
  /** The same database without a pooler in between, for work that needs a session of its own. */
  directUri?: string;
  /** Why there is no `uri`. */
  problem?: string;
  frozen?: boolean;
}

/** What keeps a process with many clients from crowding their servers. */
export interface SharedByClients {
  idle: IdleLimit;
  probes: ProbeGate;
}

export interface ConnectOptions extends Partial<ConnectionOptions> {
  /** Uses the direct URI, if the client has one. */
  direct?: boolean;
}

export class ClientUnavailableError extends JobError {
  constructor(clientName: string, cause: unknown) {
    super("client_unavailable", `Client "${clientName}" is unavailable: ${messageOf(cause)}`, {
      transient: true,
    });
    this.cause = cause;
  }
}

/** No connection could be opened, so nothing was sent. */
export class NotConnectedError extends ClientUnavailableError {}

/** A database that jobs run against, with its pools and circuit breaker. */
export class Client {
  readonly name: string;
  readonly uri: string | undefined;
  readonly directUri: string | undefined;
  readonly problem: string | undefined;
  readonly breaker: Breaker;
  frozen: boolean;
  readonly #poolSize: number;
  readonly #pools = new Map<string, Pool<Connection>>();
  #crowded: { had: number; at: number } | undefined;
  readonly #shared: SharedByClients | undefined;
  #closed = false;

  constructor(source: ClientSource, poolSize: number, onBreakerChange: () => void, shared?: SharedByClients) {
    this.#shared = shared;
    this.name = source.name;
    this.uri = source.uri;
    this.directUri = source.directUri;
    this.problem = source.problem;
    this.frozen = source.frozen === true;
    this.#poolSize = poolSize;
    this.breaker = new Breaker(() => this.probe(true), onBreakerChange);
  }

  get connected(): boolean {
    return [...this.#pools.values()].some((pool) => pool.connected);
  }

  get unreachable(): UnreachableClient | undefined {
    const { fault, open } = this.breaker;
    return fault && { client_name: this.name, ...fault, breaker_open: open };
  }

  /** How many jobs to run at once. After a refusal it is what we had then, and it slowly grows again. */
  get jobLimit(): number {
    if (!this.#crowded) return this.#poolSize;
    const { had, at } = this.#crowded;
    const limit =
      had + Math.floor((performance.now() - at) / (had === 0 ? RETRY_FIRST_MS : RETRY_ONE_MORE_MS));
    if (limit >= this.#poolSize) this.#crowded = undefined;
    return Math.min(limit, this.#poolSize);
  }

  /** SQL that holds on a server which the URI's `target_session_attrs` would no longer pick for writing. */
  get wrongServerTest(): string | undefined {
    const wanted = withEnvironmentDefaults(
      parseConnectionUri(this.requireUri()),
      process.env,
    ).target_session_attrs;
    if (wanted === "primary") return "pg_catalog.pg_is_in_recovery()";
    return wanted === "read-write"
      ? "pg_catalog.current_setting('transaction_read_only')::boolean"
      : undefined;
  }

  /** Throws unless a connection can be opened. It takes its turn among the probes of the same server. */
  async probe(byBreaker: boolean): Promise<void> {
    const open = async (): Promise<void> => {
      if (!this.#closed) (await this.#open({}, byBreaker)).destroy();
    };
    await (this.#shared && this.uri ? this.#shared.probes.run(this.uri, open) : open());
  }

  dropIdle(): void {
    for (const pool of this.#pools.values()) pool.dropIdle();
  }

  requireUri(): string {
    if (this.uri === undefined) throw new ClientUnavailableError(this.name, this.problem);
    return this.uri;
  }

  /** A connection of the caller's own, who must destroy it. */
  async connect({ direct, ...options }: ConnectOptions = {}): Promise<Connection> {
    // Requests go on through the pooler, whatever becomes of the direct way.
    if (direct && this.directUri !== undefined) {
      return Connection.open(this.directUri, { timeoutMs: CONNECT_TIMEOUT_MS, ...options }).catch((error) => {
        throw new NotConnectedError(this.name, error);
      });
    }
    return this.#open(options, false);
  }

  async #open(options: Partial<ConnectionOptions>, isProbe: boolean): Promise<Connection> {
    try {
      const connection = await Connection.open(this.requireUri(), {
        timeoutMs: CONNECT_TIMEOUT_MS,
        ...options,
      });
      this.breaker.succeeded();
      return connection;
    } catch (error) {
      const cause = error instanceof ClientUnavailableError ? error.cause : error;
      if (isOutOfConnections(error)) {
        // The server is up, and our own idle connections may be what fills it.
        this.breaker.succeeded();
        this.dropIdle();
      } else {
        this.breaker.failed(messageOf(cause), isProbe);
      }
      throw new NotConnectedError(this.name, cause);
    }
  }

  /** Each purpose has its own pool, so that a backlog does not hold up requests that run at once, or the reverse. */
  pool(purpose: "deferred" | "immediate" | "control"): Pool<Connection> {
    let pool = this.#pools.get(purpose);
    if (!pool) {
      const open = (): Promise<Connection> =>
        purpose === "deferred" ? this.#connectForJobs() : this.connect();
      pool = new Pool(open, purpose === "control" ? CONTROL_POOL_SIZE : this.#poolSize, this.#shared?.idle);
      this.#pools.set(purpose, pool);
      if (this.#closed) pool.close();
    }
    return pool;
  }

  /** A short statement of our own, such as ending a backend. It does not wait behind users' queries. */
  async control<Row = Record<string, unknown>>(sql: string, values?: unknown[]): Promise<Row[]> {
    const pool = this.pool("control");
    const connection = await pool.acquire(AbortSignal.timeout(2 * CONTROL_TIMEOUT_MS));
    try {
      return await connection.queryWithin<Row>(CONTROL_TIMEOUT_MS, sql, values);
    } catch (error) {
      // It may be inside a failed transaction.
      if (values === undefined || isFatal(error)) connection.destroy();
      throw error;
    } finally {
      pool.release(connection);
    }
  }

  /** Runs `work` on a new connection. An abort stops the statement in flight and closes the connection. */
  async use<T>(
    signal: AbortSignal,
    work: (connection: Connection) => Promise<T>,
    options?: ConnectOptions,
  ): Promise<T> {
    const connection = await this.connect(options);
    const stop = (): void => void cancelRunningStatement(connection.client).then(() => connection.destroy());
    signal.addEventListener("abort", stop);
    try {
      signal.throwIfAborted();
      return await work(connection);
    } catch (error) {
      signal.throwIfAborted();
      const lost = !(error instanceof JobError) && (!connection.usable || isFatal(error));
      throw lost ? new ClientUnavailableError(this.name, error) : error;
    } finally {
      signal.removeEventListener("abort", stop);
      connection.destroy();
    }
  }

  close(): void {
    this.#closed = true;
    this.breaker.retire();
    for (const pool of this.#pools.values()) pool.close();
  }

  async #connectForJobs(): Promise<Connection> {
    try {
      return await this.connect();
    } catch (error) {
      if (isOutOfConnections((error as Error).cause))
        this.#crowded = { had: this.pool("deferred").size - 1, at: performance.now() };
      throw error;
    }
  }
}
