import type { Queryable } from "../../../../src/postgres/connection.ts";
import { granteeSql } from "../plan/rebuild-sql.ts";

/**
 * A schema is not dropped, so it would keep grants that the archive lacks. This returns it to what pg_dump takes for
 * granted: nothing, except that anyone may use `public`, and before PostgreSQL 15 create in it.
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
       CASE WHEN nspname = 'public' THEN format('GRANT %s ON SCHEMA public TO PUBLIC',
         CASE WHEN $2 AND has_schema_privilege('public', oid, 'CREATE') THEN 'ALL' ELSE 'USAGE' END) END) AS sql
     FROM pg_namespace WHERE nspname = ANY($1) AND nspacl IS NOT NULL AND pg_has_role(nspowner, 'USAGE')`,
    [schemas, sourceMajor < 15],
  );
  for (const { sql } of rows) await db.query(sql);
}
