import type { Queryable } from "../../../../src/postgres/connection.ts";
import { granteeSql } from "../plan/rebuild-sql.ts";

/**
 * A schema is not dropped, so it would keep grants that the archive lacks. This returns it to what pg_dump takes for
 * granted: what an extension's script gave on it, and that anyone may use `public`, and before PostgreSQL 15 create in it.
 */
export async function resetSchemaRights(
  db: Queryable,
  schemas: string[],
  sourceMajor: number,
): Promise<void> {
  const rows = await db.query<{ sql: string }>(
    `SELECT concat(
       (SELECT string_agg(DISTINCT format('REVOKE ALL ON SCHEMA %I FROM %s CASCADE;', nspname, ${granteeSql("grantee")}), '')
        FROM aclexplode(nspacl)),
       format('GRANT ALL ON SCHEMA %I TO %s;', nspname, nspowner::regrole),
       (SELECT string_agg(format('GRANT %s ON SCHEMA %I TO %s%s;', privilege_type, nspname, ${granteeSql("grantee")},
                                 CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END), '')
        FROM pg_init_privs, aclexplode(initprivs)
        WHERE classoid = 'pg_namespace'::regclass AND objoid = pg_namespace.oid AND privtype = 'e' AND nspname <> 'public'
          AND (grantee = 0 OR grantee IN (SELECT oid FROM pg_roles))),
       CASE WHEN nspname = 'public' THEN format('GRANT %s ON SCHEMA public TO PUBLIC',
         CASE WHEN $2 AND has_schema_privilege('public', oid, 'CREATE') THEN 'ALL' ELSE 'USAGE' END) END) AS sql
     FROM pg_namespace WHERE nspname = ANY($1) AND nspacl IS NOT NULL AND pg_has_role(nspowner, 'USAGE')`,
    [schemas, sourceMajor < 15],
  );
  for (const { sql } of rows) await db.query(sql);
}
