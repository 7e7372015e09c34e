import { constants, existsSync } from "node:fs";
import { access, readFile, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { type Finding, fault, ok } from "../../src/doctor/finding.ts";
import { chooseServer } from "../../src/embedded/choose-server.ts";
import { readPostmaster } from "../../src/embedded/postmaster.ts";
import { loadSecrets } from "../../src/embedded/secret-files.ts";
import { chooseServerUser } from "../../src/embedded/server-user.ts";
import { messageOf } from "../../src/postgres/faults.ts";

const CHECK = "embedded PostgreSQL";

interface EmbeddedState {
  findings: Finding[];
  major?: number;
  /** Given while the server runs. */
  uri?(database: string): string;
}

async function checkDataDir(dataDir: string): Promise<Finding> {
  let nearest = dataDir;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  const writable = await access(nearest, constants.W_OK | constants.X_OK).then(
    () => true,
    () => false,
  );
  if (!writable || !(await stat(nearest)).isDirectory())
    return fault(
      "data directory",
      `Cannot keep data in ${dataDir}.`,
      "Set ATHENA_DATA_DIR to a directory you can write to.",
    );
  return ok("data directory", nearest === dataDir ? dataDir : `${dataDir} will be made at the first start.`);
}

function isAlive(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** Looks at the data as it lies. Starting the server would change it, and could get in the way of a real start. */
export async function checkEmbedded(dataDir: string): Promise<EmbeddedState> {
  const directory = await checkDataDir(dataDir);
  if (directory.status === "fault") return { findings: [directory] };
  const pgData = join(dataDir, "postgres");
  try {
    // Where there is data, loading the secrets makes no new ones.
    const secrets = existsSync(pgData) ? await loadSecrets(dataDir) : undefined;
    const { pid, ready } = await readPostmaster(pgData);
    if (secrets && ready && isAlive(pid)) {
      const port = Number((await readFile(join(pgData, "postmaster.pid"), "utf8")).split("\n")[3]);
      return {
        findings: [directory, ok(CHECK, `Running on port ${port}.`)],
        uri: (database) =>
          `postgres://postgres:${encodeURIComponent(secrets.password)}@127.0.0.1:${port}/${database}?sslmode=disable`,
      };
    }
    const { major, path } = await chooseServer(pgData, await chooseServerUser(pgData));
    return {
      findings: [
        directory,
        ok(CHECK, `Not running. "athena-jobs start" will run version ${major}, at ${path}`),
      ],
      major,
    };
  } catch (error) {
    return { findings: [directory, fault(CHECK, messageOf(error))] };
  }
}
