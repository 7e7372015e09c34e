import { cancelRunningStatement } from "../postgres/connect.ts";
import { Connection, type ConnectionOptions, type Queryable } from "../postgres/connection.ts";
import { readOwnSettings } from "../postgres/own-settings.ts";
import type { Poolable } from "../postgres/pool.ts";

const OPENS_TRANSACTION = /^\s*BEGIN;/;

/**
 * A connection on which our statements run under our own settings. A direct one gets them once. Behind a
 * pooler they are local to each transaction and travel with it, so nothing stays on a connection that others share.
 */
export class OwnSession implements Queryable, Poolable {
  readonly connection: Connection;
  /** Empty on a direct connection. */
  readonly #localSettings: string;
  #unreplicated = false;

  private constructor(connection: Connection, localSettings: string) {
    this.connection = connection;
    this.#localSettings = localSettings;
    // A cancel that ends the wait for a synchronous standby raises only this warning. Its text may be translated.
    connection.client.on("notice", ({ routine }) => {
      if (routine === "SyncRepWaitForLSN") this.#unreplicated = true;
    });
  }

  static async open(uri: string, options: ConnectionOptions): Promise<OwnSession> {
    const pipelined = { ...options, pipeline: true };
    const connection = await Connection.open(uri, pipelined);
    const bounded: Queryable = { query: (sql) => connection.queryWithin(options.timeoutMs, sql) };
    try {
      const { backendPid, forSession, forTransaction } = await readOwnSettings(bounded);
      if (backendPid !== connection.announcedPid) return new OwnSession(connection, forTransaction);
      await bounded.query(forSession);
      return new OwnSession(connection, "");
    } catch (error) {
      connection.destroy();
      throw error;
    }
  }

  get usable(): boolean {
    return this.connection.usable;
  }

  get behindPooler(): boolean {
    return this.#localSettings !== "";
  }

  /** Opens a transaction, when given to `send`. */
  get begin(): string {
    return `BEGIN;${this.#localSettings}`;
  }

  /** Runs `sql` as a transaction of its own, in one round trip. */
  async query<Row = Record<string, unknown>>(sql: string, values?: unknown[]): Promise<Row[]> {
    if (!this.behindPooler) return this.send<Row>(sql, values);
    // pg-boss brings its own BEGIN and COMMIT, and a second pair would put warnings in the server's log.
    if (!values?.length && OPENS_TRANSACTION.test(sql))
      return this.send<Row>(sql.replace(OPENS_TRANSACTION, () => this.begin));
    // A text is parsed whole before any of it runs, so the settings must go ahead in a message of their own.
    const [, rows] = await Promise.all([
      this.send(this.begin),
      this.send<Row>(sql, values),
      this.send("COMMIT"),
    ]);
    return rows;
  }

  /** Sends `sql` as it is. */
  async send<Row = Record<string, unknown>>(sql: string, values?: unknown[]): Promise<Row[]> {
    const rows = await this.connection.query<Row>(sql, values);
    if (this.#unreplicated) throw new Error("the commit has not reached its synchronous standby");
    return rows;
  }

  /** Fails the call in flight at once. A backend that waits for a lock would not notice the closed socket alone. */
  interrupt(reason: Error): Promise<void> {
    const cancelled = cancelRunningStatement(this.connection.client);
    this.connection.destroy(reason);
    return cancelled;
  }

  destroy(): void {
    this.connection.destroy();
  }
}
