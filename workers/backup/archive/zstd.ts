import { pipeline, Readable, type Transform } from "node:stream";
import { promisify } from "node:util";
import zlib from "node:zlib";
import { backupError } from "../errors.ts";
import type { ByteReader } from "./byte-reader.ts";

const LEVEL = 1;
const FRAME_MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a5;
const REPEATED_BYTE_BLOCK = 1;

interface Zstd {
  zstdCompress(block: Buffer, options: object, done: (error: Error | null, frame: Buffer) => void): void;
  createZstdDecompress(options: object): Transform;
  constants: { ZSTD_c_compressionLevel: number; ZSTD_c_checksumFlag: number };
}

function requireZstd(): Zstd {
  if ("zstdCompress" in zlib) return zlib as unknown as Zstd;
  throw backupError("zstd_unavailable", `zstd needs Node 22.15 or later, and this is ${process.version}.`);
}

/** Makes one frame of each block. */
export function zstdCompressor(chunkSize: number): (block: Buffer) => Promise<Buffer> {
  const { zstdCompress, constants } = requireZstd();
  const params = { [constants.ZSTD_c_compressionLevel]: LEVEL, [constants.ZSTD_c_checksumFlag]: 1 };
  return (block) => promisify(zstdCompress)(block, { params, chunkSize });
}

export function isZstd(head: Buffer): boolean {
  return (
    head.length >= 4 && (head.readUInt32LE() === FRAME_MAGIC || head.readUInt32LE() >>> 4 === SKIPPABLE_MAGIC)
  );
}

/** The first bytes that the start of a stream unpacks to. */
export async function unzstdStart(head: Buffer): Promise<Buffer> {
  for await (const chunk of requireZstd().createZstdDecompress({}).end(head)) return chunk;
  return Buffer.alloc(0);
}

/** Frame by frame, because Node's stream may stop quietly at the end of the first, or at a cut. */
export async function* unzstd(source: ByteReader): AsyncGenerator<Buffer> {
  const { createZstdDecompress } = requireZstd();
  for (let head = await source.peek(4); head.length > 0; head = await source.peek(4)) {
    if (!isZstd(head)) throw malformed("a frame does not start as one");
    if (head.readUInt32LE() === FRAME_MAGIC) {
      const frame = Readable.from(frameOf(source), { objectMode: false });
      yield* pipeline(frame, createZstdDecompress({ chunkSize: 256 * 1024 }), () => {});
    } else {
      for await (const _ of pass(source, 8 + (await look(source, 8)).readUInt32LE(4)));
    }
  }
}

/** The bytes of the next frame, as RFC 8878 lays it out. */
async function* frameOf(source: ByteReader): AsyncGenerator<Buffer> {
  const descriptor = (await look(source, 5)).readUInt8(4);
  const singleSegment = (descriptor >> 5) & 1;
  const sizeBytes = descriptor >> 6 === 0 ? singleSegment : 1 << (descriptor >> 6);
  const dictionaryBytes = (1 << (descriptor & 3)) >> 1;
  yield* pass(source, 5 + (1 - singleSegment) + dictionaryBytes + sizeBytes);
  for (let last = 0; last === 0; ) {
    const header = (await look(source, 3)).readUIntLE(0, 3);
    last = header & 1;
    yield* pass(source, 3 + (((header >> 1) & 3) === REPEATED_BYTE_BLOCK ? 1 : header >> 3));
  }
  const hasChecksum = descriptor & 4;
  if (hasChecksum) yield* pass(source, 4);
}

async function look(source: ByteReader, length: number): Promise<Buffer> {
  const head = await source.peek(length);
  if (head.length < length) throw malformed("unexpected end of file");
  return head;
}

async function* pass(source: ByteReader, length: number): AsyncGenerator<Buffer> {
  for (let left = length; left > 0; ) {
    const chunk = await source.chunk();
    if (!chunk) throw malformed("unexpected end of file");
    source.unread(chunk.subarray(left));
    yield chunk.subarray(0, left);
    left -= chunk.length;
  }
}

function malformed(message: string): Error {
  return Object.assign(new Error(message), { code: "ZSTD_malformed" });
}
