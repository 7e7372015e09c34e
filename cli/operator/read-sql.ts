import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { UsageError } from "../../src/config/usage-error.ts";
import type { Terminal } from "./terminal.ts";

function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  // With no mark, the zero half of the first character tells.
  if (second === 0) return "utf-16le";
  return first === 0 ? "utf-16be" : "utf-8";
}

/** Line ends stay as they are: PostgreSQL reads CRLF, and inside a literal it is data. */
export function decodeText(bytes: Uint8Array, source: string): string {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    throw new UsageError(`${source} is neither UTF-8 nor UTF-16. Save it as UTF-8.`);
  }
}

export async function readStdin({ stdin }: Terminal): Promise<string> {
  return decodeText(await buffer(stdin), "The input");
}

export async function readSql(
  terminal: Terminal,
  argument: string | undefined,
  file: string | undefined,
): Promise<string> {
  if (argument !== undefined && file !== undefined)
    throw new UsageError("Give the SQL as an argument or with --file, not both.");
  if (argument === undefined && file === undefined && terminal.stdin.isTTY)
    throw new UsageError("Give the SQL as an argument, with --file or on stdin.");
  if ((argument ?? file ?? "-") === "-") return readStdin(terminal);
  if (file === undefined) return argument as string;
  const bytes = await readFile(file).catch((error) => {
    throw new UsageError(`Cannot read ${file} (${error.code}).`);
  });
  return decodeText(bytes, file);
}
