import { createWriteStream } from "node:fs";
import { rename, rm, stat } from "node:fs/promises";
import { basename } from "node:path";
import { pipeline } from "node:stream/promises";
import { UsageError } from "../../src/config/usage-error.ts";
import type { Context } from "./command.ts";
import { sizeText } from "./printable.ts";
import { withProgress } from "./progress.ts";
import { write } from "./terminal.ts";

type DownloadContext = Context<{ output?: string; store?: string }>;

async function open(
  { api, flags, note }: DownloadContext,
  key: string,
  signal?: AbortSignal,
): Promise<Response> {
  const response = await api.backups.download(key, { signal, store: flags.store });
  const skipped = response.headers.get("x-athena-skipped-copies");
  if (skipped)
    note(
      `Missing or damaged in: ${skipped}. Using the copy in ${response.headers.get("x-athena-backup-store")}.`,
    );
  return response;
}

async function toStdout(context: DownloadContext, key: string): Promise<void> {
  const {
    terminal: { stdout },
    flags,
  } = context;
  if (stdout.isTTY) throw new UsageError("An archive is binary. Send it to a file or a pipe.");
  if (flags.json) throw new UsageError("--json does not go with --output -, which prints the archive.");
  for await (const chunk of (await open(context, key)).body ?? []) await write(stdout, chunk);
}

/** The file gets its name only once it is whole, and only this user can read it. */
export async function downloadBackup(context: DownloadContext, key: string): Promise<void> {
  const { terminal, flags, confirm, report } = context;
  if (flags.output === "-") return toStdout(context, key);
  const path = flags.output ?? basename(key);
  const existing = await stat(path).catch(() => undefined);
  if (existing && !existing.isFile())
    throw new UsageError(`${path} is not a file. Give --output a file's name, or - for stdout.`);
  if (existing) await confirm(`This replaces the file ${path}.`);

  const draft = `${path}.${process.pid}.partial`;
  let bytes = 0;
  await terminal.interruptible((signal) =>
    withProgress(terminal.stderr, "downloading", async (update) => {
      const { body, headers } = await open(context, key, signal);
      const total = Number(headers.get("content-length"));
      async function* counted(): AsyncGenerator<Uint8Array> {
        for await (const chunk of body ?? []) {
          bytes += chunk.length;
          update({ stage: "downloading", bytes, percent: total ? (100 * bytes) / total : undefined });
          yield chunk;
        }
      }
      try {
        await pipeline(counted, createWriteStream(draft, { flags: "wx", mode: 0o600 }));
        await rename(draft, path);
      } catch (error) {
        await rm(draft, { force: true });
        throw new Error(`${path} was not saved: ${(error as Error).message}`);
      }
    }),
  );
  await report({ key, path, size_bytes: bytes }, `Saved ${path} (${sizeText(bytes)}).`);
}
