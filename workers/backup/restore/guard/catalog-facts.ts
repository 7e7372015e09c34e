// Read from the catalog's own columns, because asking the server for a definition would lock each table.
import type { Queryable } from "../../../../src/postgres/connection.ts";
import { type Address, FIRST_USER_OID, OTHER_CATALOGS } from "../plan/target-objects.ts";

/** One thing that is true of one object. Objects are named, and not numbered, so a rebuilt one has the same facts. */
export interface Fact {
  address: Address;
  /** Such as `index`. */
  type: string;
  identity: string;
  /** The address and the name of the object that it is a part of, or else its own. */
  root: Address;
  rootName: string;
  /** Whether it comes and goes with a part of a parent table. */
  derived: boolean;
  aspect: string;
  value: string;
}

/** SQL about one kind of object, whose catalog row is `o`. */
interface Source {
  from: string;
  definition: string;
  id?: string;
  acl?: string;
  /** The relation or the domain that it is a part of. */
  table?: string;
  domain?: string;
  derived?: string;
}

const CLASS = "'pg_class'::regclass::oid";
const IS_USERS = `oid >= ${FIRST_USER_OID}`;
const IS_OWN =
  "NOT EXISTS (SELECT FROM pg_depend WHERE classid = o.tableoid AND objid = o.oid AND deptype = 'i')";
const isLasting = (schema: string): string => `${schema} NOT IN (SELECT oid FROM system_schemas)`;
const rights = (acl: string, kind: string, owner: string): string =>
  `coalesce(${acl}, acldefault(${kind}, ${owner}))`;

const part = (
  catalog: string,
  table: string,
  definition: string,
  derived?: string,
  only = "true",
): Source => ({
  from: `${catalog} o WHERE ${table} IN (SELECT oid FROM relations) AND ${only}`,
  definition,
  table,
  derived,
});

const SOURCES: Source[] = [
  {
    from: "relations o",
    id: `${CLASS}, o.oid, 0`,
    definition: `relkind, relowner, relpersistence, relam, reltablespace, reloptions, relrowsecurity, relforcerowsecurity,
      relreplident, relispopulated,
      (SELECT (indisunique, indisvalid, indisclustered, indisreplident) FROM pg_index WHERE indexrelid = o.oid)`,
    acl: rights("relacl", `CASE relkind WHEN 'S' THEN 's' ELSE 'r' END::"char"`, "relowner"),
    table: "holder",
    derived: "relispartition AND relkind IN ('i', 'I')",
  },
  {
    from: "pg_attribute o JOIN relations r ON r.oid = attrelid WHERE attnum > 0 AND NOT attisdropped AND holder IS NULL",
    id: `${CLASS}, attrelid, attnum`,
    definition: `format_type(atttypid, atttypmod), attcollation::regcollation, attnotnull, attidentity, attgenerated,
      attstattarget, attstorage, attoptions`,
    acl: "attacl",
    table: "attrelid",
  },
  part("pg_attrdef", "adrelid", "true"),
  part(
    "pg_constraint",
    "conrelid",
    "contype, convalidated, condeferrable, condeferred, confrelid::regclass, confupdtype, confdeltype",
    "conparentid <> 0 OR NOT conislocal",
  ),
  part(
    "pg_trigger",
    "tgrelid",
    "tgfoid::regprocedure, tgtype, tgenabled",
    "tgparentid <> 0",
    "NOT tgisinternal",
  ),
  {
    from: `pg_constraint o WHERE ${IS_USERS} AND contypid <> 0`,
    definition: "convalidated",
    domain: "contypid",
  },
  part("pg_rewrite", "ev_class", "ev_type, ev_enabled, is_instead"),
  part("pg_policy", "polrelid", "polcmd, polpermissive, polroles"),
  part("pg_statistic_ext", "stxrelid", "stxowner, stxkind, stxstattarget"),
  {
    from: `pg_proc o WHERE ${IS_USERS} AND ${isLasting("pronamespace")} AND ${IS_OWN}`,
    definition: "proowner, prokind, provolatile, prosecdef, proconfig, prorettype::regtype, prosrc",
    acl: rights("proacl", "'f'", "proowner"),
  },
  {
    from: `pg_type o WHERE ${IS_USERS} AND ${isLasting("typnamespace")} AND ${IS_OWN}`,
    definition: `typowner, typtype, typnotnull, typdefaultbin IS NULL,
      ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = o.oid ORDER BY enumsortorder)`,
    acl: rights("typacl", "'T'", "typowner"),
  },
  {
    from: `pg_namespace o WHERE ${isLasting("oid")}`,
    definition: "nspowner",
    acl: rights("nspacl", "'n'", "nspowner"),
  },
  { from: "pg_default_acl o", definition: "true", acl: "defaclacl" },
  { from: "pg_publication_rel o", definition: "true" },
  ...OTHER_CATALOGS.map(([catalog, owner]) => ({
    from: `${catalog} o WHERE ${IS_USERS} AND ${IS_OWN}`,
    definition: owner,
  })),
];

