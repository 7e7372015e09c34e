import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { pipeline as connect, Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { extract } from "tar-stream";
import { JobError } from "../../../src/api/job-error.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import { backupError } from "../errors.ts";
import type { BackupSettings } from "../settings/backup-settings.ts";
import { decrypted } from "./age.ts";
import { describeContent, detectFormat, HEAD_BYTES } from "./archive-format.ts";
import type { Archive } from "./archive-store.ts";
import { ByteReader } from "./byte-reader.ts";
import { damaged } from "./damaged.ts";
import { unzstd } from "./zstd.ts";

const DUMP_FILE = /^(toc\.dat|blobs(_\d+)?\.toc|(blob_)?\d+\.dat)(\.(gz|lz4|zst))?$/;

export { damaged };

function unsupported(key: string, content: string): JobError {
  const supported =
    "Restore reads pg_dump's custom and tar formats, plain or under gzip or zstd, and a tar file of its directory format. Only the custom format may be encrypted.";
  return backupError("unsupported_archive", `${key} is ${content}. ${supported}`);
}

/** The stored bytes. Reading them to the end without an error confirms the manifest's checksum. */
export async function* checkedBytes(
  { key, manifest, home: { store } }: Archive,
  signal: AbortSignal,
  onRead: (bytes: number) => void = () => {},
): AsyncGenerator<Buffer> {
  const hash = createHash("sha256");
  let bytes = 0;
  for await (const chunk of store.read(key, signal)) {
    hash.update(chunk);
    bytes += chunk.length;
    onRead(bytes);
    yield chunk;
  }
  if (manifest && hash.digest("hex") !== manifest.sha256)
    throw damaged(key, "its SHA-256 checksum is not the one in its manifest");
}

export async function confirmBytes(archive: Archive, signal: AbortSignal): Promise<void> {
  for await (const _ of checkedBytes(archive, signal));
}

async function* decompressed(
  key: string,
  format: "gzip" | "zstd",
  source: ByteReader,
): AsyncGenerator<Buffer> {
  try {
    yield* format === "zstd"
      ? unzstd(source)
      : connect(
          Readable.from(source, { objectMode: false }),
          createGunzip({ chunkSize: 256 * 1024 }),
          () => {},
        );
  } catch (error) {
    throw /^Z(STD)?_/.test((error as NodeJS.ErrnoException).code ?? "")
      ? damaged(key, `${format} reports "${messageOf(error)}"`)
      : error;
  }
}

/** Removes any encryption and compression, and says which of pg_dump's formats lies beneath. */
async function unwrap(
  { archive, settings }: ArchiveSource,
  stored: AsyncIterable<Buffer>,
): Promise<{ format: "custom" | "tar"; content: ByteReader }> {
  const { key } = archive;
  let content = new ByteReader(stored);
  const encrypted = detectFormat(await content.peek(HEAD_BYTES)) === "age";
  if (encrypted) content = new ByteReader(decrypted(archive, content, settings.ageIdentityFile));
  const outer = detectFormat(await content.peek(HEAD_BYTES));
  if (outer === "gzip" || outer === "zstd") content = new ByteReader(decompressed(key, outer, content));
  const head = await content.peek(HEAD_BYTES);
  const format = detectFormat(head);
  if (format !== "custom" && format !== "tar") throw unsupported(key, describeContent(head));
  if (format === "tar" && encrypted)
    throw unsupported(key, "an encrypted tar file, which would have to be unpacked to disk in plain text");
  return { format, content };
}

export interface ArchiveSource {
  archive: Archive;
  settings: BackupSettings;
}

export interface OpenedArchive {
  format: "custom" | "tar";
  content: ByteReader;
  /** Reads whatever is left, and throws unless the checksum is the manifest's. */
  confirm(): Promise<void>;
}

/** Abort `signal` to let go of the download. */
export async function openArchive(
  source: ArchiveSource,
  signal: AbortSignal,
  onRead?: (bytes: number) => void,
): Promise<OpenedArchive> {
  const { archive } = source;
  // Without the manifest, its checksum would go unchecked.
  if (archive.manifestError && !archive.manifest) throw archive.manifestError;
  let confirmed = false;
  const stored = (async function* () {
    yield* checkedBytes(archive, signal, onRead);
    confirmed = true;
  })();
  const { format, content } = await unwrap(source, stored);
  return {
    format,
    content,
    async confirm() {
      for await (const _ of content);
      for await (const _ of stored);
      if (!confirmed) throw damaged(archive.key, "it could not be read to its end and checked");
    },
  };
}

/**
 * Unpacks pg_dump's files into `directory`, where either tar flavour is a directory-format archive.
 * Only regular files with pg_dump's own names are written, so nothing in the tar chooses a path.
 */
export async function unpackTar(
  key: string,
  content: AsyncIterable<Buffer>,
  directory: string,
): Promise<void> {
  const entries = extract();
  const fed = pipeline(content, entries as unknown as NodeJS.WritableStream);
  async function writeFiles(): Promise<void> {
    for await (const entry of entries) {
      const name = basename(entry.header.name);
      if (entry.header.type !== "file" || !DUMP_FILE.test(name)) entry.resume();
      else
        await writeFile(join(directory, name), entry as AsyncIterable<Buffer>, { flag: "wx", mode: 0o600 });
    }
  }
  const failures = (await Promise.allSettled([writeFiles(), fed])).flatMap((end) =>
    end.status === "rejected" ? [end.reason] : [],
  );
  const error = failures.find((failure) => failure instanceof JobError) ?? failures[0];
  if (error?.code === "EEXIST") throw unsupported(key, "a tar file that holds more than one dump");
  // An error with a code is the store's, gzip's or the disk's. The rest are the tar reader's.
  if (error) throw error.code ? error : damaged(key, messageOf(error));
  if (!existsSync(join(directory, "toc.dat"))) throw unsupported(key, "a tar file without pg_dump's toc.dat");
}
