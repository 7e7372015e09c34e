import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync } from "node:fs";
import { UsageError } from "../config/usage-error.ts";
import { canReach, type ServerUser } from "./server-user.ts";

export interface ServerCommand {
  program: string;
  user: ServerUser;
  directory: string;
  /** Is given the path by which the child can reach `directory`. */
  args(directory: string): string[];
  /** A file, where a pipe would break under a server that outlives this process. */
  logFile: string;
}

export interface ServerProcess {
  child: ChildProcess;
  /** Resolves with the exit status, or the name of the signal. */
  exited: Promise<number | string>;
}

export async function spawnAsServer(command: ServerCommand): Promise<ServerProcess> {
  const { program, user, directory } = command;
  const path = await pathForChild(user, directory);
  const descriptor = openSync(directory, "r");
  const log = openSync(command.logFile, "a", 0o600);
  try {
    const { PATH, LD_LIBRARY_PATH } = process.env;
    const child = spawn(program, command.args(path), {
      ...user,
      cwd: "/",
      // Our secrets and PG* variables are not the server's business. On macOS it needs LC_ALL to start.
      env: { PATH, LD_LIBRARY_PATH, LC_ALL: "C", TZ: "UTC" },
      // Out of the terminal's process group, so that Ctrl-C leaves the database up while jobs drain.
      detached: true,
      stdio: ["ignore", log, log, descriptor],
    });
    const exited = new Promise<number | string>((resolve) => {
      child.once("exit", (status, signal) => resolve(status ?? String(signal)));
    });
    await once(child, "spawn");
    return { child, exited };
  } finally {
    closeSync(descriptor);
    closeSync(log);
  }
}

async function pathForChild(user: ServerUser, directory: string): Promise<string> {
  if (await canReach(user, directory)) return directory;
  // An inherited descriptor leads past parents that the user cannot enter, so their modes stay as they are.
  if (process.platform === "linux") return "/proc/self/fd/3";
  throw new UsageError(
    `PostgreSQL's user cannot enter ${directory}. Set ATHENA_DATA_DIR to a place it can, or run as an ordinary user.`,
  );
}
