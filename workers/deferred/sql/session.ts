import { setTimeout as delay } from "node:timers/promises";
import { JobError } from "../../../src/api/job-error.ts";
import { endBackends } from "../../../src/clients/attempt-backends.ts";
import { type Client, ClientUnavailableError } from "../../../src/clients/client.ts";
import { cancelRunningStatement } from "../../../src/postgres/connect.ts";
import type { Connection } from "../../../src/postgres/connection.ts";
import { isConnectionLoss, sqlState } from "../../../src/postgres/faults.ts";
import type { Pool } from "../../../src/postgres/pool.ts";
import type { TextRow } from "../results/encode-value.ts";
import { type Exchange, type ExchangeEnd, keepRows, ROLLBACK, type Step, step } from "./exchange.ts";
import { greet, knownFacts, type ServerFacts } from "./server-facts.ts";
import { Wire } from "./wire.ts";

const CANCEL_GRACE_MS = 600;
const SILENCE_CHECK_MS = 4000;
const TRANSACTION_TIMEOUT = "25P04";

export interface SessionOwner {
  readonly purpose: "deferred" | "immediate";
  readonly backendName: string;
  readonly signal: AbortSignal;
}

interface SendOptions {
  /** Resets the session in the same round trip. */
  last?: boolean;
  notice?: Exchange["notice"];
}

/** One request's use of a pooled connection: it can be interrupted, and it hands the connection back clean. */
export class Session {
  readonly client: Client;
  readonly backendName: string;
  readonly facts: ServerFacts;
  /** Set once the session is interrupted, and the cause of whatever error follows. */
  interruption: unknown;
  readonly #pool: Pool<Connection>;
  readonly #wire: Wire;
  readonly #signal: AbortSignal;
  readonly #watchdog: NodeJS.Timeout;
  #inFlight: Promise<ExchangeEnd> | undefined;
  #stopping: Promise<void> | undefined;
  #silentChecks = 0;
  #clean = true;

  static async open(client: Client, owner: SessionOwner): Promise<Session> {
    const pool = client.pool(owner.purpose);
    const wire = Wire.of(await pool.acquire(owner.signal));
    return new Session(
      client,
      pool,
      wire,
      knownFacts(wire) ?? (await greetWithin(client, pool, wire, owner.signal)),
      owner,
    );
  }

