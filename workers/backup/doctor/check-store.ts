import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { rmdir } from "node:fs/promises";
import { dirname, join, posix } from "node:path";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { type Finding, fault, ok, warning } from "../../../src/doctor/finding.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import type { BackupStoreConfig } from "../settings/read-store.ts";
import type { ObjectStore } from "../store/object-store.ts";
import { openStore } from "../store/open-store.ts";

const CHECK = "backup store";
const TIMEOUT_MS = 20_000;
const MENDS = {
  s3: "Check ATHENA_BACKUP_S3_BUCKET, _REGION, _ENDPOINT and the keys. They must allow multipart uploads, reads, listing and deletes under the prefix.",
  directory: "Let this user write there, free some space, or set ATHENA_BACKUP_DIR to another directory.",
};

/** Uploads the way a backup does, since a store may allow a plain write and refuse that. */
async function roundTrip(store: ObjectStore, key: string, signal: AbortSignal): Promise<void> {
  const content = `Written by athena-jobs doctor as ${key}. Safe to delete.\n`;
  const upload = await store.startUpload(key, signal);
  try {
    await upload.write(Readable.from([Buffer.from(content)]));
    await upload.complete();
  } catch (error) {
    await store.abortUpload(key, upload.id).catch(() => {});
    throw error;
  }
  try {
    if ((await text(store.read(key, signal))) !== content)
      throw new Error("What was read back is not what was written.");
    const listed: string[] = [];
    for await (const object of store.list(`${posix.dirname(key)}/`)) listed.push(object.key);
    if (!listed.includes(key)) throw new Error("What was written is not listed.");
  } finally {
    await store.remove(key);
  }
  if (await store.stat(key)) throw new Error(`${key} is still there after it was deleted.`);
}

/** Deepest first. */
function missingDirectories(path: string): string[] {
  return existsSync(path) ? [] : [path, ...missingDirectories(dirname(path))];
}

export async function checkStore(config: BackupStoreConfig | undefined): Promise<Finding> {
  if (!config)
    return warning(
      CHECK,
      "None is set, so backups are refused.",
      "Set ATHENA_BACKUP_S3_BUCKET or ATHENA_BACKUP_DIR.",
    );
  // No client's name starts with a dot, so this is among nobody's archives.
  const key = posix.join(config.prefix, `.doctor-${randomUUID()}`, "probe");
  const place = config.type === "s3" ? `s3://${config.bucket}/${config.prefix}` : config.path;
  const made = config.type === "directory" ? missingDirectories(dirname(join(config.path, key))) : [];
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const timeout = new Promise<never>((_resolve, reject) =>
    signal.addEventListener("abort", () => reject(new Error(`No answer within ${TIMEOUT_MS / 1000} s.`))),
  );
  try {
    await Promise.race([timeout, openStore(config).then((store) => roundTrip(store, key, signal))]);
    return ok(CHECK, `Wrote, read, listed and deleted an object in ${place}`);
  } catch (error) {
    return fault(CHECK, `${place}: ${messageOf(error)}`, MENDS[config.type]);
  } finally {
    // This fails, as it should, on a directory that the service has begun to use since.
    for (const directory of made) await rmdir(directory).catch(() => {});
  }
}
