import { createReadStream, existsSync } from "node:fs";
import { copyFile, mkdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { backupError } from "../errors.ts";
import { ByteReader } from "./byte-reader.ts";
import { type ArchiveSource, type OpenedArchive, openArchive, unpackTar } from "./read-archive.ts";
import { readTableOfContents, type TableOfContents } from "./table-of-contents.ts";

/** An archive whose table of contents has been read. Its rows are still to come. */
export interface Dump extends OpenedArchive {
  toc: TableOfContents;
  /** For a tar file, the private folder that it has been unpacked into. */
  directory?: string;
}

export interface DumpReader {
  /** Names the folder, so that a successor can remove it. */
  id: string;
  signal: AbortSignal;
  onRead?(bytes: number): void;
}

export async function removeDumpDirectory(id: string): Promise<void> {
  // Where the temporary folder cannot be used, even removing nothing fails.
  if (existsSync(directoryOf(id))) await rm(directoryOf(id), { recursive: true, force: true });
}

function directoryOf(id: string): string {
  return join(tmpdir(), `athena-jobs-restore-${id}`);
}

export async function withDump<T>(
  source: ArchiveSource,
  { id, signal, onRead }: DumpReader,
  work: (dump: Dump) => Promise<T>,
): Promise<T> {
  signal.throwIfAborted();
  const { key } = source.archive;
  const reading = new AbortController();
  const stopReading = (): void => reading.abort(signal.reason);
  signal.addEventListener("abort", stopReading);
  try {
    const opened = await openArchive(source, reading.signal, onRead);
    if (opened.format === "custom")
      return await work({ ...opened, toc: await readTableOfContents(key, opened.content) });
    const directory = directoryOf(id);
    await removeDumpDirectory(id);
    await mkdir(directory, { mode: 0o700 }).catch((error) => {
      throw backupError(
        "unsupported_archive",
        `${key} is a tar file, which needs a TMPDIR to be unpacked in: ${error.message}`,
      );
    });
    await unpackTar(key, opened.content, directory);
    const head = createReadStream(join(directory, "toc.dat"), { signal: reading.signal }).on(
      "error",
      () => {},
    );
    const toc = await readTableOfContents(key, new ByteReader(head));
    // From pg_dump 17 on, the tar format's entry for large objects does not name the file that lists them.
    for (const { id: entry } of toc.entries.filter(({ type }) => type === "BLOBS")) {
      const [list, named] = [join(directory, `blobs_${entry}.toc`), join(directory, `${entry}.dat`)];
      if (existsSync(list) && !existsSync(named)) await copyFile(list, named);
    }
    return await work({ ...opened, directory, toc });
  } finally {
    signal.removeEventListener("abort", stopReading);
    reading.abort();
    await removeDumpDirectory(id);
  }
}
