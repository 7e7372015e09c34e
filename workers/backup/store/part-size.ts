const MIB = 1024 * 1024;
const SMALLEST_PART_MIB = 8;
const LARGEST_PART_MIB = 1024;
// An archive is nearly always far smaller than its database. This is for one that does not compress.
const MARGIN = 1.5;
export const MAX_PARTS = 10_000;

/** One size for all the parts of an upload, as Cloudflare R2 demands, and large enough for 10,000 to hold it. */
export function partSize(expectedBytes: number): number {
  const needed = Math.ceil((MARGIN * expectedBytes) / MAX_PARTS / MIB);
  return Math.min(Math.max(needed, SMALLEST_PART_MIB), LARGEST_PART_MIB) * MIB;
}
