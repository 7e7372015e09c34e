const MIB = 1024 * 1024;
const FIRST_PART_BYTES = 8 * MIB;
const LARGEST_PART_BYTES = 1024 * MIB;
export const MAX_PARTS = 10_000;

/**
 * S3 takes 10,000 parts, and the archive's size is not known ahead. The first half stay small, which keeps
 * memory low and suits stores that want equal parts. After that they double every 500.
 */
export function partSize(partNumber: number): number {
  const doublings = Math.max(Math.ceil((partNumber - MAX_PARTS / 2) / 500), 0);
  return Math.min(FIRST_PART_BYTES * 2 ** doublings, LARGEST_PART_BYTES);
}
