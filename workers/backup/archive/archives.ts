import { setTimeout as delay } from "node:timers/promises";
import type { CopyProblem } from "../../../src/api/backups.ts";
import { badRequest } from "../../../src/http/http-error.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import { backupError } from "../errors.ts";
import { type BackupStoreConfig, DEFAULT_STORE } from "../settings/read-store.ts";
import { type StoredObject, StoreError } from "../store/object-store.ts";
import { openStore } from "../store/open-store.ts";
import { underPrefix } from "../store/under-prefix.ts";
import { isKeyWithin } from "./archive-keys.ts";
import { type Archive, ArchiveStore, problemOf } from "./archive-store.ts";

// Where there is another store to ask, one that hangs is given up after this long.
const ANSWER_MS = 10_000;

export interface Placed {
  home: ArchiveStore;
  object: StoredObject;
}

/** The stores that failed in one piece of work, and are not asked again in it. */
export type Failures = Map<ArchiveStore, unknown>;

export interface Copies {
  /** The most trustworthy first. */
  copies: Archive[];
  failures: Failures;
}

export function describeFailures(failures: Failures): CopyProblem[] {
  return [...failures].map(([{ name }, error]) => ({ store: name, problem: messageOf(error) }));
}

/** The archives in all stores. An archive has one key, which starts with the prefix of the first store. */
export class Archives {
  readonly homes: ArchiveStore[];
  readonly prefix: string;
  readonly #prefixes: string[];

  constructor(homes: ArchiveStore[], prefixes: string[]) {
    this.homes = homes;
    this.#prefixes = prefixes;
    this.prefix = prefixes[0] as string;
  }

  named(name: string): ArchiveStore | undefined {
    return this.homes.find((home) => home.name === name);
  }

  /** Also takes the key that a copy has in its own store. */
  keyOf(given: string): string {
    const prefix = this.#prefixes.find((each) => isKeyWithin(each, given));
    if (prefix === undefined) throw badRequest(`The key must name an archive under ${this.prefix}/.`);
    return this.prefix + given.slice(prefix.length);
  }

  /** Finding no copy while a store does not answer is that store's error. */
  async find(key: string): Promise<Copies> {
    const failures: Failures = new Map();
    const placed = await Promise.all(
      this.homes.map(async (home) => {
        const object = await this.#ask(home, failures, () => home.store.stat(key));
        return object ? [{ home, object }] : [];
      }),
    );
    const copies = await this.withManifests(placed.flat(), failures);
    if (copies.length === 0 && failures.size > 0) throw [...failures.values()][0];
    return { copies, failures };
  }

  /** Shows `visit` every copy in the stores that answer. Throws only if none does. */
  async scan(clientName: string | undefined, visit: (placed: Placed) => void): Promise<Failures> {
    const failures: Failures = new Map();
    await Promise.all(
      this.homes.map(async (home) => {
        const objects = home.objects(clientName);
        const next = async (): Promise<StoredObject | undefined> => (await objects.next()).value;
        for (let object = await this.#ask(home, failures, next); object; ) {
          visit({ home, object });
          object = await next().catch((error) => void failures.set(home, error));
        }
      }),
    );
    if (failures.size === this.homes.length) throw [...failures.values()][0];
    return failures;
  }

  /** The copies of one archive, the most trustworthy first. One that lost its manifest is held to another's. */
  async withManifests(placed: Placed[], failures: Failures): Promise<Archive[]> {
    const read = await Promise.all(
      placed.map(({ home, object }) => this.#ask(home, failures, () => home.withManifest(object))),
    );
    const doubt = ({ problem, manifest, home }: Archive): number =>
      (problem ? 2 : manifest ? 0 : 1) * this.homes.length + this.homes.indexOf(home);
    const copies = read.filter((copy) => copy !== undefined).sort((a, b) => doubt(a) - doubt(b));
    const manifest = copies.find((copy) => copy.manifest)?.manifest;
    return copies.map((copy) =>
      !manifest || copy.manifest || copy.problem
        ? copy
        : { ...copy, manifest, problem: problemOf(copy, manifest) },
    );
  }

  async #ask<T>(home: ArchiveStore, failures: Failures, question: () => Promise<T>): Promise<T | undefined> {
    if (failures.has(home)) return undefined;
    const answered = new AbortController();
    const silence = (): Promise<never> =>
      delay(ANSWER_MS, undefined, { signal: answered.signal }).then(() =>
        Promise.reject(new StoreError("answer", `nothing came within ${ANSWER_MS / 1000} s`)),
      );
    try {
      return await (this.homes.length > 1 ? Promise.race([question(), silence()]) : question());
    } catch (error) {
      failures.set(home, error);
      return undefined;
    } finally {
      answered.abort();
    }
  }
}

export type OpenArchives = () => Promise<Archives>;

export function noStore(): Error {
  return backupError(
    "store_not_configured",
    "No backup store is configured. Set ATHENA_BACKUP_S3_BUCKET or ATHENA_BACKUP_DIR.",
  );
}

/** Opens the stores at first use. Without any, each use fails with `store_not_configured`. */
export function lazyArchives(configs: Record<string, BackupStoreConfig>): OpenArchives {
  const stores = Object.entries(configs).sort(
    ([a], [b]) => Number(b === DEFAULT_STORE) - Number(a === DEFAULT_STORE),
  );
  const prefixes = stores.map(([, { prefix }]) => prefix);
  let opened: Promise<Archives> | undefined;
  return async () => {
    const [shown] = prefixes;
    if (shown === undefined) throw noStore();
    opened ??= Promise.all(
      stores.map(async ([name, config]) => {
        const store = underPrefix(await openStore(config), config.prefix, shown);
        return new ArchiveStore(name, store, shown, config.type === "s3" ? config.bucket : null);
      }),
    ).then((homes) => new Archives(homes, prefixes));
    return opened;
  };
}
