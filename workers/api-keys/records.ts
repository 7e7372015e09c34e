import { randomUUID } from "node:crypto";
import type { ApiKeyRecord, CreateApiKeyRequest, UpdateApiKeyRequest } from "../../src/api/api-keys.ts";
import { notFound } from "../../src/http/http-error.ts";
import type { Queryable } from "../../src/postgres/connection.ts";
import { sqlState } from "../../src/postgres/faults.ts";
import type { Credential } from "./credential.ts";
import { setRights } from "./grants.ts";
import { RIGHTS_OF_KEY } from "./tables.ts";

const FOREIGN_KEY_VIOLATION = "23503";
const EDITABLE = ["name", "description", "client_name", "expires_at", "is_active"] as const;

function iso(column: string): string {
  return `to_char(${column} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"') AS ${column}`;
}

const RECORDS = `SELECT api_keys_id AS id, public_id, name, description, client_name, is_active,
  ${["expires_at", "last_used_at", "created_at", "updated_at"].map(iso).join(", ")}, ${RIGHTS_OF_KEY} AS rights
  FROM public.api_keys k`;

export function listKeys(db: Queryable): Promise<ApiKeyRecord[]> {
  return db.query<ApiKeyRecord>(`${RECORDS} ORDER BY k.created_at DESC, k.id DESC`);
}

/** The lock makes changes to one key take turns. */
async function lockKey(tx: Queryable, id: string): Promise<ApiKeyRecord> {
  const [record] = await tx.query<ApiKeyRecord>(`${RECORDS} WHERE api_keys_id = $1 FOR NO KEY UPDATE`, [id]);
  if (!record) throw notFound(`API key with the id ${id}`);
  return record;
}

export async function createKey(
  tx: Queryable,
  { name, description, client_name, expires_at, rights = [] }: CreateApiKeyRequest,
  { publicId, salt, hash }: Credential,
): Promise<ApiKeyRecord> {
  const id = randomUUID();
  await tx.query(
    `INSERT INTO public.api_keys (api_keys_id, public_id, key_salt, key_hash, name, description, client_name,
                                  expires_at, is_active, created_at, updated_at)
     VALUES ($1, $2, $3, $4, $5, $6, $7, $8::timestamptz, true, now(), now())`,
    [id, publicId, salt, hash, name, description, client_name, expires_at],
  );
  await setRights(tx, id, rights);
  return lockKey(tx, id);
}

export async function updateKey(
  tx: Queryable,
  id: string,
  changes: UpdateApiKeyRequest,
): Promise<ApiKeyRecord> {
  await lockKey(tx, id);
  const columns = EDITABLE.filter((column) => changes[column] !== undefined);
  const assignments = columns.map(
    (column, index) => `${column} = $${index + 2}${column === "expires_at" ? "::timestamptz" : ""}`,
  );
  await tx.query(
    `UPDATE public.api_keys SET ${[...assignments, "updated_at = now()"].join(", ")} WHERE api_keys_id = $1`,
    [id, ...columns.map((column) => changes[column])],
  );
  if (changes.rights) await setRights(tx, id, changes.rights);
  return lockKey(tx, id);
}

/** A key that another table refers to, and does not let go of, stays inactive and without rights. */
export async function deleteKey(tx: Queryable, id: string): Promise<"deleted" | "archived"> {
  await updateKey(tx, id, { is_active: false, rights: [] });
  await tx.query("SET CONSTRAINTS ALL IMMEDIATE; SAVEPOINT archived");
  try {
    await tx.query("DELETE FROM public.api_keys WHERE api_keys_id = $1", [id]);
    return "deleted";
  } catch (error) {
    if (sqlState(error) !== FOREIGN_KEY_VIOLATION) throw error;
    await tx.query("ROLLBACK TO archived");
    return "archived";
  }
}
