import type { Queryable } from "../../../../src/postgres/connection.ts";
import type { Entry, TableOfContents } from "../../archive/table-of-contents.ts";
import { type EntryTree, objectInSql, RELATIONS } from "./entry-tree.ts";

/** "catalog:oid:column", as in pg_depend. */
export type Address = string;

/** An object of the target that has a name of its own. */
export interface TargetObject {
  address: Address;
  /** In the words of an archive's entries. */
  type: string;
  schema: string;
  name: string;
  /** As SQL writes it. */
  identity: string;
  owner: string | null;
  /** Whether our role may act as its owner. */
  ours: boolean;
  /** For an index or an identity sequence, its table. */
  holder: Address | null;
}

export const FIRST_USER_OID = 16384;

/** The catalogs of the rarer kinds of object, each with its owner's column if it has one. */
export const OTHER_CATALOGS: [catalog: string, owner: string][] =
  `operator:oprowner cast opclass:opcowner opfamily:opfowner collation:collowner conversion:conowner
  ts_config:cfgowner ts_dict:dictowner ts_parser ts_template transform am language:lanowner foreign_data_wrapper:fdwowner
  foreign_server:srvowner event_trigger:evtowner publication:pubowner extension:extowner`
    .split(/\s+/)
    .map((each) => [`pg_${each.split(":")[0]}`, each.split(":")[1] ?? "NULL::oid"]);

const OBJECTS = `WITH named (catalog, oid, owner, name, holder) AS (
    SELECT tableoid, oid, relowner, relname::text, coalesce((SELECT indrelid FROM pg_index WHERE indexrelid = c.oid),
      (SELECT refobjid FROM pg_depend WHERE relkind = 'S' AND classid = c.tableoid AND objid = c.oid AND deptype = 'i'))
    FROM pg_class c WHERE relkind IN ('r', 'p', 'v', 'm', 'S', 'f', 'i', 'I') AND relpersistence <> 't'
      AND relnamespace <> 'pg_toast'::regnamespace
    UNION ALL SELECT tableoid, oid, typowner, typname::text, NULL FROM pg_type t
    WHERE NOT EXISTS (SELECT FROM pg_depend WHERE classid = t.tableoid AND objid = t.oid AND deptype = 'i')
    UNION ALL SELECT tableoid, oid, proowner, format('%s(%s)', proname,
      CASE WHEN prokind = 'a' AND pronargs = 0 THEN '*' ELSE oidvectortypes(proargtypes) END), NULL FROM pg_proc
    UNION ALL SELECT tableoid, oid, nspowner, nspname::text, NULL FROM pg_namespace
    ${OTHER_CATALOGS.map(([catalog, owner]) => `UNION ALL SELECT tableoid, oid, ${owner}, '', NULL FROM ${catalog}`).join("\n")}
  )
  SELECT format('%s:%s:0', catalog, oid) AS address, upper(what.type) AS type, what.identity, named.name,
         coalesce((SELECT nspname FROM pg_namespace WHERE quote_ident(nspname) = what.schema), '') AS schema,
         pg_get_userbyid(owner) AS owner, coalesce(pg_has_role(owner, 'USAGE'), true) AS ours,
         catalog || ':' || holder || ':0' AS holder
  FROM named, pg_identify_object(catalog, oid, 0) AS what
  WHERE (oid >= ${FIRST_USER_OID} OR (catalog = 'pg_namespace'::regclass AND named.name = 'public'))
    AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = catalog AND objid = oid AND deptype = 'e')`;

const ROUTINES = new Set(["FUNCTION", "PROCEDURE", "AGGREGATE"]);
const TYPES = new Set(["TYPE", "DOMAIN"]);
const SPELLINGS: Record<string, string> = { "FOREIGN-DATA WRAPPER": "FOREIGN DATA WRAPPER" };

/** Two objects with the same slot cannot both exist. */
function slotOf(type: string, schema: string, name: string, inSql: string): string {
  if (type === "SCHEMA") return `schema ${name}`;
  if (ROUTINES.has(type)) return `routine ${schema}\0${name}`;
  if (RELATIONS.has(type) || TYPES.has(type) || type === "INDEX") return `name ${schema}\0${name}`;
  // The server says "for integer on language sql", or without the "on".
  const spelled = inSql.replace(/^TRANSFORM for (.*?)(?: on)? language /, "TRANSFORM FOR $1 LANGUAGE ");
  return spelled.replace(/^PROCEDURAL |pg_catalog\.|\s+/g, "");
}

/** What the target holds, found by the names that an archive's entries would take. */
export class TargetObjects {
  readonly #bySlot = new Map<string, TargetObject[]>();
  readonly #byAddress = new Map<Address, TargetObject>();
  readonly #tree: EntryTree;
  readonly #toc: TableOfContents;

  /** The session's search path must be empty, so that names are spelled as pg_dump spells them. */
  static async read(
    db: Queryable | undefined,
    toc: TableOfContents,
    tree: EntryTree,
  ): Promise<TargetObjects> {
    return new TargetObjects((await db?.query<TargetObject>(OBJECTS)) ?? [], toc, tree);
  }

  private constructor(objects: TargetObject[], toc: TableOfContents, tree: EntryTree) {
    this.#tree = tree;
    this.#toc = toc;
    for (const object of objects) {
      object.type = SPELLINGS[object.type] ?? object.type;
      const slot = slotOf(object.type, object.schema, object.name, `${object.type} ${object.identity}`);
      this.#bySlot.set(slot, [...(this.#bySlot.get(slot) ?? []), object]);
      this.#byAddress.set(object.address, object);
    }
  }

  at(address: Address | null): TargetObject | undefined {
    return address === null ? undefined : this.#byAddress.get(address);
  }

  schema(name: string): TargetObject | undefined {
    return this.#bySlot.get(slotOf("SCHEMA", "", name, ""))?.[0];
  }

  /** The objects that have the name which this entry needs. */
  inTheWayOf(entry: Entry): TargetObject[] {
    const type = entry.type === "CONSTRAINT" ? "INDEX" : entry.type;
    const inSql = this.#toc.decode(objectInSql(entry) ?? "");
    const found = this.#bySlot.get(slotOf(type, entry.schema, this.#tree.shortName(entry), inSql)) ?? [];
    // Types and indexes are apart from each other, though both clash with tables.
    const apart = (one: string, other: string): boolean =>
      TYPES.has(one) && (other === "INDEX" || other === "SEQUENCE");
    return found.filter((object) => !apart(type, object.type) && !apart(object.type, type));
  }

  /** The same object as it is today. */
  counterpart(entry: Entry): TargetObject | undefined {
    const family = (type: string): string =>
      TYPES.has(type)
        ? "TYPE"
        : ROUTINES.has(type)
          ? "ROUTINE"
          : type.replace(/^PROCEDURAL /, "").replace(/^CONSTRAINT$/, "INDEX");
    return this.inTheWayOf(entry).find(({ type }) => family(type) === family(entry.type));
  }
}

export function describeObject({ type, identity }: TargetObject): string {
  return `${type.toLowerCase()} ${identity}`;
}

export function dropStatement({ type, identity }: TargetObject): string {
  if (type === "TRANSFORM")
    return `DROP TRANSFORM IF EXISTS ${identity.replace(" on language ", " language ")} CASCADE`;
  return `DROP ${ROUTINES.has(type) ? "ROUTINE" : type} IF EXISTS ${identity} CASCADE`;
}
