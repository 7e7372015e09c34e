import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, open, opendir, readFile, realpath, rename, rm, stat } from "node:fs/promises";
import { dirname, join, sep } from "node:path";
import { JobError } from "../../../src/api/job-error.ts";
import { type ObjectStore, type StoredObject, StoreError, type Upload } from "./object-store.ts";

const PARTIAL = ".partial";

function isMissing(error: unknown): boolean {
  return ["ENOENT", "ENOTDIR", "ENAMETOOLONG"].includes((error as NodeJS.ErrnoException).code ?? "");
}

function orUndefined(error: unknown): undefined {
  if (!isMissing(error)) throw error;
}

/** Objects as files that only this user can read. A file gets its name once all of it is on disk. */
export class DirectoryStore implements ObjectStore {
  readonly #root: string;

  constructor(root: string) {
    this.#root = root;
  }

  async *list(prefix: string): AsyncIterable<StoredObject> {
    const directory = await this.#do("list", async () => opendir(await this.#pathOf(prefix))).catch(
      (error) => {
        if (!isMissing(error.cause)) throw error;
      },
    );
    for await (const entry of directory ?? []) {
      const key = prefix + entry.name;
      if (entry.isDirectory()) yield* this.list(`${key}/`);
      const object = entry.isFile() && !key.endsWith(PARTIAL) && (await this.stat(key));
      if (object) yield object;
    }
  }

  stat(key: string): Promise<StoredObject | undefined> {
    return this.#do(`find ${key}`, async () => {
      const file = key.endsWith(PARTIAL)
        ? undefined
        : await this.#pathOf(key)
            .then((path) => stat(path))
            .catch(orUndefined);
      return file?.isFile() ? { key, size: file.size, modified: file.mtime } : undefined;
    });
  }

  async *read(key: string, signal: AbortSignal): AsyncIterable<Buffer> {
    try {
      yield* createReadStream(await this.#pathOf(key), { signal, highWaterMark: 1024 * 1024 });
    } catch (error) {
      signal.throwIfAborted();
      throw new StoreError(`read ${key}`, error);
    }
  }

  readText(key: string): Promise<string | undefined> {
    return this.#do(`read ${key}`, () =>
      this.#pathOf(key)
        .then((path) => readFile(path, "utf8"))
        .catch(orUndefined),
    );
  }

  async writeText(key: string, text: string): Promise<void> {
    const upload = await this.#begin(key, `.${randomUUID()}${PARTIAL}`);
    await upload.write([Buffer.from(text)]);
    await upload.complete();
  }

  async remove(key: string): Promise<boolean> {
    await this.#do(`delete ${key}`, () => this.#pathOf(key).then(rm).catch(orUndefined));
    return false;
  }

  startUpload(key: string): Promise<Upload> {
    return this.#begin(key, PARTIAL);
  }

  async abortUpload(key: string): Promise<void> {
    await this.remove(key + PARTIAL);
  }

  #begin(key: string, suffix: string): Promise<Upload & { write(chunks: Iterable<Buffer>): Promise<void> }> {
    const action = `write ${key}`;
    const path = join(this.#root, key);
    return this.#do(action, async () => {
      await mkdir(dirname(path), { recursive: true, mode: 0o700 });
      await this.#pathOf(dirname(key));
      return {
        id: suffix,
        write: async (chunks: AsyncIterable<Buffer> | Iterable<Buffer>) => {
          const file = await this.#do(action, () => open(path + suffix, "wx", 0o600));
          try {
            for await (const chunk of chunks) await this.#do(action, () => file.writeFile(chunk));
            await this.#do(action, () => file.sync());
          } finally {
            await file.close();
          }
        },
        complete: () =>
          this.#do(action, async () => {
            await rename(path + suffix, path);
            const directory = await open(dirname(path));
            await directory.sync().finally(() => directory.close());
          }),
      };
    });
  }

  /** The real path of what exists at a key. A link that leads out of the directory counts as missing. */
  async #pathOf(key: string): Promise<string> {
    const [root, path] = await Promise.all([realpath(this.#root), realpath(join(this.#root, key))]);
    if (path.startsWith(root + sep)) return path;
    throw Object.assign(new Error(`${key} leads out of the backup directory`), { code: "ENOENT" });
  }

  async #do<T>(action: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (cause) {
      throw cause instanceof JobError
        ? cause
        : Object.assign(new StoreError(action, cause, false), { cause });
    }
  }
}