function select({
  from,
  definition,
  id = "o.tableoid, o.oid, 0",
  acl,
  table,
  domain,
  derived,
}: Source): string {
  return `SELECT ${id}, ${domain ? "'pg_type'::regclass::oid" : CLASS}, ${table ?? domain ?? "NULL::oid"}, ${derived ?? "false"},
    ROW(${definition})::text, ${acl ?? "NULL::aclitem[]"} FROM ${from}`;
}

// Of what is built in, only the rights can change. They count as facts of its schema, because most have none to begin with.
const builtIn = (catalog: string, schema: string, acl: string): string =>
  `SELECT tableoid, oid, 0, 'pg_namespace'::regclass::oid, ${schema}, false, NULL, ${acl} FROM ${catalog}
   WHERE oid < ${FIRST_USER_OID} AND ${acl} IS NOT NULL`;

const FACTS = `WITH system_schemas AS (SELECT oid FROM pg_namespace WHERE nspname ~ '^pg_(toast|temp_)'),
  relations AS (
    SELECT *, coalesce((SELECT indrelid FROM pg_index WHERE indexrelid = c.oid), (SELECT refobjid FROM pg_depend
      WHERE relkind = 'S' AND classid = ${CLASS} AND objid = c.oid AND deptype = 'i')) AS holder
    FROM pg_class c WHERE ${IS_USERS} AND ${isLasting("relnamespace")}),
  objects (catalog, id, sub, holder_catalog, holder_id, derived, definition, acl) AS (
    ${[
      ...SOURCES.map(select),
      builtIn("pg_class", "relnamespace", "relacl"),
      builtIn("pg_proc", "pronamespace", "proacl"),
      builtIn("pg_type", "typnamespace", "typacl"),
    ].join("\nUNION ALL ")})
  SELECT format('%s:%s:%s', catalog, id, sub) AS address, what.type, what.identity, derived, aspect, value,
    format('%s:%s:0', root_catalog, root_id) AS root, root_what.type || ' ' || root_what.identity AS "rootName"
  FROM objects,
    LATERAL (SELECT CASE WHEN holder_id IS NULL THEN catalog ELSE holder_catalog END, coalesce(holder_id, id)) AS root (root_catalog, root_id),
    pg_identify_object(catalog, id, sub) AS what, pg_identify_object(root_catalog, root_id, 0) AS root_what,
    LATERAL (VALUES
      ('definition', definition),
      ('rights', (SELECT string_agg(item::text, ' ' ORDER BY item::text) FROM unnest(acl) AS item)),
      ('comment', (SELECT description FROM pg_description WHERE objoid = id AND classoid = catalog AND objsubid = sub AND definition IS NOT NULL)),
      ('security label', (SELECT string_agg(label, ' ' ORDER BY provider) FROM pg_seclabel WHERE objoid = id AND classoid = catalog AND objsubid = sub)),
      ('stored rows', (SELECT relfilenode::text FROM pg_class WHERE catalog = ${CLASS} AND holder_id IS NULL AND oid = id AND relkind = 'r')),
      ('parents', (SELECT string_agg(inhparent::regclass::text, ' ' ORDER BY inhseqno) FROM pg_inherits
                   WHERE catalog = ${CLASS} AND holder_id IS NULL AND inhrelid = id)),
      -- Tells a view or policy from the empty one that stands in for it.
      ('use of tables', (SELECT string_agg(DISTINCT refobjid::regclass::text, ' ') FROM pg_depend JOIN pg_class used ON used.oid = refobjid
                   WHERE classid = catalog AND objid = id AND objsubid = sub AND refclassid = ${CLASS} AND used.relkind NOT IN ('i', 'I')
                     AND refobjid IS DISTINCT FROM holder_id))
    ) AS facts (aspect, value)
  WHERE value IS NOT NULL AND what.identity IS NOT NULL`;

/** Each under a name such as `rights of schema public`. The session's search path must be empty. */
export async function readFacts(db: Queryable): Promise<Map<string, Fact>> {
  return new Map(
    (await db.query<Fact>(FACTS)).map((fact) => [`${fact.aspect} of ${fact.type} ${fact.identity}`, fact]),
  );
}
