import pg from "pg";
import { type Finding, ok, warning } from "../../src/doctor/finding.ts";
import { type Look, refusalOf, UNREADABLE, USER_RELATIONS } from "../../src/doctor/look.ts";

export async function checkVacuumHealth(look: Look, check: string): Promise<Finding> {
  const { name, reads_all_stats } = look.role;
  const refusal = await refusalOf(
    look,
    "SELECT FROM pg_stat_activity, pg_stat_progress_vacuum, pg_replication_slots, pg_prepared_xacts, pg_settings LIMIT 1",
  );
  if (refusal) return warning(check, `It fails: ${refusal.message}.`, `Grant ${name} SELECT on that view.`);
  const schemas = await look.query<{ schema: string }>(
    `SELECT DISTINCT (parse_ident(name))[1] AS schema FROM (${USER_RELATIONS} AND c.relkind = 'S' AND ${UNREADABLE}) unread`,
  );
  const gaps = reads_all_stats
    ? []
    : ["the state or start of another role's transaction that holds vacuum back"];
  const grants = reads_all_stats ? [] : [`GRANT pg_read_all_stats TO ${name};`];
  if (schemas.length > 0) {
    const list = schemas.map(({ schema }) => pg.escapeIdentifier(schema)).join(", ");
    gaps.push("whether some sequences are running out");
    grants.push(
      `GRANT USAGE ON SCHEMA ${list} TO ${name}; GRANT SELECT ON ALL SEQUENCES IN SCHEMA ${list} TO ${name};`,
    );
  }
  return gaps.length === 0
    ? ok(check, "Works.")
    : warning(check, `Works, but cannot see ${gaps.join(", or ")}.`, `Run: ${grants.join(" ")}`);
}
