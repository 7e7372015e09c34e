import { JobError } from "../../src/api/job-error.ts";
import {
  findPostgresPrograms,
  inspectPostgresProgram,
  type PostgresProgram,
} from "../../src/postgres/postgres-programs.ts";

const SETTINGS = { pg_dump: "ATHENA_PG_DUMP_PATH", pg_restore: "ATHENA_PG_RESTORE_PATH" };

export interface ProgramNeed {
  name: keyof typeof SETTINGS;
  configuredPath: string | undefined;
  /** The least major version that will do. Undefined if that is not known. */
  major: number | undefined;
  /** Completes "pg_dump 15 cannot …". */
  task: string;
}

/** The oldest that is new enough, because its output asks least of the server that later reads it. */
export function bestFit(
  installed: PostgresProgram[],
  major: number | undefined,
): PostgresProgram | undefined {
  if (major === undefined) return installed.toSorted((a, b) => b.major - a.major)[0];
  return installed.filter((program) => program.major >= major).sort((a, b) => a.major - b.major)[0];
}

export async function chooseProgram({
  name,
  configuredPath,
  major,
  task,
}: ProgramNeed): Promise<PostgresProgram> {
  const installed = configuredPath
    ? [await inspectPostgresProgram(configuredPath)].filter((program) => program !== undefined)
    : await findPostgresPrograms(name);
  const chosen = bestFit(installed, major);
  if (chosen) return chosen;

  const newest = bestFit(installed, undefined);
  const install = `Install postgresql-client${major === undefined ? "" : `-${major}`} or set ${SETTINGS[name]}.`;
  if (newest) throw new JobError("program_unavailable", `${name} ${newest.major} cannot ${task}. ${install}`);
  throw new JobError(
    "program_unavailable",
    configuredPath
      ? `${SETTINGS[name]} is ${configuredPath}, which does not run as ${name}.`
      : `${name} is not installed. ${install}`,
  );
}

export function choosePgDump(
  configuredPath: string | undefined,
  clientName: string,
  major: number,
): Promise<PostgresProgram> {
  return chooseProgram({
    name: "pg_dump",
    configuredPath,
    major,
    task: `back up "${clientName}", which runs PostgreSQL ${major}`,
  });
}
