import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { open, readFile, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { UsageError } from "../config/usage-error.ts";

const secretsSchema = z.object({ password: z.string().min(1), adminKey: z.string().min(1) });
const accessSchema = z.object({ url: z.string(), adminKey: z.string(), pid: z.number() });

export type EmbeddedAccess = Omit<z.infer<typeof accessSchema>, "pid">;

const accessFile = (dataDir: string): string => join(dataDir, "access.json");

/** The database password and the generated admin key, made on the first start. */
export async function loadSecrets(dataDir: string): Promise<z.infer<typeof secretsSchema>> {
  const file = join(dataDir, "secrets.json");
  const stored = await readSecretFile(file, secretsSchema);
  if (stored) return stored;
  if (existsSync(join(dataDir, "postgres"))) {
    throw new UsageError(
      `${file} is missing, and it holds the password for the data beside it. Put it back, or set ATHENA_DATA_DIR to a new directory.`,
    );
  }
  const secrets = { password: randomBytes(24).toString("hex"), adminKey: randomBytes(24).toString("hex") };
  await writeSecretFile(file, secrets);
  return secrets;
}

/** Where the instance on this data listens, and its key. Undefined before it listens and once it has stopped. */
export async function readEmbeddedAccess(dataDir: string): Promise<EmbeddedAccess | undefined> {
  const access = await readSecretFile(accessFile(dataDir), accessSchema);
  // The file outlives a kill -9, and the key must not go to whatever listens on that port next.
  return access && isRunning(access.pid) ? { url: access.url, adminKey: access.adminKey } : undefined;
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

export function publishAccess(dataDir: string, access: EmbeddedAccess): Promise<void> {
  return writeSecretFile(accessFile(dataDir), { ...access, pid: process.pid });
}

export function withdrawAccess(dataDir: string): Promise<void> {
  return rm(accessFile(dataDir), { force: true });
}

async function readSecretFile<T>(file: string, schema: z.ZodType<T>): Promise<T | undefined> {
  try {
    return schema.parse(JSON.parse(await readFile(file, "utf8")));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT") return undefined;
    // The cause is left out, because a parse error quotes the text.
    throw new UsageError(`Cannot read ${file} (${code ?? "it is damaged"}). Check ATHENA_DATA_DIR.`);
  }
}

/** Flushed and then renamed, so that a crash leaves the whole file or none. */
async function writeSecretFile(file: string, value: object): Promise<void> {
  const draft = `${file}.new`;
  await rm(draft, { force: true });
  const handle = await open(draft, "wx", 0o600);
  try {
    await handle.writeFile(`${JSON.stringify(value, null, 2)}\n`);
    await handle.sync();
  } finally {
    await handle.close();
  }
  await rename(draft, file);
}
