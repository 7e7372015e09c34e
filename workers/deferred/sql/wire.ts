import type { Duplex } from "node:stream";
import { serialize } from "pg-protocol";
import type { Connection } from "../../../src/postgres/connection.ts";
import { isFatal } from "../../../src/postgres/faults.ts";
import { requestError } from "../errors.ts";
import type { TextRow } from "../results/encode-value.ts";
import type { DateSettings, Exchange, Field, RowSink, ServerNotice } from "./exchange.ts";
import { COPY_REFUSAL } from "./plan/plan-sql.ts";

// The driver holds a whole row in memory, several times over.
const MAX_ROW_BYTES = 32 * 1024 * 1024;
const SYNC = serialize.sync();

const wires = new WeakMap<Connection, Wire>();

/**
 * Takes over a connection's answers from node-postgres, which would wait for each query before it sends the
 * next. Exchanges are answered in the order in which they were sent.
 */
export class Wire {
  readonly connection: Connection;
  readonly socket: Duplex;
  /** Kept current by the server's reports, once the greeting has filled it in. */
  dates: DateSettings = { DateStyle: "ISO", TimeZone: "UTC" };
  /** Set by every byte that arrives. */
  heard = true;
  /** Called when an answer cannot be taken. The connection is then closed. */
  onRefusal: ((reason: Error) => void) | undefined;
  readonly #pending: Exchange[] = [];
  #completed = 0;
  #error: Error | undefined;
  #unparsedBytes = 0;

  static of(connection: Connection): Wire {
    let wire = wires.get(connection);
    if (!wire) {
      wire = new Wire(connection);
      wires.set(connection, wire);
    }
    return wire;
  }

  private constructor(connection: Connection) {
    const messages = connection.client.connection;
    this.connection = connection;
    this.socket = messages.stream;
    const take = <Message>(name: string, handle: (message: Message) => void): void =>
      void messages.removeAllListeners(name).on(name, handle);
    const refuseCopy = (): void => this.#refuse(requestError("unsupported_statement", COPY_REFUSAL));

    take<{ fields: Field[] }>("rowDescription", ({ fields }) => this.#sink()?.describe(fields));
    take<{ dataTypeIDs: number[] }>("parameterDescription", (types) =>
      this.#sink()?.parameters?.(types.dataTypeIDs),
    );
    take<{ fields: TextRow; length: number }>("dataRow", ({ fields, length }) => {
      this.#unparsedBytes = 0;
      this.#sink()?.row(fields, length);
    });
    take<{ text: string }>("commandComplete", ({ text }) => this.#complete(text));
    take("emptyQuery", () => this.#complete(""));
    take<ServerNotice>("notice", (notice) => {
      this.#unparsedBytes = 0;
      this.#pending[0]?.notice?.(notice, this.#completed);
    });
    take<{ parameterName: string; parameterValue: string }>("parameterStatus", (status) => {
      if (status.parameterName === "DateStyle" || status.parameterName === "TimeZone")
        this.dates = { ...this.dates, [status.parameterName]: status.parameterValue };
    });
    take<Error>("errorMessage", (error) => {
      this.#error = error;
      if (isFatal(error) || this.#pending.length === 0) connection.destroy(error);
    });
    take("readyForQuery", () => this.#endFirst(this.#error));
    take("copyInResponse", refuseCopy);
    take("copyData", refuseCopy);
    messages.removeAllListeners("parseComplete");
    messages.on("error", (error) => this.#endAll(error));
    messages.on("end", () => this.#endAll(this.#error && isFatal(this.#error) ? this.#error : lost()));
    this.socket.prependListener("data", (chunk: Buffer) => {
      this.heard = true;
      this.#unparsedBytes += chunk.length;
      if (this.#unparsedBytes > MAX_ROW_BYTES)
        this.#refuse(
          requestError("result_too_large", `One row or message is larger than ${MAX_ROW_BYTES} bytes.`),
        );
    });
  }

  /** Sends them all in one write. Each is ended exactly once, also if the connection is lost. */
  send(exchanges: Exchange[]): void {
    this.heard = true;
    this.#pending.push(...exchanges);
    if (this.socket.destroyed) {
      this.#endAll(this.#error ?? lost());
      return;
    }
    const buffers: Buffer[] = [];
    for (const { steps } of exchanges) {
      for (const { bytes } of steps) buffers.push(bytes);
      buffers.push(SYNC);
    }
    this.socket.write(Buffer.concat(buffers));
  }

  #sink(): RowSink | undefined {
    return this.#pending[0]?.steps[this.#completed]?.sink;
  }

  #complete(tag: string): void {
    this.#sink()?.complete(tag);
    this.#completed++;
  }

  #endFirst(error: Error | undefined): void {
    const completed = this.#completed;
    this.#completed = 0;
    this.#unparsedBytes = 0;
    this.#error = undefined;
    this.#pending.shift()?.end({ completed, error, dates: this.dates });
  }

  #endAll(error: Error): void {
    this.connection.usable = false;
    while (this.#pending.length > 0) this.#endFirst(error);
  }

  #refuse(reason: Error): void {
    this.onRefusal?.(reason);
    this.connection.destroy(reason);
  }
}

function lost(): Error {
  return new Error("Connection terminated unexpectedly");
}
