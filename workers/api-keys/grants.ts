import { badRequest } from "../../src/http/http-error.ts";
import type { Queryable } from "../../src/postgres/connection.ts";
import { isWellFormed, RIGHT_FORMS } from "./right-names.ts";

/** Makes these the key's rights. Grants that stay are not touched, so their other columns keep their values. */
export async function setRights(tx: Queryable, id: string, rights: string[]): Promise<void> {
  await createMissingRights(tx, rights);
  await tx.query(
    `DELETE FROM public.api_key_right_grants g USING public.api_keys k, public.api_key_rights r
     WHERE k.api_keys_id = $1 AND g.api_key_id = k.id AND g.right_id = r.id AND r.name <> ALL($2::text[])`,
    [id, rights],
  );
  await tx.query(
    `INSERT INTO public.api_key_right_grants (api_key_id, right_id)
     SELECT k.id, r.id FROM public.api_keys k, public.api_key_rights r
     WHERE k.api_keys_id = $1 AND r.name = ANY($2::text[]) ON CONFLICT DO NOTHING`,
    [id, rights],
  );
}

async function createMissingRights(tx: Queryable, rights: string[]): Promise<void> {
  const rows = await tx.query<{ name: string }>(
    "SELECT unnest($1::text[]) AS name EXCEPT SELECT name::text FROM public.api_key_rights",
    [rights],
  );
  const missing = rows.map(({ name }) => name);
  const malformed = missing.find((name) => !isWellFormed(name));
  if (malformed !== undefined)
    throw badRequest(`${JSON.stringify(malformed)} is not a right. The rights are ${RIGHT_FORMS}.`);
  await tx.query(
    "INSERT INTO public.api_key_rights (name) SELECT unnest($1::text[]) ORDER BY 1 ON CONFLICT DO NOTHING",
    [missing],
  );
}
