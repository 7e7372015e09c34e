import { LRUCache } from "lru-cache";
import type { Client } from "../../../src/clients/client.ts";
import type { Answers } from "./catalog.ts";

const MAX_ANSWERS = 500;

/** What the clients' catalogs said within the last second. Only jobs that run in a batch rely on it. */
export class RecentAnswers {
  readonly #byClient = new LRUCache<Client, { answers: Answers; count: number }>({ max: 1000, ttl: 1000 });

  of(client: Client): Answers | undefined {
    return this.#byClient.get(client)?.answers;
  }

  add(client: Client, answers: Answers): void {
    const recent = this.#byClient.get(client) ?? { answers: new Map(), count: 0 };
    if (recent.count === 0) this.#byClient.set(client, recent);
    if (recent.count++ > MAX_ANSWERS) return;
    for (const [sql, byValues] of answers)
      recent.answers.set(sql, new Map([...(recent.answers.get(sql) ?? []), ...byValues]));
  }

  /** After a statement that may have changed the catalog. */
  forget(client: Client): void {
    this.#byClient.delete(client);
  }
}
