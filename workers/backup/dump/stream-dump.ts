import { createHash } from "node:crypto";
import type { BackupScope, Compression } from "../../../src/api/backups.ts";
import { backendName } from "../../../src/clients/attempt-backends.ts";
import type { SessionClient } from "../../../src/clients/session-client.ts";
import { libpqArguments } from "../../../src/postgres/connection-uri.ts";
import type { Attempt } from "../../../src/queue/job-definition.ts";
import { startEncryption } from "../archive/age.ts";
import { unzstdStart } from "../archive/zstd.ts";
import { choosePgDump } from "../choose-program.ts";
import { largeOutputBuffer, zstdProgram } from "../optional-programs.ts";
import { startTool } from "../run-tool.ts";
import type { BackupSettings } from "../settings/backup-settings.ts";
import type { Upload } from "../store/object-store.ts";
import { compressor } from "./compress.ts";
import type { Source } from "./read-source.ts";
import type { ResolvedScope } from "./resolve-scope.ts";

const FIRST_WITH_EXTENSION_OPTION = 14;
// For the estimate of progress, where only compressed bytes are seen.
const USUAL_RATIO = 5;
// Enough for the first block that zstd writes.
const HEAD_BYTES = 132 * 1024;

export interface DumpRequest {
  client: SessionClient;
  attempt: Attempt;
  settings: BackupSettings;
  scope: BackupScope | undefined;
  compression: Compression;
  /** Called once pg_dump is known to fit the server. */
  startUpload(databaseBytes: number): Promise<Pick<Upload, "write">>;
}

export interface Streamed {
  size_bytes: number;
  sha256: string;
  server_version: string;
  pg_dump_version: number;
  age_header_sha256: string | undefined;
  /** The first bytes that pg_dump wrote. */
  head: Buffer;
}

/** `onceLocked` runs beside the dump from its first bytes, which come after all its locks. Its failure is the dump's. */
type Stream = (scope: ResolvedScope, args: string[], onceLocked?: () => Promise<void>) => Promise<Streamed>;

/** Does all that takes time beforehand, so that the returned function starts pg_dump at once. */
export async function prepareStream(request: DumpRequest, source: Source): Promise<Stream> {
  const { client, attempt, settings } = request;
  const compress = compressor(request.compression);
  const encryption = settings.ageRecipients && (await startEncryption(settings.ageRecipients));
  const program = await choosePgDump(settings.pgDumpPath, client.name, source.major);
  attempt.log(`Dumping "${client.name}" (PostgreSQL ${source.version}) with pg_dump ${program.major}.`);
  const upload = await request.startUpload(source.database_bytes);
  const launcher = await largeOutputBuffer();
  const filter = request.compression === "zstd" ? await zstdProgram() : undefined;
  const { conninfo, env } = libpqArguments(client.uri);

  return async ({ pgDumpArgs, warnings }, extraArgs, onceLocked) => {
    for (const warning of warnings) attempt.log(warning);
    const args = ["--format=custom", "--compress=0", "--no-password", ...pgDumpArgs, ...extraArgs];
    if (request.scope?.schemas) {
      if (program.major >= FIRST_WITH_EXTENSION_OPTION) args.push("--extension=*");
      else attempt.log(`Warning: with schemas, pg_dump ${program.major} leaves out extensions.`);
    }
    // pg_dump reads the names that it is given in the encoding of the dump.
    if (source.encoding !== "SQL_ASCII" && /\P{ASCII}/u.test(pgDumpArgs.join())) args.push("--encoding=UTF8");
    attempt.progress({ stage: "dumping", percent: 0, bytes: 0 });
    const pgDump = await startTool("pg_dump", program, [...args, `--dbname=${conninfo}`], attempt, {
      env: { ...env, PGAPPNAME: backendName(attempt) },
      launcher,
      filter,
    });
    pgDump.stdin.end();

    const hash = createHash("sha256");
    let dumpedBytes = 0;
    let storedBytes = 0;
    let checked: Promise<void> | undefined;
    let objection: unknown;
    let head = Buffer.alloc(0);
    async function* dumped(): AsyncGenerator<Buffer> {
      for await (const chunk of pgDump.stdout) {
        checked ??= onceLocked?.().catch((error) => {
          objection = error;
        });
        if (objection) throw objection;
        if (head.length < HEAD_BYTES) head = Buffer.concat([head, chunk]);
        dumpedBytes += chunk.length * (filter ? USUAL_RATIO : 1);
        yield chunk;
      }
      await pgDump.succeeded;
      await checked;
      if (objection) throw objection;
    }
    async function* stored(): AsyncGenerator<Buffer> {
      const output = dumped();
      const compressed = filter ? output : compress(output);
      for await (const block of encryption?.encrypt(compressed) ?? compressed) {
        hash.update(block);
        storedBytes += block.length;
        // Text is not the size of the pages that hold it, so this is an estimate that stops short of 100.
        const percent = Math.floor((95 * dumpedBytes) / Math.max(source.table_bytes, dumpedBytes));
        attempt.progress({ stage: "dumping", percent, bytes: storedBytes });
        yield block;
      }
    }
    try {
      await upload.write(stored());
    } finally {
      await pgDump.stop();
    }
    return {
      size_bytes: storedBytes,
      sha256: hash.digest("hex"),
      server_version: source.version,
      pg_dump_version: program.major,
      age_header_sha256: encryption?.headerSha256,
      head: filter ? await unzstdStart(head) : head,
    };
  };
}
