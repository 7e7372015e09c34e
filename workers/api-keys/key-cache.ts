import { LRUCache } from "lru-cache";
import { Batcher } from "../../src/db/batcher.ts";
import { StorageUnavailableError } from "../../src/db/storage-unavailable.ts";
import { HttpError } from "../../src/http/http-error.ts";
import type { StoredKey } from "./stored-keys.ts";

const REFRESH_AFTER_MS = 1000;
// Counted from before the row was read, so a change shows within this time even if no read succeeds again.
const TRUSTED_FOR_MS = 3000;
// About 20,000 ids.
const MAX_WAITING_BYTES = 360_000;

interface Entry {
  key: StoredKey;
  readAt: number;
  refreshing: boolean;
}

type Lookup = { key: StoredKey | undefined } | { failure: unknown };

/**
 * The keys in use. A miss is never remembered, so a new key works at once and made-up ones take no memory.
 * Misses share one statement at a time, so any number of them hold one connection.
 */
export class KeyCache {
  readonly #entries = new LRUCache<string, Entry>({ max: 20_000, ttl: TRUSTED_FOR_MS });
  readonly #lookups: Batcher<string, Lookup>;
  #generation = 0;

  constructor(read: (publicIdsJson: string) => Promise<StoredKey[]>) {
    this.#lookups = new Batcher<string, Lookup>(async (publicIdsJson) => {
      const generation = this.#generation;
      const readAt = performance.now();
      try {
        const keys = new Map((await read(publicIdsJson)).map((key) => [key.publicId, key]));
        // A read that began before a change may not have seen it.
        if (generation === this.#generation) this.#remember(keys.values(), readAt);
        return (publicId) => ({ key: keys.get(publicId) });
      } catch (failure) {
        if (failure instanceof StorageUnavailableError) throw failure;
        // No id is at fault, so the batcher must not try them one by one.
        return () => ({ failure });
      }
    });
  }

  find(publicId: string): StoredKey | Promise<StoredKey | undefined> {
    const entry = this.#entries.get(publicId);
    if (!entry) return this.#lookUp(publicId);
    if (performance.now() - entry.readAt > REFRESH_AFTER_MS && !entry.refreshing) {
      entry.refreshing = true;
      // If this fails, the entry runs out, and the request that then reads for itself reports the cause.
      this.#lookUp(publicId).catch(() => {});
    }
    return entry.key;
  }

  clear(): void {
    this.#generation++;
    this.#entries.clear();
  }

  async #lookUp(publicId: string): Promise<StoredKey | undefined> {
    if (this.#lookups.pendingBytes > MAX_WAITING_BYTES) {
      throw new HttpError(503, "storage_unavailable", "Too many keys are waiting to be checked.", {
        headers: { "retry-after": "1" },
      });
    }
    const lookup = await this.#lookups.add(publicId);
    if ("failure" in lookup) throw lookup.failure;
    if (!lookup.key) this.#entries.delete(publicId);
    return lookup.key;
  }

  #remember(keys: Iterable<StoredKey>, readAt: number): void {
    for (const key of keys)
      this.#entries.set(key.publicId, { key, readAt, refreshing: false }, { start: readAt });
  }
}
