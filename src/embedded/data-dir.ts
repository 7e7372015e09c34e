import { constants } from "node:fs";
import { access, mkdir } from "node:fs/promises";
import { isAbsolute, join } from "node:path";
import { UsageError } from "../config/usage-error.ts";
import { homeFolder } from "../postgres/home-folder.ts";
import { isRoot } from "./server-user.ts";

/** Outside the checkout, so that `git clean` or a new version of the package leaves the data alone. */
export function defaultDataDir(env: NodeJS.ProcessEnv): string {
  if (env.XDG_DATA_HOME && isAbsolute(env.XDG_DATA_HOME)) return join(env.XDG_DATA_HOME, "athena-jobs");
  const home = homeFolder(env);
  return isRoot() || !home ? "/var/lib/athena-jobs" : join(home, ".local/share/athena-jobs");
}

/** A directory that already exists keeps its mode: everything inside it is private by itself. */
export async function prepareDataDir(dataDir: string): Promise<void> {
  try {
    // Under root, the server's user has to pass through.
    await mkdir(dataDir, { recursive: true, mode: isRoot() ? 0o711 : 0o700 });
    await access(dataDir, constants.W_OK | constants.X_OK);
  } catch (cause) {
    throw new UsageError(
      `Cannot keep data in ${dataDir} (${(cause as NodeJS.ErrnoException).code}). Set ATHENA_DATA_DIR to a directory you can write to.`,
      { cause },
    );
  }
}