  private constructor(
    client: Client,
    pool: Pool<Connection>,
    wire: Wire,
    facts: ServerFacts,
    owner: SessionOwner,
  ) {
    this.client = client;
    this.backendName = owner.backendName;
    this.facts = facts;
    this.#pool = pool;
    this.#wire = wire;
    this.#signal = owner.signal;
    this.#watchdog = setInterval(this.#checkSilence, SILENCE_CHECK_MS);
    wire.onRefusal = (reason) => this.interrupt(reason);
    if (owner.signal.aborted) this.#onAbort();
    else owner.signal.addEventListener("abort", this.#onAbort);
  }

  /** Never rejects. Sends nothing once the session is interrupted. */
  async send(steps: Step[], { last = false, notice }: SendOptions = {}): Promise<ExchangeEnd> {
    if (this.interruption)
      return { completed: 0, error: this.interruption as Error, dates: this.#wire.dates };
    const { pooled, reset } = this.facts;
    this.#clean = false;
    this.#inFlight = new Promise((resolve) => {
      let own: ExchangeEnd | undefined;
      const end = (whole: ExchangeEnd): void => {
        this.#clean = last && !whole.error;
        resolve(own ?? whole);
      };
      const keep = (first: ExchangeEnd): void => {
        own = first;
      };
      // An error skips the rest of its exchange, and a pooler may then give the connection to someone else.
      this.#wire.send(
        last && pooled
          ? [
              { steps, notice, end: keep },
              { steps: reset, end },
            ]
          : [{ steps: last ? [...steps, ...reset] : steps, notice, end }],
      );
    });
    const end = await this.#inFlight;
    this.#inFlight = undefined;
    if (!end.error) this.client.breaker.succeeded();
    else if (isConnectionLoss(end.error)) {
      this.#wire.connection.destroy();
      this.#stopping ??= this.#endBackend();
    }
    return end;
  }

  async run(steps: Step[], options?: SendOptions): Promise<void> {
    const { error } = await this.send(steps, options);
    if (error) throw this.causeOf(error);
  }

  /** Runs one statement of our own, after `before`. */
  async select(sql: string, values: (string | null)[] = [], before: Step[] = []): Promise<TextRow[]> {
    const rows: TextRow[] = [];
    await this.run([...before, step(sql, keepRows(rows), values)]);
    return rows;
  }

  /** Rolls back whatever is open, and resets the session. */
  startOver(): Promise<void> {
    return this.run([ROLLBACK], { last: true });
  }

  /** What to report for an error that an exchange ended with. */
  causeOf(error: Error): unknown {
    if (this.interruption) return this.interruption;
    if (sqlState(error) === TRANSACTION_TIMEOUT)
      return new JobError("timeout", error.message, { sqlstate: TRANSACTION_TIMEOUT });
    return isConnectionLoss(error) ? new ClientUnavailableError(this.client.name, error) : error;
  }

  /** While rows are held, they wait in the server and not in our memory. */
  holdRows(hold: boolean): void {
    if (hold) this.#wire.socket.pause();
    else this.#wire.socket.resume();
  }

  interrupt(reason: unknown): void {
    this.interruption ??= reason;
    this.holdRows(false);
    this.#stopping ??= this.#stopStatement();
  }

  /** For steps that ended with a reset of their own. */
  markClean(): void {
    this.#clean = true;
  }

  /** The connection will not be used again. */
  retire(): void {
    this.#wire.connection.destroy();
  }

  /** Rolls back whatever is open and resets the session, or else closes the connection. */
  async close(): Promise<void> {
    const { connection } = this.#wire;
    this.holdRows(false);
    if (!this.#clean && connection.usable) await this.startOver().catch(() => {});
    this.#signal.removeEventListener("abort", this.#onAbort);
    this.#wire.onRefusal = undefined;
    clearInterval(this.#watchdog);
    if (this.#stopping) await this.#stopping;
    if (!this.#clean) connection.destroy();
    this.#pool.release(connection);
  }

  /** The connection is never used again, because a cancel may arrive late and hit the next statement. */
  async #stopStatement(): Promise<void> {
    const { connection } = this.#wire;
    const inFlight = this.#inFlight;
    let stopped = inFlight === undefined;
    if (inFlight) {
      const timer = setTimeout(
        () => connection.destroy(new Error("the statement did not stop")),
        CANCEL_GRACE_MS,
      );
      const [{ error }] = await Promise.all([inFlight, cancelRunningStatement(connection.client)]);
      clearTimeout(timer);
      stopped = !error || !isConnectionLoss(error);
    }
    connection.destroy();
    if (!stopped) await this.#endBackend();
  }

  /** A statement can catch a cancel, and a closed socket goes unnoticed until the statement ends. */
  async #endBackend(): Promise<void> {
    await Promise.race([endBackends(this.client, this.backendName).catch(() => {}), delay(CANCEL_GRACE_MS)]);
  }

  readonly #onAbort = (): void => this.interrupt(this.#signal.reason);

  /** A long statement and a dead connection are both silent. The server can tell us which this is. */
  readonly #checkSilence = async (): Promise<void> => {
    const wire = this.#wire;
    const waitingFor = wire.heard || wire.socket.isPaused() ? undefined : this.#inFlight;
    wire.heard = false;
    const working = waitingFor === undefined || (await this.#backendIsWorking());
    this.#silentChecks = working || wire.heard || waitingFor !== this.#inFlight ? 0 : this.#silentChecks + 1;
    if (this.#silentChecks < 2) return;
    const reason = new ClientUnavailableError(this.client.name, "the connection went silent");
    this.interrupt(reason);
    wire.connection.destroy(reason);
  };

  async #backendIsWorking(): Promise<boolean> {
    const working = this.client.control(
      `SELECT FROM pg_stat_activity WHERE (application_name = $1 OR pid = $2) AND wait_event_type IS DISTINCT FROM 'Client'`,
      [this.backendName, this.#wire.connection.announcedPid],
    );
    return working.then(
      (rows) => rows.length > 0,
      () => true,
    );
  }
}

async function greetWithin(
  client: Client,
  pool: Pool<Connection>,
  wire: Wire,
  signal: AbortSignal,
): Promise<ServerFacts> {
  const stop = (): void => wire.connection.destroy();
  signal.addEventListener("abort", stop);
  try {
    signal.throwIfAborted();
    return await greet(wire);
  } catch (error) {
    stop();
    pool.release(wire.connection);
    signal.throwIfAborted();
    throw isConnectionLoss(error) ? new ClientUnavailableError(client.name, error) : error;
  } finally {
    signal.removeEventListener("abort", stop);
  }
}
