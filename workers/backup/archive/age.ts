// The library makes and opens age's header, which holds all that concerns keys. The payload's ChaCha20-Poly1305
// chunks go through OpenSSL instead, because the library's cipher is JavaScript and would set the backup's pace.

import { createCipheriv, createDecipheriv, createHash, hkdfSync } from "node:crypto";
import { readFile } from "node:fs/promises";
import { Decrypter, Encrypter } from "age-encryption";
import type { JobError } from "../../../src/api/job-error.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import { backupError } from "../errors.ts";
import { cutInto } from "../store/streams.ts";
import type { Archive } from "./archive-store.ts";
import type { ByteReader } from "./byte-reader.ts";
import { damaged } from "./damaged.ts";

const CIPHER = "chacha20-poly1305";
const CHUNK_BYTES = 64 * 1024;
const TAG_BYTES = 16;
const NONCE_BYTES = 16;
const MAX_HEADER_BYTES = 256 * 1024;
const SETTING = "ATHENA_BACKUP_AGE_IDENTITY_FILE";

export interface Encryption {
  /** Tells a damaged header from a wrong identity, without reading the whole archive. */
  headerSha256: string;
  encrypt(blocks: AsyncIterable<Buffer>): AsyncIterable<Buffer>;
}

/** For one file: it holds that file's key. */
export async function startEncryption(recipients: string[]): Promise<Encryption> {
  const encrypter = new Encrypter();
  for (const recipient of recipients) encrypter.addRecipient(recipient);
  let fileKey: Uint8Array | undefined;
  // A recipient that adds nothing to the header, and only learns the key.
  encrypter.addRecipient({
    wrapFileKey(key) {
      fileKey = key;
      return [];
    },
  });
  // An empty file is its header, its nonce and one tag, which is thrown away.
  const start = Buffer.from(await encrypter.encrypt(new Uint8Array())).subarray(0, -TAG_BYTES);
  if (!fileKey) throw new Error("age gave no file key.");
  const key = payloadKey(fileKey, start.subarray(-NONCE_BYTES));
  return {
    headerSha256: sha256(start.subarray(0, -NONCE_BYTES)),
    async *encrypt(blocks) {
      let batch: Buffer[] = [start];
      for await (const { bytes, nonce, last } of chunksOf(blocks, CHUNK_BYTES)) {
        const cipher = createCipheriv(CIPHER, key, nonce, { authTagLength: TAG_BYTES });
        batch.push(cipher.update(bytes), cipher.final(), cipher.getAuthTag());
        // About a megabyte at a time, to spare the store small writes.
        if (batch.length < 48 && !last) continue;
        yield Buffer.concat(batch);
        batch = [];
      }
    },
  };
}

/** Yields only chunks that have been authenticated. */
export async function* decrypted(
  { key: name, manifest }: Archive,
  source: ByteReader,
  identityFile: string | undefined,
): AsyncGenerator<Buffer> {
  const head = await source.peek(MAX_HEADER_BYTES);
  const macLine = head.indexOf("\n--- ");
  const header = head.subarray(0, macLine < 0 ? 0 : head.indexOf("\n", macLine + 1) + 1);
  const recorded = manifest?.age_header_sha256;
  if (header.length === 0 || (recorded !== undefined && recorded !== sha256(header)))
    throw damaged(name, "its age header is not as it was written");
  const fileKey = await (await readIdentities(name, identityFile)).decryptHeader(header).catch((error) => {
    throw messageOf(error).startsWith("no identity matched")
      ? backupError(
          "wrong_identity",
          `${name} is encrypted, and no key in ${SETTING} opens it. Nothing was changed.`,
        )
      : damaged(name, `age reports "${messageOf(error)}"`);
  });
  const payloadStart = header.length + NONCE_BYTES;
  const key = payloadKey(fileKey, head.subarray(header.length, payloadStart));
  await source.chunk();
  source.unread(head.subarray(payloadStart));
  for await (const { bytes, nonce } of chunksOf(source, CHUNK_BYTES + TAG_BYTES)) {
    let plain: Buffer;
    try {
      const decipher = createDecipheriv(CIPHER, key, nonce, { authTagLength: TAG_BYTES });
      decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
      plain = decipher.update(bytes.subarray(0, -TAG_BYTES));
      decipher.final();
    } catch {
      throw damaged(name, "its encrypted content was altered or cut short");
    }
    yield plain;
  }
}

/** Read at each use, so that a key can be put in place for a restore without a restart. */
export async function readIdentities(name: string, path: string | undefined): Promise<Decrypter> {
  const missing = (problem: string): JobError =>
    backupError("identity_missing", `${name} is encrypted, and ${SETTING} ${problem}. Nothing was changed.`);
  if (path === undefined) throw missing("is not set");
  const text = await readFile(path, "utf8").catch((error) => {
    throw missing(`cannot be read (${error.code})`);
  });
  const lines = text
    .split("\n")
    .map((line) => line.trim())
    .filter((line) => line && !line.startsWith("#"));
  if (lines.length === 0) throw missing("holds no key");
  const decrypter = new Decrypter();
  try {
    for (const line of lines) decrypter.addIdentity(line);
  } catch {
    // The library's message may quote the key.
    throw missing("has a line that is not a secret key as age-keygen writes it");
  }
  return decrypter;
}

/** A chunk's nonce is its number, and a flag on the last one, by which a cut shows. */
async function* chunksOf(
  source: AsyncIterable<Buffer>,
  size: number,
): AsyncGenerator<{ bytes: Buffer; nonce: Buffer; last: boolean }> {
  let count = 0;
  const numbered = (bytes: Buffer, last: boolean) => {
    const nonce = Buffer.alloc(12);
    nonce.writeUIntBE(count++, 5, 6);
    nonce.writeUInt8(Number(last), 11);
    return { bytes, nonce, last };
  };
  let held: Buffer | undefined;
  for await (const chunk of cutInto(source, () => size)) {
    if (held) yield numbered(held, false);
    held = chunk;
  }
  yield numbered(held ?? Buffer.alloc(0), true);
}

function payloadKey(fileKey: Uint8Array, nonce: Buffer): Buffer {
  return Buffer.from(hkdfSync("sha256", fileKey, nonce, "payload", 32));
}

function sha256(bytes: Buffer): string {
  return createHash("sha256").update(bytes).digest("hex");
}
