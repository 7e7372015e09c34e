import type { Queryable } from "../../../../src/postgres/connection.ts";
import { ADDRESSES } from "./dependents.ts";
import {
  COLUMN_DETAILS,
  comment,
  firing,
  ownerAndRights,
  RELATION_RIGHTS,
  TABLESPACE,
} from "./rebuild-sql.ts";
import type { Address } from "./target-objects.ts";

/** How an object that depends on restored ones lives through their replacement, as it is in the target today. */
export interface Reattachment {
  /** For the body of a view, the view. */
  address: Address;
  description: string;
  kind: keyof typeof WAYS;
  /** Its own name, if it is a part of a table. */
  name: string | null;
  /** Makes it independent for the time being. Without this, the cascade drops it. */
  detach: string | null;
  /** The types of its columns or arguments. It cannot be made independent of those. */
  shape: Address[] | null;
  attach: string;
  /** Follows `attach` if it was dropped: its owner, rights and comments. */
  details: string | null;
  /** To run once everything is attached. */
  afterwards: string | null;
}

type Field = "address" | "name" | "detach" | "shape" | "attach" | "details" | "afterwards";
/** SQL expressions about the object `id` of `catalog`, which `from` joins to its row. */
type Way = { catalog: string; from: string } & Partial<Record<Field, string>>;

const OPTIONS = `' WITH (' || nullif(concat_ws(', ', array_to_string(reloptions, ', '),
  (SELECT 'toast.' || array_to_string(t.reloptions, ', toast.') FROM pg_class t WHERE t.oid = c.reltoastrelid)), '') || ')'`;
const DEFINE_VIEW = `format('CREATE OR REPLACE VIEW %s%s AS %s', c.oid::regclass, ${OPTIONS}, pg_get_viewdef(c.oid))`;
const ROUTINE = "'ROUTINE ' || id::regprocedure";
const typesOf = (oids: string): string =>
  `ARRAY(SELECT format('%s:%s:0', 'pg_type'::regclass::oid, used) FROM unnest(${oids}) AS used)`;
const eachParent = (verb: string): string =>
  `(SELECT string_agg(format('ALTER TABLE %s ${verb} %s', id::regclass, inhparent::regclass), '; ' ORDER BY inhseqno)
    FROM pg_inherits WHERE inhrelid = id)`;

