import { messageOf } from "../postgres/faults.ts";
import { type Finding, fault, ok, warning } from "./finding.ts";
import { type Look, lookAt, someOf } from "./look.ts";

/** The one table that is not for an optional feature. */
const CATALOG_TABLE = "athena_clients";

const TABLES = `
  SELECT wanted AS name, c.oid IS NULL AS missing,
         (SELECT bool_and(has_table_privilege(c.oid, privilege))
          FROM unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) privilege) AS writable
  FROM unnest($1::text[]) wanted
  LEFT JOIN pg_class c ON c.relname = wanted AND c.relnamespace = to_regnamespace('public')`;

async function judge(look: Look, check: string, names: string[]): Promise<Finding> {
  const { name: role, database } = look.role;
  const [schema] = await look.query<{ usable: boolean; creates: boolean }>(
    `SELECT has_schema_privilege(oid, 'USAGE') AS usable, has_schema_privilege(oid, 'CREATE') AS creates
     FROM pg_namespace WHERE nspname = 'public'`,
  );
  const tables = await look.query<{ name: string; missing: boolean; writable: boolean | null }>(TABLES, [
    names,
  ]);
  const missing = tables.filter((table) => table.missing).map(({ name }) => name);
  const closed = tables.filter(({ writable }) => writable === false).map(({ name }) => name);
  const run = (sql: string): string => `As the owner of ${database}, run: ${sql};`;
  const report = (affected: string[]): typeof warning => (affected.includes(CATALOG_TABLE) ? fault : warning);
  if (!schema)
    return report(names)(
      check,
      "There is no schema public.",
      run(`CREATE SCHEMA public AUTHORIZATION ${role}`),
    );
  if (!schema.usable || (missing.length > 0 && !schema.creates)) {
    const affected = schema.usable ? missing : names;
    return report(affected)(
      check,
      `${role} may not ${schema.usable ? "create in" : "use"} the schema public, where it needs ${someOf(affected)}.`,
      run(`GRANT USAGE, CREATE ON SCHEMA public TO ${role}`),
    );
  }
  if (closed.length > 0)
    return warning(
      check,
      `${role} may not read and write ${someOf(closed)}.`,
      `As their owner, run: GRANT SELECT, INSERT, UPDATE, DELETE ON ${closed.map((name) => `public.${name}`).join(", ")} TO ${role};`,
    );
  return ok(
    check,
    missing.length > 0 ? "It can create those that are missing." : "It can read and write them.",
  );
}

/** The tables in `public` that we share with the gateway, and create on first use. */
export function checkGatewayTables(uri: string, check: string, names: string[]): Promise<Finding> {
  return lookAt(uri, (look) => judge(look, check, names)).catch((error) => fault(check, messageOf(error)));
}
