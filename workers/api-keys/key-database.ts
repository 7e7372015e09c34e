import { JobError } from "../../src/api/job-error.ts";
import { LOGGING_CLIENT } from "../../src/clients/registry.ts";
import { Database } from "../../src/db/database.ts";
import { GatewayTables } from "../../src/db/gateway-table.ts";
import type { Services } from "../../src/feature.ts";

type Store = Pick<Services, "db" | "gatewayTables">;

/** The database that holds the keys: that of `gateway.auth_client`, else the logging database. */
export class KeyDatabase {
  readonly clientName: string;
  readonly #services: Services;
  #separate: (Store & { uri: string }) | undefined;

  constructor(services: Services) {
    this.#services = services;
    this.clientName = services.config.gateway.auth_client;
  }

  /** Asked each time, since the catalog can repoint a client. It never falls back to other keys. */
  current(): Store {
    if (this.clientName === LOGGING_CLIENT) return this.#services;
    const client = this.#services.clients.find(this.clientName);
    if (client?.uri === undefined) {
      const why = client?.problem ?? "There is no such client.";
      throw new JobError("storage_unavailable", `gateway.auth_client names "${this.clientName}". ${why}`, {
        transient: true,
      });
    }
    if (this.#separate?.uri !== client.uri) {
      this.close();
      const db = new Database(client.uri, `The database of gateway.auth_client, "${this.clientName}",`);
      this.#separate = { uri: client.uri, db, gatewayTables: new GatewayTables(db) };
    }
    return this.#separate;
  }

  close(): void {
    this.#separate?.db.close();
  }
}
