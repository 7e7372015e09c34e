import { homedir } from "node:os";

/** Undefined under a uid that has no passwd entry and no HOME, as in many containers. */
export function homeFolder(env: NodeJS.ProcessEnv = process.env): string | undefined {
  try {
    return env.HOME || homedir() || undefined;
  } catch {
    return undefined;
  }
}
