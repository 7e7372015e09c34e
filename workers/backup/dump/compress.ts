import { availableParallelism } from "node:os";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import type { Compression } from "../../../src/api/backups.ts";
import { zstdCompressor } from "../archive/zstd.ts";
import { cutInto, mapAhead } from "../store/streams.ts";

const BLOCK_BYTES = 1024 * 1024;
// An output buffer that holds most blocks whole saves a trip to the main thread for each 16 KB.
const OUTPUT_BYTES = BLOCK_BYTES / 2;
const GZIP_LEVEL = 3;
// Node has four threads for this, and file access and DNS need one of them.
const THREADS = Math.min(availableParallelism() + 1, 3);

const gzipBlock = promisify(gzip);

export type Compressor = (chunks: AsyncIterable<Buffer>) => AsyncIterable<Buffer>;

/** Compresses blocks on several threads. Gzip members or zstd frames laid end to end are themselves such a file. */
export function compressor(compression: Compression): Compressor {
  const compressBlock =
    compression === "zstd"
      ? zstdCompressor(OUTPUT_BYTES)
      : (block: Buffer) => gzipBlock(block, { level: GZIP_LEVEL, chunkSize: OUTPUT_BYTES });
  return (chunks) =>
    mapAhead(
      cutInto(chunks, () => BLOCK_BYTES),
      THREADS,
      compressBlock,
    );
}
