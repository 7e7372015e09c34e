import { Readable } from "node:stream";
import { JobError } from "../../../../src/api/job-error.ts";
import { ByteReader } from "../../archive/byte-reader.ts";

export interface ScriptStatement {
  /** In the archive's own encoding. */
  sql: Buffer;
  /** Its words, with "" for each quoted name. pg_dump writes keywords in upper case, and bare names never. */
  words: string[];
  /** The rows of a COPY, which must be read before the next statement. */
  rows?: AsyncIterable<Buffer>;
}

const TOKEN =
  /--.*|\/\*|[Ee]?'|"|\$(?:[A-Za-z_\x80-\xff][\w\x80-\xff]*)?\$|[A-Za-z_\x80-\xff][\w$\x80-\xff]*|[();]/g;
const END_OF_ROWS = Buffer.from("\n\\.\n");

function cutShort(): JobError {
  return new JobError("archive_damaged", "The archive ends in the middle of a statement.");
}

/**
 * Finds where statements end, as psql does. PostgreSQL's parser cannot do this: the script is a stream of
 * any size, in any encoding, with rows between the statements. Text is read as Latin-1, byte for byte.
 */
class StatementScanner {
  words: string[] = [];
  backslashEscapes = false;
  /** What closes the quote or comment that we are in. */
  #closer: string | undefined;
  #escaping = false;
  #depth = 0;

  get idle(): boolean {
    return this.words.length === 0 && this.#closer === undefined;
  }

  /** The index just past the semicolon that ends the statement, or -1. */
  scan(line: string): number {
    for (let at = this.#skipQuoted(line, 0); at < line.length; at = this.#skipQuoted(line, at)) {
      TOKEN.lastIndex = at;
      const token = TOKEN.exec(line)?.[0];
      if (token === undefined) break;
      at = TOKEN.lastIndex;
      if (token === ";" && this.#depth === 0) return at;
      this.#take(token);
    }
    return -1;
  }

  #take(token: string): void {
    if (token === "(") this.#depth++;
    else if (token === ")") this.#depth--;
    else if (token === "/*") this.#open("*/", false);
    else if (token.endsWith("'")) this.#open("'", token.length > 1 || this.backslashEscapes);
    else if (token === '"' || token.startsWith("$")) this.#open(token, false);
    if (token === '"') this.words.push("");
    else if (/^[^-/$();]/.test(token) && !token.endsWith("'")) this.#takeWord(token);
  }

  /** A function body written as BEGIN ATOMIC … END has semicolons of its own. */
  #takeWord(word: string): void {
    if (word === "CASE" || (word === "ATOMIC" && this.words.at(-1) === "BEGIN")) this.#depth++;
    if (word === "END") this.#depth--;
    this.words.push(word);
  }

  #open(closer: string, escaping: boolean): void {
    this.#closer = closer;
    this.#escaping = escaping;
  }

  #skipQuoted(line: string, from: number): number {
    const closer = this.#closer;
    if (closer === undefined) return from;
    for (let at = from; at < line.length; at++) {
      if (!this.#escaping) at = line.indexOf(closer, at);
      if (at === -1) break;
      if (this.#escaping && (line[at] === "\\" || line.startsWith("''", at))) {
        at++;
      } else if (line.startsWith(closer, at)) {
        this.#closer = undefined;
        return at + closer.length;
      }
    }
    return line.length;
  }
}

/** The statements of a script that pg_restore wrote. */
export async function* readScript(script: AsyncIterable<Buffer>): AsyncGenerator<ScriptStatement> {
  const reader = new ByteReader(script);
  const scanner = new StatementScanner();
  let lines: Buffer[] = [];
  for (let bytes = await reader.line(); bytes; bytes = await reader.line()) {
    const line = bytes.toString("latin1");
    // These guard psql against the archive. We run no psql commands, and the server rejects any other.
    if (scanner.idle && /^\\(un)?restrict /.test(line)) continue;
    const end = scanner.scan(line);
    if (end === -1) {
      if (!scanner.idle) lines.push(bytes);
      continue;
    }
    const { words } = scanner;
    const sql = Buffer.concat([...lines, bytes.subarray(0, end - 1)]);
    scanner.words = [];
    lines = [];
    if (words[0] === "SET" && words[1] === "standard_conforming_strings")
      scanner.backslashEscapes = words[2] === "off";
    const isCopy = words[0] === "COPY" && words.at(-1) === "stdin";
    if (!isCopy) reader.unread(bytes.subarray(end));
    yield { sql, words, rows: isCopy ? readRows(reader) : undefined };
  }
  if (!scanner.idle) throw cutShort();
}

async function* readRows(reader: ByteReader): AsyncGenerator<Buffer> {
  // The end marker starts with the newline before it, which an empty table does not have.
  reader.unread(END_OF_ROWS.subarray(0, 1));
  for (let start = 1; ; start = 0) {
    await reader.peek(END_OF_ROWS.length + 1);
    const chunk = (await reader.chunk()) ?? Buffer.alloc(0);
    const end = chunk.indexOf(END_OF_ROWS);
    if (end !== -1) {
      reader.unread(chunk.subarray(end + END_OF_ROWS.length));
      yield chunk.subarray(start, end + 1);
      return;
    }
    if (chunk.length <= END_OF_ROWS.length) throw cutShort();
    // The tail may be the start of the marker.
    const safe = chunk.length - (END_OF_ROWS.length - 1);
    reader.unread(chunk.subarray(safe));
    yield chunk.subarray(start, safe);
  }
}

/** The statements of one entry, in the same form: a character for each byte. */
export async function statementsOf(script: string): Promise<string[]> {
  const statements: string[] = [];
  for await (const { sql } of readScript(Readable.from([Buffer.from(script, "latin1")])))
    statements.push(sql.toString("latin1"));
  return statements;
}
