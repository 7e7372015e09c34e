import { type Repeating, repeat } from "../../src/db/repeat.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { auditedAs } from "../../src/http/route.ts";
import { ClientCatalog } from "./catalog.ts";
import { publishLimits } from "./publish.ts";
import { CHANGED, clientsTable } from "./records.ts";
import { clientRoutes } from "./routes.ts";

// The gateway writes the table without telling us.
const POLL_MS = 1000;

export function clientCatalog(services: Services): Feature {
  const { clients, config, db, log, notifications } = services;
  const catalog = new ClientCatalog(services, process.env);
  let poll: Repeating | undefined;
  clients.refreshWith(() => catalog.refresh());
  notifications.on(CHANGED, () => poll?.trigger());

  return {
    routes: auditedAs(
      { fields: ["is_active", "is_frozen"], subject: "record" },
      clientRoutes(services, catalog),
    ),
    // Workers start only after this, so none claims a job on the word of the config alone.
    async start() {
      await publishLimits(db, config);
      await catalog.refresh();
      poll ??= repeat("Reading the client catalog", POLL_MS, log, () => catalog.refresh());
    },
    async stop() {
      await poll?.stop();
    },
  };
}

clientCatalog.sharedTables = [clientsTable];
