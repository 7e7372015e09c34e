import type { Queryable } from "../../../../src/postgres/connection.ts";
import type { Address } from "./target-objects.ts";

/** A table's or schema's place in a publication. */
export interface Membership {
  address: Address;
  description: string;
  /** The table or schema. */
  member: Address;
  attach: string;
}

const FIRST_WITH_FILTERS_AND_SCHEMAS = 150000;

/** Those that go along with the dropped tables and publications. */
export async function readMemberships(db: Queryable, dropped: Set<Address>): Promise<Membership[]> {
  const [server] = await db.query<{ recent: boolean }>(
    `SELECT current_setting('server_version_num')::int >= ${FIRST_WITH_FILTERS_AND_SCHEMAS} AS recent`,
  );
  const filters = `concat((SELECT ' (' || string_agg(quote_ident(attname), ', ') || ')' FROM pg_attribute
    WHERE attrelid = prrelid AND attnum = ANY(prattrs)), ' WHERE (' || pg_get_expr(prqual, prrelid) || ')')`;
  const select = (catalog: string, publication: string, member: string, what: string): string =>
    `SELECT address, pg_describe_object(m.tableoid, m.oid, 0) AS description, ${member} || ':0' AS member,
       format('ALTER PUBLICATION %I ADD %s', pubname, ${what}) AS attach
     FROM ${catalog} m JOIN pg_publication p ON p.oid = ${publication}, format('%s:%s:0', m.tableoid, m.oid) AS address
     WHERE address IN (SELECT unnest($1::text[]))`;
  const tables = select(
    "pg_publication_rel",
    "prpubid",
    "'pg_class'::regclass::oid || ':' || prrelid",
    `'TABLE ONLY ' || prrelid::regclass || ${server?.recent ? filters : "''"}`,
  );
  const schemas = select(
    "pg_publication_namespace",
    "pnpubid",
    "'pg_namespace'::regclass::oid || ':' || pnnspid",
    "'TABLES IN SCHEMA ' || pnnspid::regnamespace",
  );
  return db.query<Membership>(server?.recent ? `${tables} UNION ALL ${schemas}` : tables, [[...dropped]]);
}

/** The subscriptions that write to a dropped table. */
export async function readSubscriptions(db: Queryable, dropped: Set<Address>): Promise<string[]> {
  const subscribed = await db.query<{ name: string; address: Address }>(
    // On PostgreSQL 13 only a superuser may read pg_subscription.oid.
    `SELECT (pg_identify_object_as_address('pg_subscription'::regclass, srsubid, 0)).object_names[1] AS name,
            format('%s:%s:0', 'pg_class'::regclass::oid, srrelid) AS address
     FROM pg_subscription_rel`,
  );
  return [...new Set(subscribed.filter(({ address }) => dropped.has(address)).map(({ name }) => name))];
}
