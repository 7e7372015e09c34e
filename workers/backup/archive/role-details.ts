import { Encrypter } from "age-encryption";
import { z } from "zod";
import type { Queryable } from "../../../src/postgres/connection.ts";
import { readIdentities } from "./age.ts";
import type { Archive } from "./archive-store.ts";
import { damaged } from "./damaged.ts";
import type { Manifest } from "./manifest.ts";

const roleDetail = z.object({
  name: z.string(),
  login: z.boolean(),
  inherit: z.boolean(),
  createdb: z.boolean(),
  createrole: z.boolean(),
  superuser: z.boolean(),
  replication: z.boolean(),
  bypassrls: z.boolean(),
  connection_limit: z.int(),
  valid_until: z.string().nullable(),
  /** Each is `name=value`. */
  settings: z.array(z.string()),
  database_settings: z.array(z.string()),
  /** `inherit` and `set` are null before PostgreSQL 16. */
  member_of: z.array(
    z.object({
      role: z.string(),
      admin: z.boolean(),
      inherit: z.boolean().nullable(),
      set: z.boolean().nullable(),
    }),
  ),
});
export type RoleDetail = z.infer<typeof roleDetail>;

/** Of these roles and their members, however indirect. pg_roles shows no password. */
export function readRoleDetails(db: Queryable, roles: string[]): Promise<RoleDetail[]> {
  const settingsIn = (database: string): string =>
    `coalesce((SELECT setconfig FROM pg_db_role_setting WHERE setrole = r.oid AND setdatabase = ${database}), '{}')`;
  return db.query<RoleDetail>(
    `WITH RECURSIVE wanted AS (
       SELECT oid FROM pg_roles WHERE rolname = ANY($1)
       UNION SELECT member FROM pg_auth_members JOIN wanted ON roleid = wanted.oid)
     SELECT rolname AS name, rolcanlogin AS login, rolinherit AS inherit, rolcreatedb AS createdb, rolcreaterole AS createrole,
            rolsuper AS superuser, rolreplication AS replication, rolbypassrls AS bypassrls, rolconnlimit AS connection_limit,
            to_json(rolvaliduntil) AS valid_until, ${settingsIn("0")} AS settings,
            ${settingsIn("(SELECT oid FROM pg_database WHERE datname = current_database())")} AS database_settings,
            (SELECT coalesce(json_agg(json_build_object('role', pg_get_userbyid(roleid), 'admin', admin_option,
               'inherit', to_jsonb(m) -> 'inherit_option', 'set', to_jsonb(m) -> 'set_option')), '[]')
             FROM pg_auth_members m WHERE member = r.oid) AS member_of
     FROM pg_roles r JOIN wanted USING (oid) WHERE rolname !~ '^pg_' ORDER BY rolname`,
    [roles],
  );
}

/** A role's settings may hold a secret, and a manifest is plain text. So they are encrypted whenever the archive is. */
export async function sealRoleDetails(
  details: RoleDetail[],
  recipients: string[] | undefined,
): Promise<Pick<Manifest, "role_details" | "role_details_age">> {
  if (!recipients) return { role_details: details };
  const encrypter = new Encrypter();
  for (const recipient of recipients) encrypter.addRecipient(recipient);
  return {
    role_details_age: Buffer.from(await encrypter.encrypt(JSON.stringify(details))).toString("base64"),
  };
}

/** Undefined for an archive that recorded none. */
export async function openRoleDetails(
  { key, manifest }: Archive,
  identityFile: string | undefined,
): Promise<RoleDetail[] | undefined> {
  const sealed = manifest?.role_details_age;
  const decrypter = sealed === undefined ? undefined : await readIdentities(key, identityFile);
  try {
    const opened =
      decrypter && JSON.parse(await decrypter.decrypt(Buffer.from(sealed ?? "", "base64"), "text"));
    return z
      .array(roleDetail)
      .optional()
      .parse(opened ?? manifest?.role_details);
  } catch {
    throw damaged(key, "the details of the roles in its manifest cannot be read");
  }
}
