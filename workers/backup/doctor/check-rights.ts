import { type Finding, ok, warning } from "../../../src/doctor/finding.ts";
import {
  type Look,
  namesOf,
  notFromExtension,
  someOf,
  UNREADABLE,
  USER_RELATIONS,
  USER_SCHEMA,
} from "../../../src/doctor/look.ts";

const UNREADABLE_LARGE_OBJECTS = `
  SELECT count(*) AS count FROM pg_largeobject_metadata
  WHERE NOT (SELECT rolsuper FROM pg_roles WHERE rolname = current_user)
    AND NOT current_setting('lo_compat_privileges')::boolean
    AND NOT EXISTS (SELECT FROM aclexplode(coalesce(lomacl, acldefault('L', lomowner)))
                    WHERE privilege_type = 'SELECT' AND (grantee = 0 OR pg_has_role(grantee, 'USAGE')))`;

const OTHERS_OBJECTS = `
  SELECT format('%I.%I', n.nspname, o.name) AS name
  FROM (SELECT relname, relnamespace, relowner FROM pg_class c
        WHERE relkind IN ('r', 'p', 'v', 'm', 'S', 'f', 'c') AND ${notFromExtension("pg_class", "c.oid")}
        UNION SELECT proname, pronamespace, proowner FROM pg_proc p WHERE ${notFromExtension("pg_proc", "p.oid")}
        UNION SELECT typname, typnamespace, typowner FROM pg_type t
        WHERE typtype IN ('d', 'e', 'r') AND ${notFromExtension("pg_type", "t.oid")}) o (name, schema, owner)
  JOIN pg_namespace n ON n.oid = o.schema
  WHERE ${USER_SCHEMA} AND NOT pg_has_role(o.owner, 'USAGE')`;

const CLOSED_SCHEMAS = `
  SELECT quote_ident(nspname) AS name FROM pg_namespace n
  WHERE ${USER_SCHEMA} AND ${notFromExtension("pg_namespace", "n.oid")}
    AND NOT (has_schema_privilege(n.oid, 'USAGE') AND has_schema_privilege(n.oid, 'CREATE'))`;

export async function checkBackup(look: Look, check: string): Promise<Finding> {
  const { name, major } = look.role;
  const unreadable = await namesOf(
    look,
    `${USER_RELATIONS} AND c.relkind IN ('r', 'p', 'S') AND ${UNREADABLE}`,
  );
  const filtered = await namesOf(
    look,
    `${USER_RELATIONS} AND c.relkind = 'r' AND row_security_active(c.oid)`,
  );
  const [largeObjects] = await look.query<{ count: number }>(UNREADABLE_LARGE_OBJECTS);
  const causes: string[] = [];
  const mends: string[] = [];
  if (largeObjects?.count) {
    causes.push(`It may not read ${largeObjects.count} of the large objects.`);
    mends.push(`Make ${name} a member of the roles that own the large objects, or grant it SELECT on each.`);
  }
  if (unreadable.length > 0) {
    causes.push(`It may not read ${someOf(unreadable)}.`);
    mends.push(
      major >= 14
        ? `Run: GRANT pg_read_all_data TO ${name};`
        : `Grant ${name} USAGE on every schema, and SELECT on every table and sequence.`,
    );
  }
  if (filtered.length > 0) {
    causes.push(`Row-level security applies to it on ${someOf(filtered)}.`);
    mends.push(`Run: ALTER ROLE ${name} BYPASSRLS;`);
  }
  return causes.length === 0
    ? ok(check, "It can read every table, sequence and large object.")
    : warning(check, `Backups fail as ${name}. ${causes.join(" ")}`, mends.join(" "));
}

export async function checkVerify({ role }: Look, check: string): Promise<Finding> {
  return role.creates_databases
    ? ok(check, "It can create the scratch database.")
    : warning(
        check,
        "It may not create the scratch database, so a backup with verify fails.",
        `Run: ALTER ROLE ${role.name} CREATEDB;`,
      );
}

/** Judged for an archive of the database as it is now. */
export async function checkRestore(look: Look, check: string): Promise<Finding> {
  const { name, database, creates_schemas } = look.role;
  const [others, closed] = [await namesOf(look, OTHERS_OBJECTS), await namesOf(look, CLOSED_SCHEMAS)];
  const causes: string[] = [];
  const mends: string[] = [];
  if (others.length > 0) {
    causes.push(`It does not own ${someOf(others)}.`);
    mends.push(`Make ${name} a member of the roles that own them.`);
  }
  if (closed.length > 0) {
    causes.push(`It may not create in ${someOf(closed)}.`);
    mends.push(`Run: GRANT USAGE, CREATE ON SCHEMA ${closed.join(", ")} TO ${name};`);
  }
  if (!creates_schemas) {
    causes.push("It may not create a schema, so it cannot bring back one that was dropped.");
    mends.push(`Run: GRANT CREATE ON DATABASE ${database} TO ${name};`);
  }
  return causes.length === 0
    ? ok(check, "It can replace the objects that are there now.")
    : warning(check, `A restore can fail as ${name}. ${causes.join(" ")}`, mends.join(" "));
}
