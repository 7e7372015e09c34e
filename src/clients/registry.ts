import { EventEmitter } from "node:events";
import type { Logger } from "pino";
import { JobError } from "../api/job-error.ts";
import type { ConfiguredClient } from "../config/config.ts";
import { didYouMean } from "../config/nearest-key.ts";
import { IdleLimit } from "../postgres/idle-limit.ts";
import { Client, type ClientSource, type SharedByClients } from "./client.ts";
import { ProbeGate } from "./probe-gate.ts";

export const LOGGING_CLIENT = "athena_logging";

/** The gateway ignores the letter case of a client's name. An exact match wins, and a tie chooses none. */
export function spellName(given: string, names: string[]): string {
  const alike = names.filter((name) => name.toLowerCase() === given.toLowerCase());
  return alike.length === 1 ? (alike[0] as string) : given;
}

/** The clients that this process knows, in memory. Emits `change` when jobs that waited may be able to run. */
export class ClientRegistry extends EventEmitter<{ change: [] }> {
  readonly #clients = new Map<string, Client>();
  readonly #poolSize: number;
  readonly #shared: SharedByClients;
  readonly #log: Logger;
  readonly #directUris: ConfiguredClient[];
  readonly #doubted = new Map<string, "asking" | "unknown">();
  #refresh: (() => Promise<void>) | undefined;

  constructor(poolSize: number, log: Logger, directUris: ConfiguredClient[] = [], mostIdle = poolSize) {
    super();
    this.#shared = { idle: new IdleLimit(mostIdle), probes: new ProbeGate() };
    this.#poolSize = poolSize;
    this.#log = log;
    this.#directUris = directUris;
  }

  all(): Client[] {
    return [...this.#clients.values()];
  }

  find(name: string): Client | undefined {
    return this.#clients.get(name);
  }

  /** The name of the client that `given` means, or `given` if there is none. */
  spell(given: string): string {
    return this.#clients.has(given) ? given : spellName(given, [...this.#clients.keys()]);
  }

  /** As `spell`, but asks the catalog before giving up. */
  async spellAfresh(given: string): Promise<string> {
    if (!this.#clients.has(this.spell(given))) await this.#refresh?.();
    return this.spell(given);
  }

  require(name: string): Client {
    const client = this.#clients.get(name);
    if (client) return client;
    const hint = didYouMean(name, [...this.#clients.keys()]) ?? "";
    throw new JobError(
      "unknown_client",
      `There is no client named "${name}". It may have been deleted. ${hint}`.trim(),
    );
  }

  /** `refresh` must call `replace` with what the catalog held at some time after it was called. */
  refreshWith(refresh: () => Promise<void>): void {
    this.#refresh = refresh;
  }

  /** As `require`, but asks the catalog before giving up: another process may have just created the client. */
  async resolve(name: string): Promise<Client> {
    if (!this.#clients.has(name)) await this.#refresh?.();
    return this.require(name);
  }

  /** Whether the client's jobs should wait. Those of an unknown client wait for a refresh, and then fail. */
  isOnHold(name: string): boolean {
    const client = this.#clients.get(name);
    if (client) return client.frozen || client.breaker.open;
    if (!this.#refresh || name === "") return false;
    if (!this.#doubted.has(name)) void this.#confirmUnknown(name, this.#refresh);
    return this.#doubted.get(name) === "asking";
  }

  withOpenBreaker(): string[] {
    return this.all().flatMap((client) => (client.breaker.open ? [client.name] : []));
  }

  /** Makes these the known clients. One whose URI is unchanged keeps its connections. */
  replace(sources: ClientSource[]): void {
    const wanted = new Map(sources.map((source) => [source.name, source]));
    for (const [name, client] of this.#clients) {
      const source = wanted.get(name);
      if (source && source.uri === client.uri && source.problem === client.problem) continue;
      client.close();
      this.#clients.delete(name);
    }
    for (const source of wanted.values()) {
      const client = this.#clients.get(source.name) ?? this.#add(source);
      client.frozen = source.frozen === true;
    }
    this.emit("change");
  }

  /** Reports the clients that are down, without holding anything up. */
  reportUnreachable(): void {
    for (const client of this.all().filter(({ uri }) => uri !== undefined)) {
      client.probe(false).catch((error: Error) => this.#log.warn({ client: client.name }, error.message));
    }
  }

  /** Call it once the catalog has been read. An unknown name is no error, as the client can be created later. */
  reportUnusedDirectUris(): void {
    for (const { name, problem } of this.#directUris) {
      const why = problem ?? (this.#clients.has(name) ? undefined : `There is no client named "${name}".`);
      if (why) this.#log.warn({ client: name }, `postgres_direct_uris.${name} is not used: ${why}`);
    }
  }

  /** The verdict lasts for one `change` event only, since the name can be created at any moment. */
  async #confirmUnknown(name: string, refresh: () => Promise<void>): Promise<void> {
    this.#doubted.set(name, "asking");
    try {
      await refresh();
      this.#doubted.set(name, "unknown");
      this.emit("change");
    } catch {
      // The jobs go on waiting. The catalog's own poll reports the failure.
    } finally {
      this.#doubted.delete(name);
    }
  }

  #add(source: ClientSource): Client {
    const { name, problem } = source;
    if (problem) this.#log.warn({ client: name }, `Client "${name}" cannot be used: ${problem}`);
    const directUri = this.#directUris.find((direct) => direct.name === name)?.uri;
    const client = new Client(
      { directUri, ...source },
      this.#poolSize,
      () => {
        if (client.breaker.open)
          this.#log.warn({ client: name }, "Circuit breaker opened: the client's jobs wait");
        else this.#log.info({ client: name }, "Circuit breaker closed");
        this.emit("change");
      },
      this.#shared,
    );
    this.#clients.set(name, client);
    return client;
  }
}
