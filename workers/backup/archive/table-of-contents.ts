import { backupError } from "../errors.ts";
import type { ByteReader } from "./byte-reader.ts";
import { damaged } from "./read-archive.ts";

const OLDEST_VERSION = 111;
const NEWEST_VERSION = 116;
const CUSTOM_FORMAT = 1;
const FIRST_READ_BYTES = 256 * 1024;
const MAX_BYTES = 256 * 1024 * 1024;
const SECTIONS = [undefined, undefined, "pre", "data", "post"] as const;

const DECODER_LABELS: Record<string, string> = {
  LATIN2: "iso-8859-2",
  LATIN3: "iso-8859-3",
  LATIN4: "iso-8859-4",
  LATIN5: "iso-8859-9",
  LATIN6: "iso-8859-10",
  LATIN7: "iso-8859-13",
  LATIN8: "iso-8859-14",
  LATIN9: "iso-8859-15",
  KOI8R: "koi8-r",
  KOI8U: "koi8-u",
  WIN866: "ibm866",
  EUC_CN: "gbk",
};

/** The archive's own bytes, one to a character. SQL stays in this form, because an archive may be in any encoding. */
export type RawText = string;

/** One object of an archive, or one part of it, as pg_dump describes it. */
export interface Entry {
  id: number;
  /** Such as TABLE, TABLE DATA or FK CONSTRAINT. */
  type: string;
  schema: string;
  /** For what belongs to a table, pg_dump writes the table's name, a space, and its own. */
  name: string;
  owner: string;
  section: "pre" | "data" | "post";
  definition: RawText;
  dropStatement: RawText;
  copyStatement: RawText;
  rawOwner: RawText;
  tablespace: RawText | null;
  accessMethod: RawText | null;
  dependencies: number[];
}

export interface TableOfContents {
  database: string;
  serverVersion: string;
  encoding: string;
  entries: Entry[];
  decode(raw: RawText): string;
}

class CutShort {}

/** Reads the start of a custom-format archive, or a toc.dat. The bytes remain to be read. */
export async function readTableOfContents(key: string, content: ByteReader): Promise<TableOfContents> {
  for (let wanted = FIRST_READ_BYTES; ; wanted *= 4) {
    const head = await content.peek(wanted);
    try {
      return parse(key, head);
    } catch (thrown) {
      if (!(thrown instanceof CutShort)) throw thrown;
      if (head.length < wanted) throw damaged(key, "its table of contents is cut short");
      if (wanted >= MAX_BYTES)
        throw backupError("unsupported_archive", `${key} has a table of contents over ${MAX_BYTES} bytes.`);
    }
  }
}

/** Undefined if an archive that starts with these bytes is in a version of the format that can be read here. */
export function describeUnknownVersion(key: string, head: Buffer): string | undefined {
  const [major = 0, minor = 0, , intSize] = head.subarray("PGDMP".length);
  const version = major * 100 + minor;
  if (version >= OLDEST_VERSION && version <= NEWEST_VERSION && intSize === 4) return undefined;
  const steps = [
    "cat ARCHIVE",
    /\.age$/.test(key) && "age --decrypt --identity KEY_FILE",
    /\.gz(\.age)?$/.test(key) && "gunzip",
    /\.zst(\.age)?$/.test(key) && "zstd --decompress",
    /\.tar\b/.test(key) ? "tar -x && pg_restore --dbname=DATABASE FOLDER" : "pg_restore --dbname=DATABASE",
  ];
  return (
    `${key} has version ${major}.${minor} of pg_dump's format, and only 1.11 to 1.16 can be restored or verified here. ` +
    `Download it, and restore it with the pg_restore that came with that pg_dump: ${steps.filter(Boolean).join(" | ")}`
  );
}

function parse(key: string, bytes: Buffer): TableOfContents {
  let at = "PGDMP".length;
  function take(length: number): Buffer {
    if (at + length > bytes.length) throw new CutShort();
    at += length;
    return bytes.subarray(at - length, at);
  }
  const [major = 0, minor = 0, , , offsetSize = 0, format] = take(6);
  const version = major * 100 + minor;
  const problem = describeUnknownVersion(key, bytes);
  if (problem) throw backupError("unsupported_archive", problem);
  function int(): number {
    const field = take(5);
    return (field[0] ? -1 : 1) * field.readUInt32LE(1);
  }
  function optionalText(): RawText | null {
    const length = int();
    return length < 0 ? null : take(length).toString("latin1");
  }
  const text = (): RawText => optionalText() ?? "";

  // The compression, and seven numbers for the time.
  take((version >= 115 ? 1 : 5) + 7 * 5);
  const [database, serverVersion] = [text(), text(), text()];
  const entries: Entry[] = [];
  let section: Entry["section"] = "pre";
  for (let left = int(); left > 0; left--) {
    const [id] = [int(), int(), text(), text()];
    const [name, type] = [text(), text()];
    // Comments and grants have no section, and follow their object.
    section = SECTIONS[int()] ?? section;
    const [definition, dropStatement, copyStatement, schema] = [text(), text(), text(), text()];
    const tablespace = optionalText();
    const accessMethod = version >= 114 ? optionalText() : null;
    if (version >= 116) int();
    const [owner] = [text(), text()];
    const dependencies: number[] = [];
    for (let other = optionalText(); other !== null; other = optionalText()) dependencies.push(Number(other));
    if (format === CUSTOM_FORMAT) take(1 + offsetSize);
    else text();
    const sql = { definition, dropStatement, copyStatement, tablespace, accessMethod };
    entries.push({ id, type, schema, name, owner, rawOwner: owner, section, dependencies, ...sql });
  }

  const encoding =
    /'(\w+)'/.exec(entries.find(({ type }) => type === "ENCODING")?.definition ?? "")?.[1] ?? "UTF8";
  const decode = decoderFor(encoding);
  for (const entry of entries)
    Object.assign(entry, {
      schema: decode(entry.schema),
      name: decode(entry.name),
      owner: decode(entry.owner),
    });
  return { database: decode(database), serverVersion, encoding, entries, decode };
}

export function isAscii(raw: RawText): boolean {
  return !/[\x80-\xff]/.test(raw);
}

/** Only for names and messages. */
function decoderFor(encoding: string): (raw: RawText) => string {
  if (encoding === "LATIN1") return (raw) => raw;
  let decoder = new TextDecoder();
  try {
    decoder = new TextDecoder(
      DECODER_LABELS[encoding] ?? encoding.replace(/^WIN/, "windows-").replaceAll("_", "-"),
    );
  } catch {
    // SQL_ASCII has no decoder, and usually holds UTF-8.
  }
  return (raw) => (isAscii(raw) ? raw : decoder.decode(Buffer.from(raw, "latin1")));
}
