import pg from "pg";
import { JobError } from "../../../../src/api/job-error.ts";
import type { Connection } from "../../../../src/postgres/connection.ts";
import { isFatal } from "../../../../src/postgres/faults.ts";
import { isAscii, type RawText, type TableOfContents } from "../../archive/table-of-contents.ts";
import { runRaw } from "./raw-statement.ts";

// Out of room, stopped, or broken. Such an error says nothing about the statement, so it is never passed over.
const NOT_THE_STATEMENT = /^(40|53|55P03|57|58030|XX)/;

export function quoteRaw(name: RawText): RawText {
  return `"${name.replaceAll('"', '""')}"`;
}

export function restoreFailed(
  { code, detail, hint, message }: pg.DatabaseError,
  where: string,
  advice?: string,
): JobError {
  return new JobError("restore_failed", `Nothing was changed: ${message}, in ${where}`, {
    sqlstate: code,
    detail,
    hint: [hint, advice].filter(Boolean).join(" ") || undefined,
  });
}

/** Runs an archive's SQL and our own on one connection, inside the restore's transaction or each by itself. */
export class Runner {
  readonly connection: Connection;
  readonly inTransaction: boolean;
  readonly #toc: TableOfContents;

  constructor(connection: Connection, toc: TableOfContents, inTransaction: boolean) {
    this.connection = connection;
    this.inTransaction = inTransaction;
    this.#toc = toc;
  }

  /** The settings that an archive's definitions are written for. */
  async prepare(): Promise<void> {
    const oldStrings = this.#toc.entries.some(
      ({ type, definition }) => type === "STDSTRINGS" && definition.includes("'off'"),
    );
    await this.connection.query(
      `SET client_encoding = 'UTF8'; SET search_path = ''; SET check_function_bodies = off; SET xmloption = content;
       SET client_min_messages = warning; SET row_security = off; SET jit = off`,
    );
    if (oldStrings)
      await this.must("SET standard_conforming_strings = off", "the archive's way of writing strings");
    // A new database counts only once it is renamed, and that commit is flushed with all before it.
    if (!this.inTransaction)
      await this.connection.query("SET synchronous_commit = off; SET default_transaction_read_only = off");
  }

  async must(sql: string, where: string): Promise<void> {
    const refusal = await this.try(sql);
    if (refusal) throw restoreFailed(refusal, where);
  }

  /** Returns the server's refusal, having undone whatever part of `sql` had run. */
  async tryRaw(sql: RawText): Promise<pg.DatabaseError | undefined> {
    const { encoding } = this.#toc;
    const foreign = encoding !== "UTF8" && !isAscii(sql);
    if (foreign) await this.connection.query(`SET client_encoding = '${encoding}'`);
    const refusal = await this.try(Buffer.from(sql, "latin1"));
    if (foreign) await this.connection.query("SET client_encoding = 'UTF8'");
    return refusal;
  }

  /** The same for SQL of our own, or for bytes that are in the session's encoding already. */
  async try(text: string | Buffer): Promise<pg.DatabaseError | undefined> {
    const sql = Buffer.from(text);
    const guarded = this.inTransaction
      ? [Buffer.from("SAVEPOINT entry;"), sql, Buffer.from("\n;RELEASE entry")]
      : [sql];
    try {
      await runRaw(this.connection, Buffer.concat(guarded));
      return undefined;
    } catch (error) {
      if (!(error instanceof pg.DatabaseError) || isFatal(error) || NOT_THE_STATEMENT.test(error.code ?? ""))
        throw error;
      // A syntax error stops the message before its savepoint is made. The failed transaction then ends the restore.
      if (this.inTransaction)
        await this.connection.query("ROLLBACK TO entry; RELEASE entry").catch(() => Promise.reject(error));
      return error;
    }
  }
}
