const FLAGS = [
  // Optimizing the SQL parser's WebAssembly takes 500 MB for a moment, and makes it no faster.
  "--liftoff-only",
  // V8 sizes its heap to the machine, so on a large one a streamed result leaves hundreds of megabytes of garbage.
  "--max-semi-space-size=16",
  "--heap-growing-percent=50",
];

const nameOf = (flag: string): string => flag.replace(/^--(no-)?|=.*/g, "").replaceAll("_", "-");

/**
 * Starts this process over, under the same id, with those of our flags that the operator has not set. Where Node cannot do
 * that, the service runs the same and takes more memory.
 */
export function relaunchWithFlags(): void {
  const { execve } = process as { execve?(file: string, args: string[], env: NodeJS.ProcessEnv): never };
  const given = [...process.execArgv, ...(process.env.NODE_OPTIONS ?? "").split(/\s+/)].map(nameOf);
  const missing = FLAGS.filter((flag) => !given.includes(nameOf(flag)));
  // The channel to a parent process would not survive it.
  if (missing.length === 0 || !execve || process.channel || process.platform === "win32") return;
  execve(
    process.execPath,
    [process.argv0, ...missing, ...process.execArgv, ...process.argv.slice(1)],
    process.env,
  );
}
