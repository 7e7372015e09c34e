import type { ClientRecord } from "../../src/api/clients.ts";
import type { ClientSource } from "../../src/clients/client.ts";
import { LOGGING_CLIENT } from "../../src/clients/registry.ts";
import type { ConfiguredClient } from "../../src/config/config.ts";
import { StorageUnavailableError } from "../../src/db/storage-unavailable.ts";
import type { Services } from "../../src/feature.ts";
import { messageOf } from "../../src/postgres/faults.ts";
import { chooseSources, LOGGING_VARIABLE } from "./choose-sources.ts";
import { isPublished, publishClients, withdrawOthers } from "./publish.ts";
import { reconcile } from "./reconcile.ts";
import { clientsTable, readRecords, withCatalogLock } from "./records.ts";

/** Keeps this process's registry in step with `athena_clients`. */
export class ClientCatalog {
  readonly configured: ConfiguredClient[];
  readonly #services: Services;
  readonly #env: NodeJS.ProcessEnv;
  readonly #reported = new Map<string, string>();
  #reconciled = false;
  #published = false;
  #latest: Promise<unknown> = Promise.resolve();
  #next: Promise<void> | undefined;

  constructor(services: Services, env: NodeJS.ProcessEnv) {
    const { loggingUri: uri, clients } = services.config;
    const logging = { name: LOGGING_CLIENT, template: `\${${LOGGING_VARIABLE}}`, uri, problem: undefined };
    this.configured = [logging, ...clients];
    this.#services = services;
    this.#env = env;
  }

  /** Resolves after a read that began after this call. Reads never overlap, so an old one cannot undo a newer. */
  refresh(): Promise<void> {
    if (!this.#next) {
      this.#next = this.#latest.then(() => {
        this.#next = undefined;
        return this.#sync();
      });
      this.#latest = this.#next.catch(() => {});
    }
    return this.#next;
  }

  async #sync(): Promise<void> {
    const { db, clients } = this.#services;
    const records = await this.#reporting(
      "The client catalog cannot be read, so clients stay as they are",
      () => this.#read(),
    );
    if (records) {
      const sources = this.#sourcesOf(records);
      clients.replace(sources);
      if (!(await isPublished(db, sources))) await this.#publish();
    } else if (!this.#published) {
      await withCatalogLock(db, (tx) => publishClients(tx, clients.all()));
    }
    this.#published = true;
  }

  async #read(): Promise<ClientRecord[]> {
    const { db, gatewayTables } = this.#services;
    await gatewayTables.require(clientsTable);
    const records = await readRecords(db);
    const stored = new Set(records.map(({ client_name }) => client_name.toLowerCase()));
    // A row can go missing later too, as when the logging database is restored.
    const due = this.configured.filter(({ name }) => !this.#reconciled || !stored.has(name.toLowerCase()));
    if (due.length === 0) return records;
    await this.#reporting("The config's clients could not be stored in the catalog", () =>
      withCatalogLock(db, (tx) => reconcile(tx, due)),
    );
    this.#reconciled = true;
    return readRecords(db);
  }

  /** Reads again under the lock, so that a slow process cannot publish an older state over a newer. */
  #publish(): Promise<void> {
    return withCatalogLock(this.#services.db, async (tx) => {
      const sources = this.#sourcesOf(await readRecords(tx));
      await publishClients(tx, sources);
      await withdrawOthers(tx, sources);
    });
  }

  #sourcesOf(records: ClientRecord[]): ClientSource[] {
    return chooseSources(records, this.configured, this.#env);
  }

  /** A fault in the gateway's table is logged once, not on every poll, and stops nothing else. */
  async #reporting<T>(what: string, work: () => Promise<T>): Promise<T | undefined> {
    try {
      const result = await work();
      this.#reported.delete(what);
      return result;
    } catch (error) {
      if (error instanceof StorageUnavailableError) throw error;
      if (this.#reported.get(what) !== messageOf(error))
        this.#services.log.error(`${what}. ${messageOf(error)}`);
      this.#reported.set(what, messageOf(error));
      return undefined;
    }
  }
}
