import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { rmdir } from "node:fs/promises";
import { dirname, join, posix } from "node:path";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { type Finding, fault, ok, warning } from "../../../src/doctor/finding.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import { type BackupStoreConfig, DEFAULT_STORE, placeOf } from "../settings/read-store.ts";
import type { ObjectStore } from "../store/object-store.ts";
import { openStore } from "../store/open-store.ts";

const CHECK = "backup store";
const TIMEOUT_MS = 20_000;
const COLD_CLASSES = ["GLACIER", "DEEP_ARCHIVE"];
const MENDS = {
  named: "Check its entry under backup_stores. It must allow writes, reads, listing and deletes.",
  s3: "Check ATHENA_BACKUP_S3_BUCKET, _REGION, _ENDPOINT and the keys. They must allow multipart uploads, reads, listing and deletes under the prefix.",
  directory: "Let this user write there, free some space, or set ATHENA_BACKUP_DIR to another directory.",
};

/** Uploads the way a backup does, since a store may allow a plain write and refuse that. */
async function roundTrip(store: ObjectStore, key: string, signal: AbortSignal): Promise<boolean> {
  let keptAsVersion: boolean;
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
    keptAsVersion = await store.remove(key);
  }
  if (await store.stat(key)) throw new Error(`${key} is still there after it was deleted.`);
  return keptAsVersion;
}

async function checkVersions(
  check: string,
  store: ObjectStore,
  prefix: string,
  keptAsVersion: boolean,
): Promise<Finding[]> {
  const { versioned, locked, expiresOldVersions } = (await store.versioning?.(prefix)) ?? {};
  if (!keptAsVersion && !versioned && !locked) return [];
  const kind = locked ? "is versioned and has Object Lock" : "is versioned";
  if (expiresOldVersions)
    return [
      ok(check, `The bucket ${kind}. Retention only hides archives, and a lifecycle rule frees their space.`),
    ];
  return [
    warning(
      check,
      `The bucket ${kind}, so retention and deletion hide archives but free no space.`,
      `Add a lifecycle rule that expires noncurrent versions under ${prefix}/.${locked ? " It takes effect once an archive's lock has run out." : ""}`,
    ),
  ];
}

/** Deepest first. */
function missingDirectories(path: string): string[] {
  return existsSync(path) ? [] : [path, ...missingDirectories(dirname(path))];
}

export async function checkStores(stores: Record<string, BackupStoreConfig>): Promise<Finding[]> {
  const findings = await Promise.all(
    Object.entries(stores).map(([name, config]) => checkStore(name, config)),
  );
  const none = warning(
    CHECK,
    "None is set, so backups are refused.",
    "Set ATHENA_BACKUP_S3_BUCKET or ATHENA_BACKUP_DIR.",
  );
  return [...(stores[DEFAULT_STORE] ? [] : [none]), ...findings.flat()];
}

async function checkStore(name: string, config: BackupStoreConfig): Promise<Finding[]> {
  const check = name === DEFAULT_STORE ? CHECK : `${CHECK} ${name}`;
  const isCold = config.type === "s3" && COLD_CLASSES.includes(config.storageClass ?? "");
  // No client's name starts with a dot, so this is among nobody's archives.
  const key = posix.join(config.prefix, `.doctor-${randomUUID()}`, "probe");
  const place = placeOf(config);
  const made = config.type === "directory" ? missingDirectories(dirname(join(config.path, key))) : [];
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const timeout = new Promise<never>((_resolve, reject) =>
    signal.addEventListener("abort", () => reject(new Error(`No answer within ${TIMEOUT_MS / 1000} s.`))),
  );
  try {
    const store = await openStore(isCold ? { ...config, storageClass: undefined } : config);
    const keptAsVersion = await Promise.race([timeout, roundTrip(store, key, signal)]);
    const cold =
      "Its storage class is cold, so an archive there cannot be verified or restored until it is thawed.";
    return [
      ok(check, `Wrote, read, listed and deleted an object in ${place}`),
      ...(await Promise.race([timeout, checkVersions(check, store, config.prefix, keptAsVersion)])),
      ...(isCold ? [warning(check, cold, "Keep a copy in another store, or use GLACIER_IR.")] : []),
    ];
  } catch (error) {
    return [
      fault(check, `${place}: ${messageOf(error)}`, MENDS[name === DEFAULT_STORE ? config.type : "named"]),
    ];
  } finally {
    // This fails, as it should, on a directory that the service has begun to use since.
    for (const directory of made) await rmdir(directory).catch(() => {});
  }
}
