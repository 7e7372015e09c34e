import { type Finding, fault, ok, skipped } from "../../../src/doctor/finding.ts";
import { choosePgDump, chooseProgram } from "../choose-program.ts";
import type { BackupSettings } from "../settings/backup-settings.ts";

/** Chooses the programs as a backup and a restore of that backup would. */
export async function checkPrograms(
  name: string,
  major: number | undefined,
  { pgDumpPath, pgRestorePath }: BackupSettings,
): Promise<Finding[]> {
  if (major === undefined)
    return [skipped(`pg_dump and pg_restore for ${name}`, "The server's version is not known.")];
  const dump = await choosePgDump(pgDumpPath, name, major).catch((error: Error) => error);
  const written = dump instanceof Error ? major : dump.major;
  const restore = await chooseProgram({
    name: "pg_restore",
    configuredPath: pgRestorePath,
    major: written,
    task: `read what pg_dump ${written} writes`,
  }).catch((error: Error) => error);
  return (
    [
      ["pg_dump", dump],
      ["pg_restore", restore],
    ] as const
  ).map(([program, chosen]) =>
    chosen instanceof Error
      ? fault(
          `${program} for ${name}`,
          chosen.message,
          `Install postgresql-client-${written}, and unset ATHENA_${program.toUpperCase()}_PATH or point it there.`,
        )
      : ok(`${program} for ${name}`, `Version ${chosen.major}, at ${chosen.path}`),
  );
}
