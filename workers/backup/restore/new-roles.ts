import pg from "pg";
import type { RoleReport } from "../../../src/api/backups.ts";
import type { Queryable } from "../../../src/postgres/connection.ts";
import { isFatal } from "../../../src/postgres/faults.ts";
import { openRoleDetails, type RoleDetail } from "../archive/role-details.ts";
import type { Entry, TableOfContents } from "../archive/table-of-contents.ts";
import { missingRoles, rolesNeeded } from "./load/roles.ts";
import type { Restoration } from "./restoration.ts";

const { escapeIdentifier: quoteName, escapeLiteral: quoteText } = pg;
const FIRST_WITH_GRANT_OPTIONS = 160_000;
const NEVER_GIVEN = ["superuser", "replication", "bypassrls"] as const;
const REACH_THE_HOST = ["pg_read_server_files", "pg_write_server_files", "pg_execute_server_program"];
const LOADS_CODE = /_libraries$|^dynamic_library_path$/i;
// These are stored as lists of quoted names, and must be set as lists.
const NAME_LISTS = /^(search_path|temp_tablespaces)$/i;

export interface NewRoles {
  names: string[];
  /** Undefined unless they were asked for and recorded. */
  details: RoleDetail[] | undefined;
}

/** The roles that the server lacks. With `role_details`, their members count too. */
export async function findNewRoles(
  db: Queryable,
  { source: { archive, settings }, options }: Restoration,
  toc: TableOfContents,
  entries: Entry[],
): Promise<NewRoles> {
  const needed = new Set(rolesNeeded(toc, entries, archive.manifest?.roles));
  const details = options.role_details ? await openRoleDetails(archive, settings.ageIdentityFile) : undefined;
  for (const group of needed)
    for (const { name, member_of } of details ?? [])
      if (member_of.some(({ role }) => role === group)) needed.add(name);
  const names = await missingRoles(db, [...needed].sort());
  return { names, details: details?.filter(({ name }) => names.includes(name)) };
}

/** They cannot log in until `finishRoles`. */
export async function createRoles(
  db: Queryable,
  { names }: NewRoles,
  { attempt, options }: Restoration,
): Promise<void> {
  if (names.length === 0) return;
  await db.query(names.map((role) => `CREATE ROLE ${quoteName(role)} NOLOGIN`).join(";"));
  attempt.log(`Created the roles ${names.join(", ")}${options.role_details ? "" : ", which cannot log in"}.`);
}

/** Gives new roles what was recorded of them. Call it in the transaction that makes the restore count. */
export async function finishRoles(
  db: Queryable,
  { names, details }: NewRoles,
  { options }: Restoration,
): Promise<RoleReport> {
  const report: RoleReport = { created: names, withheld: [], need_password: [] };
  if (!options.role_details || names.length === 0) return report;
  if (!details)
    return { ...report, withheld: ["Everything: this archive recorded only the names of its roles"] };
  const [server] = await db.query<{ version: number; database: string }>(
    "SELECT pg_catalog.current_setting('server_version_num')::integer AS version, pg_catalog.current_database() AS database",
  );
  const hasGrantOptions = (server?.version ?? 0) >= FIRST_WITH_GRANT_OPTIONS;
  const inDatabase = `IN DATABASE ${quoteName(options.new_database ?? server?.database ?? "")}`;

  for (const role of details) {
    const name = quoteName(role.name);
    const withhold = (what: string, why?: string): void =>
      void report.withheld.push(`${role.name}: ${what}${why ? ` (${why})` : ""}`);
    async function give(what: string, sql: string): Promise<void> {
      await db.query(`SAVEPOINT role_detail; ${sql}; RELEASE role_detail`).catch(async (error) => {
        if (!(error instanceof pg.DatabaseError) || isFatal(error)) throw error;
        await db.query("ROLLBACK TO role_detail; RELEASE role_detail");
        withhold(what, error.message);
      });
    }

    for (const attribute of NEVER_GIVEN) if (role[attribute]) withhold(attribute.toUpperCase());
    for (const attribute of attributesOf(role)) await give(attribute, `ALTER ROLE ${name} ${attribute}`);
    if (role.login) report.need_password.push(role.name);

    for (const [scope, settings] of [
      ["", role.settings],
      [inDatabase, role.database_settings],
    ] as const) {
      for (const setting of settings) {
        const [, key = "", value = ""] = /^([^=]*)=(.*)$/s.exec(setting) ?? [];
        if (LOADS_CODE.test(key)) withhold(`the setting ${key}`, "it loads code");
        else
          await give(
            `the setting ${key}`,
            `ALTER ROLE ${name} ${scope} SET ${quoteName(key)} TO ${settingValue(key, value)}`,
          );
      }
    }

    for (const { role: group, admin, inherit, set } of mergedGrants(role)) {
      const what = `membership of ${group}`;
      const power = await forbiddenPower(db, group);
      const isWider = !hasGrantOptions && (set === false || (inherit === false && role.inherit));
      const grantOptions = hasGrantOptions
        ? ` WITH ADMIN ${admin}, INHERIT ${inherit ?? role.inherit}, SET ${set ?? true}`
        : admin
          ? " WITH ADMIN OPTION"
          : "";
      if (power) withhold(what, `it would give the rights of ${power}`);
      else if (isWider) withhold(what, "this server cannot limit it as it was");
      else await give(what, `GRANT ${quoteName(group)} TO ${name}${grantOptions}`);
    }
  }
  return report;
}

function attributesOf(role: RoleDetail): string[] {
  return [
    role.login && "LOGIN",
    !role.inherit && "NOINHERIT",
    role.createdb && "CREATEDB",
    role.createrole && "CREATEROLE",
    role.connection_limit !== -1 && `CONNECTION LIMIT ${role.connection_limit}`,
    role.valid_until !== null && `VALID UNTIL ${quoteText(role.valid_until)}`,
  ].filter((attribute) => attribute !== false);
}

/** From PostgreSQL 16 on, several grantors may each have granted one role. */
function mergedGrants({ member_of }: RoleDetail): RoleDetail["member_of"] {
  const merged = new Map<string, RoleDetail["member_of"][number]>();
  for (const grant of member_of) {
    const { admin, inherit, set } = merged.get(grant.role) ?? grant;
    merged.set(grant.role, {
      role: grant.role,
      admin: admin || grant.admin,
      inherit: inherit || grant.inherit,
      set: set || grant.set,
    });
  }
  return [...merged.values()];
}

function settingValue(key: string, value: string): string {
  const names = NAME_LISTS.test(key) ? value.match(/"(?:[^"]|"")*"|[^\s,]+/g) : null;
  const unquoted = (name: string): string =>
    name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name.toLowerCase();
  return (names?.map(unquoted) ?? [value]).map(quoteText).join(", ");
}

/** A role that members of `group` could become, and that a restore must not hand out. */
async function forbiddenPower(db: Queryable, group: string): Promise<string | undefined> {
  const [found] = await db.query<{ name: string }>(
    `SELECT reached.rolname AS name FROM pg_catalog.pg_roles joined, pg_catalog.pg_roles reached
     WHERE joined.rolname = $1 AND pg_catalog.pg_has_role(joined.oid, reached.oid, 'MEMBER')
       AND (reached.rolsuper OR reached.rolreplication OR reached.rolbypassrls OR reached.rolname = ANY($2))
     ORDER BY reached.oid <> joined.oid LIMIT 1`,
    [group, REACH_THE_HOST],
  );
  return found?.name;
}
