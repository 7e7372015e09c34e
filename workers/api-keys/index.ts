import { WriteBehind } from "../../src/db/write-behind.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { JobError } from "../../src/queue/job-error.ts";
import { keyCheck } from "./check-key.ts";
import { KeyCache } from "./key-cache.ts";
import { keyTables } from "./key-tables.ts";
import { keyRoutes } from "./routes.ts";
import { type KeyUse, readStoredKeys, recordUses } from "./stored-keys.ts";

export function apiKeys(services: Services): Feature {
  const { db, log } = services;
  const withTables = keyTables(services);
  const cache = new KeyCache((publicIds) => withTables((bridge) => readStoredKeys(db, bridge, publicIds)));
  const uses = new WriteBehind<KeyUse>("Recording the use of API keys", log, (batch) =>
    withTables(() => recordUses(db, batch)),
  );
  return {
    routes: keyRoutes(services, withTables, cache),
    checkApiKey: keyCheck(cache, (use) => uses.add(use)),
    start: () =>
      withTables(async () => {}).catch((error) => {
        if (!(error instanceof JobError)) throw error;
        log.warn(`API keys: ${error.message}`);
      }),
    stop: () => uses.stop(),
  };
}
