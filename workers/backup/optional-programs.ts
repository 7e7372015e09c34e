// Programs that make a backup quicker where the system has them. It works the same without.
import { execa } from "execa";

type CommandLine = [file: string, ...args: string[]];

const tried = new Map<string, Promise<boolean>>();

async function ifItRuns(command: CommandLine, ...trial: string[]): Promise<CommandLine | undefined> {
  const [file, ...args] = command;
  const runs =
    tried.get(file) ??
    execa(file, [...args, ...trial], { reject: false, input: "", timeout: 5000 }).then(
      ({ failed, stderr }) => !failed && !stderr,
    );
  tried.set(file, runs);
  return (await runs) ? command : undefined;
}

/** By itself, pg_dump or pg_restore writes 4 kB at a time, and wakes its reader for each. */
export function largeOutputBuffer(): Promise<CommandLine | undefined> {
  return ifItRuns(["stdbuf", "-o128K"], "true");
}

/** With it, the uncompressed dump need not pass through this process. */
export function zstdProgram(): Promise<CommandLine | undefined> {
  return ifItRuns(["zstd", "--quiet", "--stdout", "--check", "-1", "-T2"]);
}
