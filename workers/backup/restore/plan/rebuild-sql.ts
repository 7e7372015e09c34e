// Pieces of SQL that write SQL: what gives a recreated object the owner, rights and remarks that it has today.
// Each piece yields statements that start with a semicolon, or nothing.

export function granteeSql(oid: string): string {
  return `CASE ${oid} WHEN 0 THEN 'PUBLIC' ELSE ${oid}::regrole::text END`;
}

/** Of the object `id` in `catalog`. */
export function comment(object: string, column = "0"): string {
  return `(SELECT '; COMMENT ON ' || ${object} || ' IS ' || quote_literal(description) FROM pg_description
    WHERE classoid = catalog AND objoid = id AND objsubid = ${column})`;
}

function grants(object: string, owner: string, acl: string, column = "NULL"): string {
  return `(SELECT string_agg(format(
      CASE grantor WHEN ${owner} THEN '; %2$s' ELSE '; SET ROLE %s; %s; RESET ROLE' END, grantor::regrole,
      format('GRANT %s%s ON %s TO %s%s', privilege_type, ' (' || quote_ident(${column}) || ')', ${object}, ${granteeSql("grantee")},
             CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END)), '') FROM aclexplode(${acl}))`;
}

export function ownerAndRights(object: string, owner: string, acl: string): string {
  return `concat(format('; ALTER %s OWNER TO %s', ${object}, ${owner}::regrole),
    CASE WHEN ${acl} IS NOT NULL THEN format('; REVOKE ALL ON %s FROM PUBLIC, %s', ${object}, ${owner}::regrole) END,
    ${grants(object, owner, acl)})`;
}

/** For a trigger or rule. */
export function firing(table: string, object: string, state: string): string {
  return `'; ALTER TABLE ' || ${table}::regclass
    || CASE ${state} WHEN 'D' THEN ' DISABLE ' WHEN 'R' THEN ' ENABLE REPLICA ' WHEN 'A' THEN ' ENABLE ALWAYS ' END || ${object}`;
}

const TABLE = "'TABLE ' || id::regclass";

/** For the view or materialized view `id`. A column is read as JSON where older servers lack it. */
export const COLUMN_DETAILS = `(SELECT string_agg(concat(
    ${grants(TABLE, "relowner", "attacl", "attname")},
    ${comment("format('COLUMN %s.%I', id::regclass, attname)", "attnum")},
    alter_column || ' SET STATISTICS ' || nullif(attstattarget, -1),
    alter_column || ' SET (' || array_to_string(attoptions, ', ') || ')',
    alter_column || ' SET COMPRESSION ' || CASE to_jsonb(a) ->> 'attcompression' WHEN 'p' THEN 'pglz' WHEN 'l' THEN 'lz4' END,
    alter_column || ' SET STORAGE ' || CASE nullif(attstorage, (SELECT typstorage FROM pg_type WHERE oid = atttypid))
      WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN' WHEN 'x' THEN 'EXTENDED' END), '' ORDER BY attnum)
  FROM pg_attribute a, format('; ALTER TABLE %s ALTER %I', id::regclass, attname) AS alter_column
  WHERE attrelid = id AND attnum > 0)`;

export const RELATION_RIGHTS = ownerAndRights(TABLE, "relowner", "relacl");

/** Goes before the statement that creates the relation `id`. */
export const TABLESPACE = `format('SET default_tablespace = %L; ',
  coalesce((SELECT spcname::text FROM pg_tablespace WHERE oid = reltablespace), ''))`;
