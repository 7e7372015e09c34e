import { z } from "zod";
import { backupScope } from "../../../src/api/backups.ts";

export const MANIFEST_SUFFIX = ".manifest.json";

/** Stored beside each archive, so that the store alone is enough to list and restore it. */
export const manifest = z.looseObject({
  format: z.literal(1),
  client_name: z.string(),
  label: z.string().nullable(),
  job_id: z.number(),
  /** `owner` is random. An id alone could be that of another installation, or of a database since lost. */
  schedule: z.object({ id: z.number(), owner: z.string() }).nullable(),
  created_at: z.iso.datetime(),
  completed_at: z.iso.datetime(),
  size_bytes: z.number(),
  sha256: z.string(),
  age_header_sha256: z.string().optional(),
  server_version: z.string(),
  pg_dump_version: z.number(),
  verify_requested: z.boolean(),
  verified_at: z.iso.datetime().nullable(),
  verification_error: z.string().nullable(),
  /** Verification proved the archive wrong, as opposed to not getting as far. */
  damaged: z.boolean(),
  left_out: z.array(z.string()).optional(),
  /** Says how to restore an archive that the release which made it cannot read. */
  warning: z.string().optional(),
  /** Absent for a whole database. `exclude_table_data` is as requested; the archive itself says which tables have no rows. */
  partial: backupScope.optional(),
  /** The roles that own or are granted something in it. */
  roles: z.array(z.string()).optional(),
  /** Their attributes, settings and memberships, and those of their members. Parsed when a restore needs them. */
  role_details: z.unknown().optional(),
  /** The same, encrypted with age and in base64. */
  role_details_age: z.string().optional(),
  /** The stores that should have a copy. Absent if that is only the default one. */
  stores: z.array(z.string()).optional(),
});
export type Manifest = z.infer<typeof manifest>;

/** Undefined if the text is not a manifest that this version can read. */
export function parseManifest(text: string): Manifest | undefined {
  try {
    return manifest.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

export function isGood({ damaged, verify_requested, verified_at }: Manifest): boolean {
  return !damaged && (!verify_requested || verified_at !== null);
}
