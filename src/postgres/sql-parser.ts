import { once } from "node:events";
import { extname } from "node:path";
import { Worker } from "node:worker_threads";
import { loadModule } from "libpg-query";

// Short enough that no nesting within it can overflow the parser's stack.
const INLINE_LENGTH = 2000;
/** The parser's memory never shrinks, so the thread is replaced after anything longer. */
export const HUGE_LENGTH = 256 * 1024;
const THREAD_HEAP_MB = 1024;
const THREAD_TIMEOUT_MS = 60_000;
const THREAD_IDLE_MS = 10_000;

/**
 * Runs a function that parses SQL, without letting a huge or deeply nested text stall or crash the process. Long texts go
 * to a thread, where the function is found by its name among the exports of `module`.
 */
export class SqlParser<Args extends [sql: string, ...unknown[]], Parsed> {
  readonly #module: string;
  readonly #parse: (...args: Args) => Parsed;
  #ready = false;
  readonly #loaded = loadModule().then(() => {
    this.#ready = true;
  });
  #thread: Worker | undefined;
  #turn: Promise<unknown> = Promise.resolve();
  #idle: NodeJS.Timeout | undefined;

  constructor(module: string, parse: (...args: Args) => Parsed) {
    this.#module = module;
    this.#parse = parse;
  }

  /** Undefined for a long text, and while the parser is loading. */
  parseNow(...args: Args): Parsed | undefined {
    return this.#ready && args[0].length <= INLINE_LENGTH ? this.#parse(...args) : undefined;
  }

  /** Undefined if the text is too deep, too large or too slow to parse. */
  async parse(...args: Args): Promise<Parsed | undefined> {
    if (args[0].length <= INLINE_LENGTH) return this.#loaded.then(() => this.#parse(...args));
    const parsed = this.#turn.then(() => this.#parseInThread(args));
    this.#turn = parsed;
    return parsed;
  }

  async close(): Promise<void> {
    const thread = this.#thread;
    this.#thread = undefined;
    await thread?.terminate();
  }

  async #parseInThread(args: Args): Promise<Parsed | undefined> {
    clearTimeout(this.#idle);
    this.#thread ??= new Worker(new URL(`parser-thread${extname(import.meta.url)}`, import.meta.url), {
      resourceLimits: { maxOldGenerationSizeMb: THREAD_HEAP_MB },
      stderr: true,
      stdout: true,
    }).on("error", () => {});
    this.#thread.postMessage({ module: this.#module, name: this.#parse.name, args });
    const answer = await once(this.#thread, "message", {
      signal: AbortSignal.timeout(THREAD_TIMEOUT_MS),
    }).catch(() => undefined);
    // After an overflow, the parser's state cannot be trusted.
    if (!answer || args[0].length > HUGE_LENGTH) await this.close();
    else this.#idle = setTimeout(() => void this.close(), THREAD_IDLE_MS).unref();
    return answer?.[0];
  }
}
