import { existsSync } from "node:fs";
import { homeFolder } from "../postgres/home-folder.ts";
import { UsageError } from "./usage-error.ts";

export const PATH_VARIABLES = ["ATHENA_CONFIG_PATH", "ATHENA_DATA_DIR"];

/** Release 0.1.0 made a folder that is really called "~". Where that exists, it may hold the only backups. */
export function expandHome(path: string, env: NodeJS.ProcessEnv): string {
  if (!/^~(\/|$)/.test(path) || existsSync(path)) return path;
  const home = homeFolder(env);
  if (home === undefined)
    throw new UsageError(`${path} starts with ~, but this user has no home folder. Set HOME.`);
  return home + path.slice(1);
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
