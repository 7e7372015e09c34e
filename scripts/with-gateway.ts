// Runs a command where the real gateway may be started: in a network namespace that has only loopback, because the
// gateway listens on every address and its defaults name public hosts.
// Usage: with-gateway.ts BUILD[,BUILD] COMMAND...
import { existsSync } from "node:fs";
import { chmod, copyFile, mkdir, mkdtemp, readdir, rm } from "node:fs/promises";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { execa } from "execa";

const FEATURES = ["--features", "workers,vacuum_health,storage-backups,pipelines,daemons"];
const BUILDS = {
  "5.1.1": { version: "5.1.1", flags: ["--debug", ...FEATURES], schema: "provision_logging.sql" },
  "3.4.7": { version: "3.4.7", flags: ["--debug"], schema: "provision.sql" },
  "5.1.1-release": { version: "5.1.1", flags: FEATURES, schema: "provision_logging.sql" },
};
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "athena-jobs/gateway");
const SOURCES = join(process.env.CARGO_HOME || join(homedir(), ".cargo"), "registry/src");

async function install(name: string) {
  const { version, flags, schema } = BUILDS[name];
  const root = join(CACHE, name);
  if (existsSync(join(root, "schema.sql"))) return root;
  console.error(`Building the gateway ${name} in ${root}. This takes minutes, once.`);
  await execa({
    stdio: "inherit",
    env: { CARGO_PROFILE_DEV_DEBUG: "0", CARGO_TARGET_DIR: join(CACHE, "target") },
  })`cargo install athena_rs --version ${version} --locked --quiet --bin athena_rs ${flags} --root ${root}`;
  const found = (await readdir(SOURCES))
    .map((registry) => join(SOURCES, registry, `athena_rs-${version}/sql`, schema))
    .find(existsSync);
  if (!found) throw new Error(`Cargo has no source of athena_rs ${version} in ${SOURCES}.`);
  await copyFile(found, join(root, "schema.sql"));
  return root;
}

const [names = "", ...command] = process.argv.slice(2);
if (command.length === 0 || names.split(",").some((name) => !Object.hasOwn(BUILDS, name)))
  throw new Error(`Give some of the builds ${Object.keys(BUILDS).join(",")}, and then a command.`);

// Under root the gateway runs as nobody, who cannot enter the cache.
const programs = await mkdtemp(join(tmpdir(), "athena-gateway-"));
try {
  await chmod(programs, 0o755);
  for (const name of names.split(",")) {
    const root = await install(name);
    await mkdir(join(programs, name));
    await copyFile(join(root, "bin/athena_rs"), join(programs, name, "athena_rs"));
    await copyFile(join(root, "schema.sql"), join(programs, name, "schema.sql"));
  }
  await rm(join(CACHE, "target"), { recursive: true, force: true });
  const asUser = process.getuid() === 0 ? [] : ["--map-current-user", "--keep-caps"];
  const { exitCode } = await execa({
    stdio: "inherit",
    reject: false,
    env: { ATHENA_TEST_GATEWAYS: programs },
  })`unshare --net ${asUser} sh -c ${'ip link set lo up && exec "$@"'} sh ${command}`;
  process.exitCode = exitCode ?? 1;
} finally {
  await rm(programs, { recursive: true, force: true });
}
