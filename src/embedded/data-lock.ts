import { spawnSync } from "node:child_process";
import { closeSync, constants, openSync } from "node:fs";
import { join } from "node:path";
import { UsageError } from "../config/usage-error.ts";

const MACOS_O_EXLOCK = 0x20;
const OPEN_FLAGS = constants.O_RDWR | constants.O_CREAT;

/**
 * Takes the data directory for this process and returns its release. It is a kernel lock,
 * so it has no race and cannot go stale: it ends with the process, however that ends.
 */
export function lockDataDir(dataDir: string): () => void {
  const file = join(dataDir, "instance.lock");
  const descriptor = process.platform === "darwin" ? lockOnOpen(file) : lockWithFlock(file);
  if (descriptor === undefined) {
    throw new Error(
      `Another athena-jobs is already running on ${dataDir}. Stop it, or set ATHENA_DATA_DIR to another directory.`,
    );
  }
  return () => closeSync(descriptor);
}

function lockOnOpen(file: string): number | undefined {
  try {
    return openSync(file, OPEN_FLAGS | constants.O_NONBLOCK | MACOS_O_EXLOCK, 0o600);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EAGAIN") return undefined;
    throw error;
  }
}

// Node has no flock(2). The lock belongs to the open file that we share with the child, so it outlives it.
function lockWithFlock(file: string): number | undefined {
  const descriptor = openSync(file, OPEN_FLAGS, 0o600);
  const { status, stderr, error } = spawnSync("flock", ["-n", "3"], {
    stdio: ["ignore", "ignore", "pipe", descriptor],
    encoding: "utf8",
  });
  if (status === 0) return descriptor;
  closeSync(descriptor);
  if (status === 1 && !stderr) return undefined;
  throw new UsageError(
    `Cannot lock ${file} (${error?.message ?? stderr.trim()}). Embedded mode needs the flock program and a local file system.`,
  );
}
