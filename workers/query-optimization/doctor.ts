import { type Finding, ok, warning } from "../../src/doctor/finding.ts";
import { type Look, namesOf, refusalOf, someOf, UNREADABLE, USER_TABLES } from "../../src/doctor/look.ts";

export async function checkAdvice(look: Look, check: string): Promise<Finding> {
  const { name, reads_all_stats } = look.role;
  const extensions = await look.query<{ extname: string; schema: string }>(
    "SELECT extname, extnamespace::regnamespace::text AS schema FROM pg_extension",
  );
  const gaps: [string, string][] = [];
  const needs = async (extension: string, probe: string, loss: string, mend: string): Promise<boolean> => {
    const schema = extensions.find(({ extname }) => extname === extension)?.schema;
    const refusal = schema && (await refusalOf(look, `SELECT FROM ${schema}.${probe} LIMIT 1`));
    if (!schema) gaps.push([`${extension} is not installed, so ${loss}.`, mend]);
    else if (refusal)
      gaps.push([
        `${extension} cannot be used (${refusal.message}), so ${loss}.`,
        /shared_preload_libraries/.test(refusal.message)
          ? `Add ${extension} to shared_preload_libraries and restart the server.`
          : `Grant ${name} USAGE on the schema ${schema}, and the use of ${extension} in it.`,
      ]);
    return Boolean(schema) && !refusal;
  };
  const tracked = await needs(
    "pg_stat_statements",
    "pg_stat_statements",
    "it knows only what this service ran",
    "Preload pg_stat_statements, and CREATE EXTENSION pg_stat_statements.",
  );
  if (tracked && !reads_all_stats)
    gaps.push(["Other roles' statements are hidden.", `Run: GRANT pg_read_all_stats TO ${name};`]);
  await needs(
    "hypopg",
    "hypopg()",
    "its advice is not verified",
    "Install HypoPG, and CREATE EXTENSION hypopg.",
  );
  const unreadable = await namesOf(look, `${USER_TABLES} AND ${UNREADABLE}`);
  if (unreadable.length > 0)
    gaps.push([`Statements on ${someOf(unreadable)} are skipped.`, `Grant ${name} SELECT on those tables.`]);
  return gaps.length === 0
    ? ok(check, "Works, with pg_stat_statements and HypoPG.")
    : warning(
        check,
        `Works in part. ${gaps.map(([gap]) => gap).join(" ")}`,
        gaps.map(([, mend]) => mend).join(" "),
      );
}

export async function checkIndexBuilds(look: Look, check: string): Promise<Finding> {
  const barred = await namesOf(
    look,
    `${USER_TABLES} AND NOT (pg_has_role(c.relowner, 'USAGE')
       AND has_schema_privilege(n.oid, 'USAGE') AND has_schema_privilege(n.oid, 'CREATE'))`,
  );
  return barred.length === 0
    ? ok(check, "It can build an index on every table.")
    : warning(
        check,
        `It cannot build an index on ${someOf(barred)}.`,
        `Make ${look.role.name} a member of the role that owns them, with USAGE and CREATE on their schemas. Or run the advised SQL as the owner.`,
      );
}
