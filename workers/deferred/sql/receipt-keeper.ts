import { LRUCache } from "lru-cache";
import { JobError } from "../../../src/api/job-error.ts";
import type { Client } from "../../../src/clients/client.ts";
import {
  CREATE_RECEIPTS,
  HAS_RECEIPTS,
  RECEIPTS_SCHEMA,
  trimReceipts,
} from "../../../src/clients/receipts.ts";
import { isChosen } from "../../../src/config/setting-schemas.ts";
import { type Repeating, repeat } from "../../../src/db/repeat.ts";
import type { Services } from "../../../src/feature.ts";
import { messageOf, sqlState } from "../../../src/postgres/faults.ts";
import { checkpointsOf } from "../../../src/queue/store/job-view.ts";
import { step } from "./exchange.ts";
import type { Session } from "./session.ts";

const TRIM_EVERY_MS = 15_000;
const RECHECK_MS = 2000;

const OLDEST_NEEDED = `SELECT min((checkpoint #>> '{commit,evidence,receipt,at}')::bigint)::text AS at FROM ${checkpointsOf("$1")} live`;

/** Creates the receipts table on the clients that `jobs.receipts` names, and keeps it small. */
export class ReceiptKeeper {
  readonly #services: Services;
  readonly #ready = new WeakSet<Client>();
  readonly #problems = new LRUCache<Client, Error>({ max: 1000, ttl: RECHECK_MS, noDeleteOnStaleGet: true });
  readonly #toTrim = new Set<string>();
  #trimming: Repeating | undefined;

  constructor(services: Services) {
    this.#services = services;
  }

  covers(client: Client): boolean {
    return isChosen(this.#services.config.jobs.receipts, client.name);
  }

  /** A failure is kept for `explain`: the request may turn out to write nothing, as on a standby. */
  async prepare(session: Session): Promise<void> {
    const { client } = session;
    if (!this.#ready.has(client)) {
      if (this.#problems.has(client)) return;
      try {
        if ((await session.select(HAS_RECEIPTS)).length === 0)
          await session.run(CREATE_RECEIPTS.map((sql) => step(sql)));
      } catch (cause) {
        if (!sqlState(cause)) throw cause;
        this.#problems.set(client, cause as Error);
        return session.startOver();
      }
      this.#problems.delete(client);
      this.#ready.add(client);
    }
    this.#toTrim.add(client.name);
    this.#trimming ??= repeat("Trimming receipts", TRIM_EVERY_MS, this.#services.log, () => this.#trim());
  }

  /** For a write whose receipt the server refused. If the table was there before, the next attempt makes it again. */
  explain(client: Client, error: Error): JobError {
    const cause = this.#problems.get(client, { allowStale: true });
    this.#ready.delete(client);
    return new JobError(
      "receipts_unavailable",
      `The write was rolled back, because its receipt failed: ${messageOf(cause ?? error)}`,
      {
        transient: cause === undefined,
        hint: `Give the client's role CREATE on the database, or a schema ${RECEIPTS_SCHEMA} of its own. Or take the client out of jobs.receipts.`,
      },
    );
  }

  async stop(): Promise<void> {
    await this.#trimming?.stop();
  }

  async #trim(): Promise<number | undefined> {
    const { clients, db, log } = this.#services;
    let behind = false;
    for (const name of [...this.#toTrim]) {
      const client = clients.find(name);
      if (!client || client.breaker.open) continue;
      const [needed] = await db.query<{ at: string | null }>(OLDEST_NEEDED, [name]);
      try {
        const { left, more } = await trimReceipts(
          { query: (sql) => client.control(sql) },
          needed?.at ?? null,
        );
        if (!left) this.#toTrim.delete(name);
        behind ||= more;
      } catch (error) {
        log.warn({ client: name }, `Receipts were not trimmed: ${messageOf(error)}`);
      }
    }
    return behind ? 0 : undefined;
  }
}
