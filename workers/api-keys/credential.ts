import { createHash, randomBytes, timingSafeEqual } from "node:crypto";

const DIGEST_BYTES = 32;
// We write hex ids, but the gateway's own example has other letters.
const KEY = /^ath_([0-9A-Za-z]{16})\.(.+)$/;

export interface Credential {
  key: string;
  publicId: string;
  salt: string;
  hash: string;
}

function digest(salt: string, secret: string): Buffer {
  return createHash("sha256").update(`${salt}:${secret}`).digest();
}

export function newCredential(): Credential {
  const publicId = randomBytes(8).toString("hex");
  const secret = randomBytes(32).toString("hex");
  const salt = randomBytes(16).toString("hex");
  return { key: `ath_${publicId}.${secret}`, publicId, salt, hash: digest(salt, secret).toString("hex") };
}

export function parseKey(key: string): { publicId: string; secret: string } | undefined {
  const [, publicId, secret] = KEY.exec(key) ?? [];
  return publicId && secret ? { publicId, secret } : undefined;
}

export function secretMatches(secret: string, { salt, hash }: Pick<Credential, "salt" | "hash">): boolean {
  const stored = Buffer.from(hash, /^[0-9a-f]{64}$/i.test(hash) ? "hex" : "base64");
  return stored.length === DIGEST_BYTES && timingSafeEqual(stored, digest(salt, secret));
}
