import { JobError } from "../../../../src/api/job-error.ts";
import { backendName } from "../../../../src/clients/attempt-backends.ts";
import { libpqArguments } from "../../../../src/postgres/connection-uri.ts";
import { ByteReader } from "../../archive/byte-reader.ts";
import { readTableOfContents, type TableOfContents } from "../../archive/table-of-contents.ts";
import { choosePgDump } from "../../choose-program.ts";
import { readSource } from "../../dump/read-source.ts";
import { startTool } from "../../run-tool.ts";
import type { Loaded } from "../load/load.ts";
import { type Restoration, withOwnConnection } from "../restoration.ts";
import { compareEntries } from "./compare-entries.ts";

const DIFFERENCES_SHOWN = 10;

/** Has pg_dump describe the database that an archive was restored into, and throws unless it has the same entries. */
export async function checkDefinitions(
  restoration: Restoration,
  database: string,
  archive: TableOfContents,
  loaded: Loaded,
): Promise<void> {
  const { client, attempt, source } = restoration;
  const { major } = await withOwnConnection(restoration, readSource);
  const dumpedWith = source.archive.manifest?.pg_dump_version;
  const program = await choosePgDump(
    source.settings.pgDumpPath,
    client.name,
    Math.max(major, dumpedWith ?? 0),
  ).catch((error) => {
    if (!(error instanceof JobError)) throw error;
    loaded.ledger.report("the check of definitions", `it needs pg_dump ${major} or later`);
  });
  if (!program) return;
  const { conninfo, env } = libpqArguments(client.uri, { database });
  const args = [
    "--format=custom",
    "--schema-only",
    "--no-password",
    `--encoding=${archive.encoding}`,
    `--dbname=${conninfo}`,
  ];
  const pgDump = await startTool("pg_dump", program, args, attempt, {
    env: { ...env, PGAPPNAME: backendName(attempt) },
  });
  pgDump.stdin.end();
  async function* output(): AsyncGenerator<Buffer> {
    const chunks = await pgDump.stdout.toArray();
    await pgDump.succeeded;
    yield Buffer.concat(chunks);
  }
  const restored = await readTableOfContents(database, new ByteReader(output()));
  const sameVersions = program.major === dumpedWith && major === Number.parseInt(archive.serverVersion, 10);
  const differences = compareEntries({ archive, restored, loaded, sameVersions });
  for (const difference of differences) attempt.log(`In the restored database, ${difference}.`);
  if (differences.length === 0) return;
  const more =
    differences.length > DIFFERENCES_SHOWN ? `; and ${differences.length - DIFFERENCES_SHOWN} more` : "";
  throw new JobError(
    "restore_failed",
    `in the restored database, ${differences.slice(0, DIFFERENCES_SHOWN).join("; ")}${more}`,
  );
}
