import type { Queryable } from "../../../../src/postgres/connection.ts";
import type { Entry } from "../../archive/table-of-contents.ts";
import type { Named } from "./dependents.ts";
import { granteeSql } from "./rebuild-sql.ts";

/** An archive's grants assume objects that start with none, so default privileges are taken away while they are created. */
export interface DefaultRights extends Named {
  fate: "replaced" | "dropped" | "suspended";
  clear: string;
  putBack: string;
}

/** Statements that turn the default privileges `from` into `to`. */
function change(from: string, to: string): string {
  return `concat_ws('; ',
    (SELECT string_agg(DISTINCT format('%s REVOKE ALL ON %s FROM %s', head, objects, ${granteeSql("grantee")}), '; ') FROM aclexplode(${from})),
    (SELECT string_agg(format('%s GRANT %s ON %s TO %s%s', head, privilege_type, objects, ${granteeSql("grantee")},
       CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END), '; ') FROM aclexplode(${to})))`;
}

const DEFAULT_RIGHTS = `SELECT format('%s:%s:0', d.tableoid, d.oid) AS address, pg_describe_object(d.tableoid, d.oid, 0) AS text,
    pg_get_userbyid(defaclrole) AS role, coalesce(nspname, '') AS schema, objects,
    pg_get_userbyid(defaclrole) = current_user AS current, ${change("defaclacl", "built_in")} AS clear, ${change("built_in", "defaclacl")} AS "putBack"
  FROM pg_default_acl d LEFT JOIN pg_namespace n ON n.oid = defaclnamespace, LATERAL (SELECT
    format('ALTER DEFAULT PRIVILEGES FOR ROLE %s%s', defaclrole::regrole, ' IN SCHEMA ' || quote_ident(nspname)) AS head,
    CASE defaclobjtype WHEN 'r' THEN 'TABLES' WHEN 'S' THEN 'SEQUENCES' WHEN 'f' THEN 'FUNCTIONS' WHEN 'T' THEN 'TYPES'
      WHEN 'n' THEN 'SCHEMAS' ELSE 'LARGE OBJECTS' END AS objects,
    CASE WHEN defaclnamespace = 0 THEN acldefault(translate(defaclobjtype::text, 'S', 's')::"char", defaclrole) END AS built_in) AS words
  WHERE pg_has_role(defaclrole, 'USAGE')`;

type Row = Omit<DefaultRights, "fate"> & { role: string; schema: string; objects: string; current: boolean };

/** Those of the target that the restore touches. It drops the newer ones of `clearedSchemas`. */
export async function planDefaultRights(
  db: Queryable | undefined,
  entries: Entry[],
  clearedSchemas: string[],
): Promise<DefaultRights[]> {
  const archived = entries.filter(({ type }) => type === "DEFAULT ACL");
  return ((await db?.query<Row>(DEFAULT_RIGHTS)) ?? []).flatMap(
    ({ role, schema, objects, current, ...rights }) => {
      const isReplaced = archived.some(
        (entry) => entry.owner === role && entry.schema === schema && entry.name.endsWith(` FOR ${objects}`),
      );
      const fate = isReplaced ? "replaced" : clearedSchemas.includes(schema) ? "dropped" : "suspended";
      return fate === "suspended" && !current ? [] : [{ ...rights, fate }];
    },
  );
}
