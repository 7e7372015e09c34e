import type { Readable, Writable } from "node:stream";

export type Output = Writable & { isTTY?: boolean; columns?: number };

/** All that a command has of its process. */
export interface Terminal {
  stdin: Readable & { isTTY?: boolean };
  stdout: Output;
  stderr: Output;
  env: NodeJS.ProcessEnv;
  /** Runs work for which Ctrl-C aborts a signal rather than ending the process. */
  interruptible<T>(work: (interrupted: AbortSignal) => Promise<T>): Promise<T>;
}

async function interruptible<T>(work: (interrupted: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  let firstAt: number | undefined;
  const interrupt = (): void => {
    // npm passes on the Ctrl-C that we also get from the terminal, so only a later one counts as a second.
    if (firstAt !== undefined && Date.now() - firstAt > 1000) process.exit(1);
    firstAt ??= Date.now();
    controller.abort();
  };
  process.on("SIGINT", interrupt);
  try {
    return await work(controller.signal);
  } finally {
    if (firstAt === undefined) process.off("SIGINT", interrupt);
  }
}

export function processTerminal(): Terminal {
  const { stdout, stderr, env } = process;
  // `write` reports a failure to its caller. Unheard, the event would end the process.
  for (const stream of [stdout, stderr]) stream.on("error", () => {});
  return {
    // Opened on use, which the service never does.
    get stdin() {
      return process.stdin;
    },
    stdout,
    stderr,
    env,
    interruptible,
  };
}

/** The reader, such as `head`, has all that it wants. */
export class ReaderGoneError extends Error {}

/** Resolves once the text is handed on, so that a slow reader slows the command down. */
export function write(output: Output, chunk: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) =>
    output.write(chunk, (error?: NodeJS.ErrnoException | null) => {
      if (!error) resolve();
      else reject(error.code === "EPIPE" ? new ReaderGoneError() : error);
    }),
  );
}
