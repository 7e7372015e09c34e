import { readdir } from "node:fs/promises";
import { join } from "node:path";
import type { ClientRecord } from "../../src/api/clients.ts";
import { Database } from "../../src/db/database.ts";
import { assertSupportedServer } from "../../src/db/migrate.ts";
import { outdatedFunctions } from "../../src/db/sql-functions.ts";
import { type Finding, fault, ok, warning } from "../../src/doctor/finding.ts";
import { packageRoot } from "../../src/package-root.ts";
import { messageOf, sqlState } from "../../src/postgres/faults.ts";
import { checkCatalog } from "../../workers/client-catalog/doctor.ts";

const CHECK = "migrations";
const RUN_MIGRATE = 'Run "athena-jobs migrate". Starting the service does so too.';

function noneIfNoTable(error: unknown): never[] {
  if (sqlState(error) === "42P01") return [];
  throw error;
}

async function checkMigrations(db: Database): Promise<Finding> {
  await assertSupportedServer(db);
  const [access] = await db.query<{ read_only: boolean; may_create: boolean }>(
    `SELECT current_setting('transaction_read_only')::boolean AS read_only,
            has_database_privilege(current_database(), 'CREATE') AS may_create`,
  );
  if (access?.read_only)
    return fault(
      CHECK,
      "The logging database is read-only.",
      "Point POSTGRES_ATHENA_LOGGING_URI at the primary, as a user who may write.",
    );

  const known = (await readdir(join(packageRoot, "sql"))).filter((name) => /^\d+_.*\.sql$/.test(name));
  const rows = await db
    .query<{ name: string }>("SELECT name FROM athena_jobs.migrations")
    .catch(noneIfNoTable);
  const applied = rows.map(({ name }) => name);
  const pending = known.filter((name) => !applied.includes(name));
  const newer = applied.filter((name) => !known.includes(name));
  if (pending.length > 0) {
    const detail = `${pending.length} of ${known.length} are not applied.`;
    return access?.may_create
      ? warning(CHECK, detail, RUN_MIGRATE)
      : fault(
          CHECK,
          `${detail} This user may not create schemas.`,
          'Grant it CREATE on the database, or run "athena-jobs migrate" as a user who has that.',
        );
  }
  if (newer.length > 0)
    return warning(CHECK, `A newer version has applied ${newer.join(", ")}.`, "Upgrade athena-jobs here.");
  const outdated = await outdatedFunctions(db);
  if (outdated.length > 0)
    return warning(CHECK, `${outdated.length} SQL functions are out of date.`, RUN_MIGRATE);
  return ok(CHECK, `All ${known.length} are applied.`);
}

/** Reads the logging database's state and its catalog of clients, creating nothing. */
export async function checkLogging(uri: string): Promise<{ findings: Finding[]; records: ClientRecord[] }> {
  const db = new Database(uri);
  try {
    const findings = [
      await checkMigrations(db).catch((error) =>
        fault(
          CHECK,
          messageOf(error),
          "Use a UTF8 database on PostgreSQL 13 or later, as a user with rights on the schema athena_jobs.",
        ),
      ),
    ];
    const catalog = await checkCatalog(db);
    return { findings: [...findings, ...catalog.findings], records: catalog.records };
  } finally {
    db.close();
  }
}
