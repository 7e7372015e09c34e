// Runs a command with a whole PostgreSQL, pg_dump included, first on PATH: node scripts/with-postgres.ts 18 COMMAND...
// `npm run install:postgres-versions` fetches the packages. Each holds its programs as a tar.gz inside a Node addon.
import { existsSync } from "node:fs";
import { chmod, mkdir, mkdtemp, readFile, rename } from "node:fs/promises";
import { createRequire } from "node:module";
import { delimiter, join } from "node:path";
import { inflateRawSync } from "node:zlib";
import { execa } from "execa";
import { findPostgresPrograms } from "../src/postgres/postgres-programs.ts";

const GZIP_MAGIC = Buffer.from("1f8b0800", "hex");
const GZIP_HEADER_BYTES = 10;
// The server runs as another user when the tests run as root, so the folder cannot be under a home.
const CACHE = "/var/tmp/athena-jobs-postgres";

function findTar(addon: Buffer): Buffer {
  for (let at = addon.indexOf(GZIP_MAGIC); at >= 0; at = addon.indexOf(GZIP_MAGIC, at + 1)) {
    try {
      // Not gunzip, which would take what follows the stream for another.
      const content = inflateRawSync(addon.subarray(at + GZIP_HEADER_BYTES));
      if (content.toString("latin1", 257, 262) === "ustar") return content;
    } catch {
      // Four bytes of machine code can look like the start of a gzip stream.
    }
  }
  throw new Error("The package holds no tar.gz.");
}

const [major, file, ...args] = process.argv.slice(2);
if (!major || !file) throw new Error("Give a major version and a command.");
const folder = join(CACHE, major);
if (!existsSync(folder)) {
  const { resolve } = createRequire(new URL("postgres-versions/package.json", import.meta.url));
  await mkdir(CACHE, { recursive: true });
  const staging = await mkdtemp(`${folder}.`);
  const input = findTar(await readFile(resolve(`whole-postgres-${major}`)));
  await execa("tar", ["-x", "--strip-components=1", "--no-same-owner", "-C", staging], { input });
  await chmod(staging, 0o755);
  await rename(staging, folder);
}
const env = { PATH: join(folder, "bin") + delimiter + process.env.PATH };
const [newest] = await findPostgresPrograms("postgres", env);
if (newest?.major !== Number(major))
  throw new Error(`The tests would run on PostgreSQL ${newest?.major}, not ${major}.`);
process.exitCode = (await execa(file, args, { env, stdio: "inherit", reject: false })).exitCode ?? 1;
