import { readServerIdentity } from "../../src/clients/commit-evidence.ts";
import { isChosen } from "../../src/config/setting-schemas.ts";
import type { Checks } from "../../src/doctor/checks.ts";
import { type Finding, fault, ok, warning } from "../../src/doctor/finding.ts";
import { type Look, namesOf, refusalOf, someOf, UNREADABLE, USER_RELATIONS } from "../../src/doctor/look.ts";

const RECEIPTS = "athena_jobs_receipts";
const TABLES = `${USER_RELATIONS} AND c.relkind IN ('r', 'p') AND n.nspname <> '${RECEIPTS}'`;

async function checkRequests(look: Look, check: string): Promise<Finding> {
  const { name, standby, read_only } = look.role;
  const all = await namesOf(look, TABLES);
  const unreadable = await namesOf(look, `${TABLES} AND ${UNREADABLE}`);
  const reads = `As ${name}, it may read ${all.length - unreadable.length} of ${all.length} tables`;
  if (standby)
    return warning(
      check,
      `${reads}. This is a standby, so writes fail.`,
      "For writes, point its URI at the primary.",
    );
  if (read_only)
    return warning(
      check,
      `${reads}. Transactions are read-only by default, so writes fail.`,
      "For writes, turn default_transaction_read_only off for this role.",
    );
  const writable = await namesOf(
    look,
    `${TABLES} AND has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'INSERT, UPDATE, DELETE')`,
  );
  const detail = `${reads} and write to ${writable.length}.`;
  return all.length > 0 && unreadable.length === all.length && writable.length === 0
    ? warning(
        check,
        detail,
        `Grant ${name} USAGE on the schemas and rights on the tables, such as ${someOf(all)}.`,
      )
    : ok(check, detail);
}

async function checkCancel(look: Look, check: string): Promise<Finding> {
  const { name, login } = look.role;
  const harm = "A cancelled or lost job may keep running and hold its locks.";
  // The function is strict, so with NULL it ends nothing. The subquery keeps the planner from dropping the call.
  const refusal = await refusalOf(
    look,
    "SELECT pg_terminate_backend((SELECT NULL::integer)), (SELECT count(*) FROM pg_stat_activity)",
  );
  if (refusal)
    return warning(
      check,
      `${refusal.message}. ${harm}`,
      `Run: GRANT EXECUTE ON FUNCTION pg_terminate_backend TO ${name}; GRANT SELECT ON pg_stat_activity TO ${name};`,
    );
  const [signals] = await look.query<{ own: boolean }>(
    `SELECT (pg_has_role(session_user, 'USAGE') OR pg_has_role('pg_signal_backend', 'USAGE'))
            AND (SELECT bool_or(rolsuper AND rolname = current_user) OR NOT bool_or(rolsuper)
                 FROM pg_roles WHERE rolname IN (current_user, session_user)) AS own`,
  );
  return signals?.own
    ? ok(check, "It can end its own backends.")
    : warning(
        check,
        `It logs in as ${login} and acts as ${name}, who may not end that role's backends. ${harm}`,
        `Log in as ${name}, or remove the "role" setting of ${login}.`,
      );
}

async function checkOutcomes(look: Look, check: string, receipts: boolean): Promise<Finding> {
  if (look.role.standby) return ok(check, "A standby takes no writes, so none can be unknown.");
  if (receipts) return checkReceipts(look, check);
  const cure = "add this client to jobs.receipts";
  return (await readServerIdentity(look)).system === null
    ? warning(
        check,
        "The server refuses the WAL functions, so a worker or connection that dies at a commit leaves outcome_unknown.",
        `To rule that out, ${cure}.`,
      )
    : ok(
        check,
        `Known, unless the server crashes or fails over during a commit. To cover that too, ${cure}.`,
      );
}

async function checkReceipts(look: Look, check: string): Promise<Finding> {
  const { name, database, creates_schemas } = look.role;
  const [schema] = await look.query<{ usable: boolean; creates: boolean; writable: boolean | null }>(
    `SELECT has_schema_privilege(n.oid, 'USAGE') AS usable, has_schema_privilege(n.oid, 'CREATE') AS creates,
            (SELECT bool_and(has_table_privilege(c.oid, privilege))
             FROM pg_class c, unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) privilege
             WHERE c.relnamespace = n.oid AND c.relkind = 'r') AS writable
     FROM pg_namespace n
     WHERE n.nspname = '${RECEIPTS}'`,
  );
  const lacking = (what: string, sql: string): Finding =>
    fault(check, `jobs.receipts is on, and ${name} may not ${what}, so writes fail.`, `Run: ${sql};`);
  if (!schema && !creates_schemas)
    return lacking(
      `create the schema ${RECEIPTS} in ${database}`,
      `CREATE SCHEMA ${RECEIPTS} AUTHORIZATION ${name}`,
    );
  if (schema?.writable === null && !(schema.usable && schema.creates))
    return lacking(`create in ${RECEIPTS}`, `GRANT USAGE, CREATE ON SCHEMA ${RECEIPTS} TO ${name}`);
  if (schema && (schema.writable === false || !schema.usable))
    return lacking(
      `use the tables in ${RECEIPTS}`,
      `GRANT USAGE ON SCHEMA ${RECEIPTS} TO ${name}; GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA ${RECEIPTS} TO ${name}`,
    );
  return ok(check, "Known from receipts, also after a crash or a failover.");
}

export const requestChecks: Checks = {
  rights: {
    requests: checkRequests,
    cancel: checkCancel,
    outcomes: (look, check, { name, config }) =>
      checkOutcomes(look, check, isChosen(config.jobs.receipts, name)),
  },
};
