import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import semver from "semver";
import { packageRoot, packageVersion } from "../package-root.ts";
import type { Queryable } from "../postgres/connection.ts";

const DIRECTORY = join(packageRoot, "sql/functions");
const STAMP = /^athena-jobs (\S+) (\w+)$/;

interface OutdatedFunction {
  name: string;
  sql: string;
  checksum: string;
  isNew: boolean;
}

/** The files in sql/functions/ that differ from what is installed. A function's comment says what that is. */
export async function outdatedFunctions(db: Queryable): Promise<OutdatedFunction[]> {
  const rows = await db.query<{ name: string; stamp: string | null }>(
    `SELECT proname AS name, obj_description(oid, 'pg_proc') AS stamp FROM pg_proc
     WHERE pronamespace = to_regnamespace('athena_jobs')`,
  );
  const installed = new Map(rows.map(({ name, stamp }) => [name, stamp ?? ""]));
  const outdated: OutdatedFunction[] = [];
  for (const file of (await readdir(DIRECTORY)).filter((name) => name.endsWith(".sql")).sort()) {
    const name = basename(file, ".sql");
    // A checkout may have a byte-order mark or CRLF, and must not differ from one that has neither.
    const sql = (await readFile(join(DIRECTORY, file), "utf8")).trim().replaceAll("\r\n", "\n");
    const checksum = createHash("sha256").update(sql).digest("hex").slice(0, 16);
    const [, version = "", installedChecksum] = STAMP.exec(installed.get(name) ?? "") ?? [];
    // During a rolling upgrade, an older process that restarts must not put its own text back.
    const fromLaterRelease = semver.valid(version) !== null && semver.gt(version, packageVersion);
    if (checksum !== installedChecksum && !fromLaterRelease)
      outdated.push({ name, sql, checksum, isNew: !installed.has(name) });
  }
  return outdated;
}

/** Returns the files that it applied. */
export async function applyFunctions(tx: Queryable): Promise<string[]> {
  const outdated = await outdatedFunctions(tx);
  for (const { name, sql, checksum, isNew } of outdated) {
    await tx.query(sql);
    await tx.query(`COMMENT ON FUNCTION athena_jobs.${name} IS 'athena-jobs ${packageVersion} ${checksum}'`);
    if (isNew) await tx.query(`REVOKE ALL ON FUNCTION athena_jobs.${name} FROM PUBLIC`);
  }
  return outdated.map(({ name }) => `functions/${name}.sql`);
}
