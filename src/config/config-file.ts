import { readFileSync } from "node:fs";
import { parseDocument } from "yaml";
import { UsageError } from "./usage-error.ts";

/** A section's entries. Scalars are text, and a key with no value holds undefined. */
export type Section = Map<string, unknown>;

export interface ConfigFile {
  path: string;
  sections: Section;
}

const SYNTAX_HINTS: Record<string, string> = {
  BAD_ALIAS: 'put a value that starts with "*" in quotes',
  BLOCK_AS_IMPLICIT_KEY: 'check the indentation, and put a value that contains ": " in quotes',
  DUPLICATE_KEY: "a key is repeated",
  MISSING_CHAR: "a closing quote or bracket, a colon or a space is missing",
  MULTIPLE_DOCS: "the file holds more than one document",
  TAB_AS_INDENT: "indent with spaces, not tabs",
};

export function readConfigFile(path: string): ConfigFile {
  const text = readText(path);
  // Pasted from a web page, it looks like indentation, but YAML makes it part of a key that we would ignore.
  const pasted = text.split("\n").findIndex((line) => /^[ -]*(\w+:)?\u00a0/.test(line));
  if (pasted >= 0)
    throw new UsageError(`${path}: line ${pasted + 1} has a no-break space. Use plain spaces.`);

  // The failsafe schema leaves scalars as written, so a client may be called 007 or true.
  const document = parseDocument(text, { schema: "failsafe", merge: true, logLevel: "error" });
  const [error] = document.errors;
  if (error) {
    // The parser's own message quotes the source, which may hold a password.
    const hint = SYNTAX_HINTS[error.code] ?? "check the indentation and the quotes";
    const { line, col } = error.linePos?.[0] ?? { line: 1, col: 1 };
    throw new UsageError(`${path}: invalid YAML at line ${line}, column ${col}: ${hint}.`);
  }
  let content: unknown;
  try {
    content = document.toJS();
  } catch {
    throw new UsageError(`${path}: invalid YAML alias or merge: ${SYNTAX_HINTS.BAD_ALIAS}.`);
  }
  return { path, sections: toSection(content, `${path}: the file`) };
}

export function readSection({ path, sections }: ConfigFile, name: string): Section {
  return toSection(sections.get(name), `${path}: ${name}`);
}

/** The gateway writes its sections as lists of one-key maps. */
function toSection(content: unknown, where: string): Section {
  const section: Section = new Map();
  for (const map of [content].flat().filter((item) => !isEmpty(item))) {
    if (typeof map !== "object" || Array.isArray(map)) {
      throw new UsageError(`${where} must be a map of "key: value" lines, or a list of one-key maps.`);
    }
    for (const [key, value] of Object.entries(map as object)) {
      if (section.has(key)) throw new UsageError(`${where} has ${describeKey(key)} twice.`);
      section.set(key, isEmpty(value) ? undefined : value);
    }
  }
  return section;
}

/** A misplaced colon turns a whole line, URI and all, into a key. */
export function describeKey(key: string): string {
  return /^[\w. -]{1,64}$/.test(key) ? `the key "${key}"` : "a malformed key";
}

function isEmpty(value: unknown): boolean {
  return value == null || (typeof value === "string" && /^(~|null|Null|NULL)?$/.test(value));
}

function readText(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const causes: Record<string, string> = { ENOENT: "it does not exist", EISDIR: "it is a directory" };
    throw new UsageError(`Cannot read the config file ${path}: ${causes[code ?? ""] ?? code}.`);
  }
  try {
    const text = new TextDecoder(detectEncoding(bytes), { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text.replace(/\r\n?/g, "\n");
  } catch {
    // Reported below. To guess a code page could change a password.
  }
  throw new UsageError(`${path}: the file is not UTF-8 or UTF-16 text. Save it as UTF-8.`);
}

/** YAML starts with a byte-order mark or an ASCII character, whose zero byte gives UTF-16 away. */
function detectEncoding([first, second]: Buffer): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return (first === 0xff && second === 0xfe) || second === 0 ? "utf-16le" : "utf-8";
}