const WAYS = {
  // A view keeps its identity, rights and dependents while it selects nothing.
  body: {
    catalog: "pg_rewrite",
    from: "pg_rewrite r JOIN pg_class c ON c.oid = ev_class WHERE r.oid = id AND ev_type = '1' AND relkind = 'v'",
    address: "format('%s:%s:0', c.tableoid, c.oid)",
    detach: `format('CREATE OR REPLACE VIEW %s AS SELECT %s', ev_class::regclass, (
      SELECT string_agg(format('NULL::%s%s AS %I', format_type(atttypid, atttypmod),
        ' COLLATE ' || nullif(attcollation, 0)::regcollation, attname), ', ' ORDER BY attnum)
      FROM pg_attribute WHERE attrelid = ev_class AND attnum > 0))`,
    shape: typesOf("ARRAY(SELECT atttypid FROM pg_attribute WHERE attrelid = ev_class)"),
    attach: DEFINE_VIEW,
  },
  view: {
    catalog: "pg_class",
    from: "pg_class c WHERE c.oid = id AND relkind = 'v'",
    attach: DEFINE_VIEW,
    details: `concat(${RELATION_RIGHTS}, ${COLUMN_DETAILS}, ${comment("'VIEW ' || id::regclass")})`,
  },
  materialized: {
    catalog: "pg_class",
    from: "pg_class c JOIN pg_am am ON am.oid = relam WHERE c.oid = id AND relkind = 'm'",
    attach: `${TABLESPACE} || format('CREATE MATERIALIZED VIEW %s USING %I%s AS %s WITH NO DATA',
      id::regclass, amname, ${OPTIONS}, rtrim(pg_get_viewdef(id), ';'))`,
    details: `concat(${RELATION_RIGHTS}, ${COLUMN_DETAILS}, ${comment("'MATERIALIZED VIEW ' || id::regclass")})`,
    afterwards:
      "CASE WHEN relispopulated THEN format('REFRESH MATERIALIZED VIEW %s; ANALYZE %1$s', id::regclass) END",
  },
  // Only a materialized view's. A table that stays is not indexed again.
  index: {
    catalog: "pg_class",
    from: `pg_class c JOIN pg_index ON indexrelid = c.oid
      WHERE c.oid = id AND (SELECT relkind FROM pg_class WHERE oid = indrelid) = 'm'`,
    name: "relname",
    attach: `${TABLESPACE} || pg_get_indexdef(id)`,
    details: `concat(${comment("'INDEX ' || id::regclass")},
      CASE WHEN indisclustered THEN format('; ALTER TABLE %s CLUSTER ON %I', indrelid::regclass, relname) END,
      (SELECT string_agg(format('; ALTER INDEX %s ALTER %s SET STATISTICS %s', id::regclass, attnum, attstattarget), '')
       FROM pg_attribute WHERE attrelid = id AND attstattarget >= 0))`,
  },
  statistics: {
    catalog: "pg_statistic_ext",
    from: "pg_statistic_ext s, format('STATISTICS %s.%I', stxnamespace::regnamespace, stxname) AS object WHERE s.oid = id",
    name: "stxname",
    attach: "pg_get_statisticsobjdef(id)",
    details: `concat(format('; ALTER %s OWNER TO %s', object, stxowner::regrole),
      '; ALTER ' || object || ' SET STATISTICS ' || nullif(stxstattarget, -1), ${comment("object")})`,
  },
  // Leaving its parents makes a child's columns its own. No command undoes that, so this does what pg_upgrade does.
  child: {
    catalog: "pg_class",
    from: `pg_class c WHERE c.oid = id AND relkind IN ('r', 'f') AND NOT relispartition
      AND EXISTS (SELECT FROM pg_inherits WHERE inhrelid = id)`,
    detach: eachParent("NO INHERIT"),
    attach: eachParent("INHERIT"),
    afterwards: `(SELECT format(
        'UPDATE pg_catalog.pg_attribute SET attislocal = false WHERE attrelid = %s AND attinhcount > 0 AND attnum = ANY(%L);
         UPDATE pg_catalog.pg_constraint SET conislocal = false WHERE coninhcount > 0 AND oid = ANY(%L)',
        id, array_agg(attnum), ARRAY(SELECT oid FROM pg_constraint WHERE conrelid = id AND NOT conislocal))
      FROM pg_attribute WHERE attrelid = id AND NOT attislocal AND NOT attisdropped HAVING count(*) > 0)`,
  },
  // Only a body that the server has parsed can depend on a table.
  routine: {
    catalog: "pg_proc",
    from: "pg_proc p WHERE p.oid = id AND prokind IN ('f', 'p')",
    detach: `CASE WHEN to_jsonb(p) ->> 'prosqlbody' IS NOT NULL AND proargdefaults IS NULL
      THEN regexp_replace(pg_get_functiondef(id), '\n(BEGIN ATOMIC\n|RETURN ).*$', ' AS $$$$') END`,
    shape: typesOf("coalesce(proallargtypes, proargtypes::oid[]) || prorettype"),
    attach: "pg_get_functiondef(id)",
    details: `concat(${ownerAndRights(ROUTINE, "proowner", "proacl")}, ${comment(ROUTINE)})`,
  },
  policy: {
    catalog: "pg_policy",
    from: "pg_policy p, format('ALTER POLICY %I ON %s', polname, polrelid::regclass) AS target WHERE p.oid = id",
    name: "polname",
    detach: `concat(target, CASE WHEN polqual IS NOT NULL THEN ' USING (false)' END,
      CASE WHEN polwithcheck IS NOT NULL THEN ' WITH CHECK (false)' END)`,
    attach: `concat(target, ' USING (' || pg_get_expr(polqual, polrelid) || ')',
      ' WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')')`,
  },
  constraint: {
    catalog: "pg_constraint",
    from: "pg_constraint c WHERE c.oid = id AND contype IN ('f', 'c') AND conrelid <> 0 AND conislocal AND conparentid = 0",
    name: "conname",
    attach:
      "format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(id))",
    details: comment("format('CONSTRAINT %I ON %s', conname, conrelid::regclass)"),
  },
  default: {
    catalog: "pg_attrdef",
    from: "pg_attrdef d JOIN pg_attribute ON attrelid = adrelid AND attnum = adnum WHERE d.oid = id AND attgenerated = ''",
    attach:
      "format('ALTER TABLE ONLY %s ALTER %I SET DEFAULT %s', adrelid::regclass, attname, pg_get_expr(adbin, adrelid))",
  },
  trigger: {
    catalog: "pg_trigger",
    from: "pg_trigger t, format('TRIGGER %I', tgname) AS object WHERE t.oid = id AND NOT tgisinternal AND tgparentid = 0",
    name: "tgname",
    attach: "pg_get_triggerdef(id)",
    details: `concat(${firing("tgrelid", "object", "tgenabled")}, ${comment("object || ' ON ' || tgrelid::regclass")})`,
  },
  rule: {
    catalog: "pg_rewrite",
    from: "pg_rewrite r, format('RULE %I', rulename) AS object WHERE r.oid = id AND ev_type <> '1'",
    name: "rulename",
    attach: "pg_get_ruledef(id)",
    details: `concat(${firing("ev_class", "object", "ev_enabled")}, ${comment("object || ' ON ' || ev_class::regclass")})`,
  },
  sequence: {
    catalog: "pg_class",
    from: `pg_depend JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid JOIN pg_sequence ON seqrelid = objid
      WHERE classid = catalog AND objid = id AND deptype = 'a'`,
    detach: "format('ALTER SEQUENCE %s OWNED BY NONE', id::regclass)",
    attach: "format('ALTER SEQUENCE %s OWNED BY %s.%I', id::regclass, attrelid::regclass, attname)",
  },
} satisfies Record<string, Way>;

function select([kind, way]: [string, Way]): string {
  const text = (field: Field): string => `(${way[field] ?? "NULL"})::text AS ${field}`;
  return `SELECT '${kind}' AS kind, (${way.shape ?? "NULL"})::text[] AS shape, ${way.address ?? "listed.address"} AS address,
      ${(["name", "detach", "attach", "details", "afterwards"] as const).map(text).join(", ")}
    FROM ${way.from} AND catalog = '${way.catalog}'::regclass`;
}

/** For those of the objects that have a way. */
export async function readReattachments(
  db: Queryable,
  addresses: Address[],
): Promise<Map<Address, Reattachment>> {
  if (addresses.length === 0) return new Map();
  const rows = await db.query<Reattachment & { reached: Address }>(
    `SELECT listed.address AS reached, way.kind, to_json(shape) AS shape, way.address, name, detach, attach, details, afterwards,
       regexp_replace(pg_describe_object(catalog, id, 0), '^rule _RETURN on ', '') AS description
     FROM (${ADDRESSES}) AS listed, LATERAL (${Object.entries(WAYS).map(select).join("\nUNION ALL ")}) AS way
     WHERE "column" = 0`,
    [addresses],
  );
  return new Map(rows.map(({ reached, ...way }) => [reached, way]));
}
