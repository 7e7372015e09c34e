import { existsSync } from "node:fs";
import { homedir } from "node:os";

export const PATH_VARIABLES = ["ATHENA_CONFIG_PATH", "ATHENA_DATA_DIR"];

/** Release 0.1.0 made a folder that is really called "~". Where that exists, it may hold the only backups. */
export function expandHome(path: string, env: NodeJS.ProcessEnv): string {
  return /^~(\/|$)/.test(path) && !existsSync(path) ? (env.HOME || homedir()) + path.slice(1) : path;
}

/** Compose files and .env templates leave unused variables empty, and a CRLF file leaves a CR on the rest. */
export function tidyEnvironment(env: NodeJS.ProcessEnv, paths: string[] = PATH_VARIABLES): NodeJS.ProcessEnv {
  const tidied = Object.entries(env).map(([name, value = ""]) => [
    name,
    paths.includes(name) ? expandHome(value.trim(), env) : value.trim(),
  ]);
  return Object.fromEntries(tidied.filter(([, value]) => value));
}

/** The gateway's newer versions call it ATHENA_P12_KEY. */
export function adminKeyIn(env: NodeJS.ProcessEnv): string | undefined {
  return env.ATHENA_KEY_12?.trim() || env.ATHENA_P12_KEY?.trim() || undefined;
}
