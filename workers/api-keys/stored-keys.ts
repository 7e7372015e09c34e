import type { Queryable } from "../../src/postgres/connection.ts";
import type { AddressRules } from "./ip-rules/judge-address.ts";
import { RIGHTS_OF_KEY } from "./tables.ts";

/** What it takes to check a key. */
export interface StoredKey {
  publicId: string;
  name: string;
  salt: string;
  hash: string;
  active: boolean;
  /** In milliseconds since 1970. */
  expiresAt: number;
  clientName: string | null;
  rights: string[];
  /** Absent where the gateway has no IP tables. */
  addressRules?: AddressRules;
}

export interface KeyUse {
  publicId: string;
  at: Date;
}

export function readStoredKeys(db: Queryable, publicIdsJson: string): Promise<StoredKey[]> {
  return db.query<StoredKey>(
    `SELECT public_id AS "publicId", coalesce(k.name::text, public_id::text) AS name, key_salt AS salt, key_hash AS hash, is_active IS TRUE AS active,
            coalesce((extract(epoch FROM expires_at::timestamptz) * 1000)::float8, 'Infinity') AS "expiresAt",
            client_name AS "clientName", ${RIGHTS_OF_KEY} AS rights
     FROM public.api_keys k
     WHERE public_id = ANY(ARRAY(SELECT json_array_elements_text($1))) AND key_salt IS NOT NULL AND key_hash IS NOT NULL`,
    [publicIdsJson],
  );
}

export async function recordUses(db: Queryable, uses: KeyUse[]): Promise<void> {
  await db.query(
    // Locked in order, so that two processes cannot deadlock.
    `WITH used AS (
       SELECT id, at FROM public.api_keys
       JOIN (SELECT "publicId", max(at) AS at FROM json_to_recordset($1) AS u ("publicId" text, at timestamptz) GROUP BY 1) u
         ON "publicId" = public_id
       ORDER BY id FOR NO KEY UPDATE OF api_keys)
     UPDATE public.api_keys k SET last_used_at = greatest(k.last_used_at, used.at) FROM used WHERE k.id = used.id`,
    [JSON.stringify(uses)],
  );
}
