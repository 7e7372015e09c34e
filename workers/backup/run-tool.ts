import { createInterface } from "node:readline";
import { PassThrough, pipeline, type Readable, type Writable } from "node:stream";
import { execa } from "execa";
import { JobError } from "../../src/api/job-error.ts";
import type { PostgresProgram } from "../../src/postgres/postgres-programs.ts";
import type { Attempt } from "../../src/queue/job-definition.ts";

const LINES_IN_ERROR = 6;
const KILL_AFTER_MS = 1000;
// Its input is a pipe from this process, which closes however this process dies.
const LIFELINE = 'read -r _; kill "$1" && sleep 1 && kill -9 "$1"';

/** The path at which a tool finds its `sideFile`. */
export const SIDE_FILE = "/dev/fd/4";
// Node hands over sockets, which cannot be opened by a path. The shell's here-document can, and needs no temporary folder.
const READ_SIDE_FILE = 'text=$(PATH=$PATH:/usr/bin:/bin cat <&3) || exit; exec "$@" 4<<END\n$text\nEND';
const WITH_SIDE_FILE = ["/bin/sh", "-c", READ_SIDE_FILE, "sh"];

export interface Tool {
  stdin: Writable;
  stdout: Readable;
  /** Rejects, in the tool's own words, unless it exits with status 0. */
  succeeded: Promise<void>;
  /** Ends the tool if it is still running, and waits for that. */
  stop(): Promise<void>;
}

interface ToolOptions {
  env?: NodeJS.ProcessEnv;
  /** Goes before its command line. */
  launcher?: string[];
  /** Text that it can read as a file. */
  sideFile?: string;
  /** A command line that its output is piped through. */
  filter?: [string, ...string[]];
}

/** Starts pg_dump or pg_restore. Its stderr becomes the job's log, and it does not outlive this process. */
export async function startTool(
  name: string,
  program: PostgresProgram,
  args: string[],
  attempt: Attempt,
  { env = {}, launcher = [], sideFile, filter: filterLine }: ToolOptions = {},
): Promise<Tool> {
  const inherited = Object.entries(process.env).filter(
    ([variable]) => !/^(ATHENA_|AWS_|POSTGRES_)/.test(variable),
  );
  // Detached, so that Ctrl-C reaches only us and the job gets its grace period.
  const options = { detached: true, buffer: false, reject: false, extendEnv: false } as const;
  const side = sideFile === undefined ? [] : [new TextEncoder().encode(sideFile)];
  const [file, ...rest] = [...(side.length > 0 ? WITH_SIDE_FILE : []), ...launcher, program.path, ...args];
  // It ends by itself with its input or its reader.
  const filter =
    filterLine && execa(filterLine[0], filterLine.slice(1), { ...options, env: { PATH: process.env.PATH } });
  const child = execa(file as string, rest, {
    ...options,
    stdio: ["pipe", filter?.stdin ?? "pipe", "pipe", ...side] as ["pipe", "pipe", "pipe"],
    // Its messages are matched, so they must not be translated.
    env: { ...Object.fromEntries(inherited), LC_ALL: "C", ...env },
    forceKillAfterDelay: KILL_AFTER_MS,
  });
  filter?.stdin.destroy();
  const output = filter?.stdout ?? child.stdout;
  const lifeline =
    child.pid === undefined
      ? undefined
      : execa("/bin/sh", ["-c", LIFELINE, "sh", String(child.pid)], {
          ...options,
          env: { PATH: process.env.PATH },
        });
  child.once("exit", () => lifeline?.kill("SIGKILL"));

  // Claimed at once: execa and Node both discard output that has no reader yet, and the tool still exits with 0.
  const stdout = pipeline(output, new PassThrough({ highWaterMark: 1024 * 1024 }), () => {});

  const lastLines: string[] = [];
  for (const input of filter ? [child.stderr, filter.stderr] : [child.stderr]) {
    createInterface({ input }).on("line", (line) => {
      attempt.log(line);
      if (lastLines.push(line) > LINES_IN_ERROR) lastLines.shift();
    });
  }

  const end = (): void => {
    child.kill();
    filter?.kill();
    // Unread output would keep the result from settling.
    output.destroy();
    child.stdin.destroy();
  };
  attempt.signal.addEventListener("abort", end);
  if (attempt.signal.aborted) end();
  const succeeded = Promise.all([child, filter]).then(([{ exitCode, signal, code }, filtered]) => {
    attempt.signal.removeEventListener("abort", end);
    attempt.signal.throwIfAborted();
    if (filtered && filtered.exitCode !== 0)
      throw new JobError(
        `${name}_failed`,
        [
          `${filterLine?.[0]} ended with ${filtered.signal ?? `status ${filtered.exitCode}`}.`,
          ...lastLines,
        ].join("\n"),
      );
    if (exitCode === 0) return;
    throw new JobError(
      `${name}_failed`,
      lastLines.join("\n") ||
        `${name} ${program.major} ended with ${signal ?? code ?? `status ${exitCode}`}.`,
    );
  });
  const ended = succeeded.catch(() => {});
  return {
    stdin: child.stdin,
    stdout,
    succeeded,
    stop() {
      end();
      return ended;
    },
  };
}
