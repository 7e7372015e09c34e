import { PassThrough } from "node:stream";
import type { Attempt } from "../../../src/queue/job-definition.ts";
import type { ArchiveStore } from "../archive/archive-store.ts";
import type { Failures } from "../archive/archives.ts";
import type { Manifest } from "../archive/manifest.ts";
import { type Leftover, type Leftovers, uploadLeftover } from "../leftovers.ts";
import { StoreError, type Upload } from "../store/object-store.ts";

const BUFFER_BYTES = 4 * 1024 * 1024;
// A dump holds a snapshot and locks, so it does not wait long for a store when another could go on.
const PATIENCE_MS = 20_000;

interface Branch {
  home: ArchiveStore;
  leftover: Leftover;
  upload?: Upload;
  dropped: AbortController;
}

/**
 * Writes one archive to several stores at once, at the pace of the slowest. A store that fails or stands still is
 * dropped. A step throws only when no store is left.
 */
export class FanOut {
  readonly failures: Failures = new Map();
  readonly #branches: Branch[];
  readonly #key: string;
  readonly #leftovers: Leftovers;
  readonly #attempt: Attempt;

  constructor(homes: ArchiveStore[], key: string, leftovers: Leftovers, attempt: Attempt) {
    this.#branches = homes.map((home) => ({
      home,
      leftover: uploadLeftover(home, key, attempt),
      dropped: new AbortController(),
    }));
    this.#key = key;
    this.#leftovers = leftovers;
    this.#attempt = attempt;
  }

  get #live(): Branch[] {
    return this.#branches.filter(({ home }) => !this.failures.has(home));
  }

  async start(expectedBytes: number): Promise<void> {
    await this.#onEach(PATIENCE_MS, async (branch) => {
      await this.#leftovers.track(branch.leftover, this.#attempt);
      const signal = AbortSignal.any([this.#attempt.signal, branch.dropped.signal]);
      branch.upload = await branch.home.store.startUpload(this.#key, signal, expectedBytes);
      branch.leftover.upload_id = branch.upload.id;
      await this.#leftovers.track(branch.leftover, this.#attempt);
    });
  }

  async write(chunks: AsyncIterable<Buffer>): Promise<void> {
    const live = this.#live;
    if (live.length === 1) return live[0]?.upload?.write(chunks);
    const pipes = new Map(
      live.map((branch) => {
        const pipe = new PassThrough({ highWaterMark: BUFFER_BYTES }).on("error", () => {});
        const written = branch.upload?.write(pipe).catch((error) => this.#drop(branch, error));
        return [branch, { pipe, written }];
      }),
    );
    try {
      for await (const chunk of chunks) {
        await this.#onEach(PATIENCE_MS, async (branch) => {
          const { pipe } = pipes.get(branch) ?? {};
          if (pipe && !pipe.write(chunk)) await new Promise((resolve) => pipe.once("drain", resolve));
        });
      }
      for (const { pipe } of pipes.values()) pipe.end();
      await this.#onEach(3 * PATIENCE_MS, async (branch) => pipes.get(branch)?.written);
    } finally {
      for (const { pipe } of pipes.values()) pipe.destroy();
    }
  }

  saveManifest(manifest: Manifest): Promise<void> {
    return this.#onEach(PATIENCE_MS, ({ home }) => home.saveManifest(this.#key, manifest));
  }

  complete(): Promise<void> {
    return this.#onEach(undefined, async ({ upload }) => upload?.complete());
  }

  /** What a store that was dropped still holds is left to the sweep, since that store may hang. */
  async clear(): Promise<void> {
    const reachable = this.#branches.length > 1 ? this.#live : this.#branches;
    await Promise.all(reachable.map(({ leftover }) => this.#leftovers.clear(leftover, this.#attempt)));
  }

  /** `patienceMs` counts from when the first store is through. */
  async #onEach(patienceMs: number | undefined, step: (branch: Branch) => Promise<unknown>): Promise<void> {
    const waiting = new Set(this.#live);
    let timer: NodeJS.Timeout | undefined;
    const giveUp = (): void => {
      if (this.#live.every((branch) => waiting.has(branch))) return;
      for (const branch of waiting)
        this.#drop(branch, new StoreError(`write ${this.#key}`, "it stood still"));
    };
    const run = async (branch: Branch): Promise<void> => {
      const { signal } = branch.dropped;
      await new Promise((resolve) => {
        // One step at a time runs on a branch, so this replaces the last step's handler.
        signal.onabort = resolve;
        step(branch).then(resolve, (error) => this.#drop(branch, error));
      });
      waiting.delete(branch);
      if (patienceMs && !signal.aborted && waiting.size > 0) timer ??= setTimeout(giveUp, patienceMs);
    };
    await Promise.all([...waiting].map(run));
    clearTimeout(timer);
    if (this.#live.length === 0) throw this.failures.get((this.#branches[0] as Branch).home);
  }

  #drop({ home, dropped }: Branch, error: unknown): void {
    if (!this.failures.has(home)) this.failures.set(home, error);
    dropped.abort(error);
  }
}
