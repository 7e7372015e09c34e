import { existsSync } from "node:fs";
import { readdir, realpath } from "node:fs/promises";
import { basename, delimiter, dirname, join, resolve } from "node:path";
import { execa } from "execa";

export interface PostgresProgram {
  path: string;
  directory: string;
  major: number;
}

const DEBIAN_WRAPPER = "pg_wrapper";

/** Where installers keep versions side by side: a parent, and how each version's folder name starts. */
const VERSIONED_LOCATIONS = [
  ["/usr/lib/postgresql", ""],
  ["/usr", "pgsql-"],
  ["/opt/homebrew/opt", "postgresql"],
  ["/opt/homebrew/opt", "libpq"],
  ["/usr/local/opt", "postgresql"],
  ["/usr/local/opt", "libpq"],
  ["/Applications/Postgres.app/Contents/Versions", ""],
] as const;

/** Every installed copy of a program such as `postgres` or `pg_dump`, newest first; PATH wins a tie. */
export async function findPostgresPrograms(
  name: string,
  env: NodeJS.ProcessEnv = process.env,
): Promise<PostgresProgram[]> {
  const directories = [...(env.PATH ?? "").split(delimiter).filter(Boolean), ...(await versionedBins())];
  const paths = new Set<string>();
  const wrappers = new Set<string>();
  for (const directory of directories) {
    const path = resolve(directory, name);
    if (!existsSync(path)) continue;
    // Debian links every client program to one wrapper, which acts on the name it was called by.
    const target = await realpath(path);
    if (basename(target) === DEBIAN_WRAPPER) wrappers.add(path);
    else paths.add(basename(target) === name ? target : path);
  }
  // It is slow to start, and only runs one of the versions that were just found.
  if (![...paths].some((path) => path.startsWith(VERSIONED_LOCATIONS[0][0])))
    for (const path of wrappers) paths.add(path);
  const programs = await Promise.all([...paths].map(inspectPostgresProgram));
  return programs.filter((program) => program !== undefined).sort((a, b) => b.major - a.major);
}

/** Undefined when the file does not run, or is not a PostgreSQL program. */
export async function inspectPostgresProgram(path: string): Promise<PostgresProgram | undefined> {
  const { stdout } = await execa(path, ["--version"], { reject: false, timeout: 10_000, stdin: "ignore" });
  const major = /\(PostgreSQL\) (\d+)/.exec(stdout ?? "")?.[1];
  return major === undefined ? undefined : { path, directory: dirname(path), major: Number(major) };
}

async function versionedBins(): Promise<string[]> {
  const bins = VERSIONED_LOCATIONS.map(async ([parent, prefix]) => {
    const names = await readdir(parent).catch(() => []);
    return names.filter((name) => name.startsWith(prefix)).map((name) => join(parent, name, "bin"));
  });
  return (await Promise.all(bins)).flat();
}
