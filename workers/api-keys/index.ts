import { JobError } from "../../src/api/job-error.ts";
import { LOGGING_CLIENT } from "../../src/clients/registry.ts";
import { WriteBehind } from "../../src/db/write-behind.ts";
import { checkGatewayTables } from "../../src/doctor/check-gateway-tables.ts";
import type { Checks } from "../../src/doctor/checks.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { auditedAs } from "../../src/http/route.ts";
import { keyCheck } from "./check-key.ts";
import { ruleReader } from "./ip-rules/read-rules.ts";
import { KeyCache } from "./key-cache.ts";
import { KeyDatabase } from "./key-database.ts";
import { keyTables } from "./key-tables.ts";
import { KEY_AUDIT, keyRoutes } from "./routes.ts";
import { type KeyUse, readStoredKeys, recordUses } from "./stored-keys.ts";
import { allKeyTables } from "./tables.ts";

export function apiKeys(services: Services): Feature {
  const { log } = services;
  const database = new KeyDatabase(services);
  const withTables = keyTables(database);
  const withRules = ruleReader();
  const cache = new KeyCache((publicIds) =>
    withTables(async (db) => withRules(db, await readStoredKeys(db, publicIds))),
  );
  const uses = new WriteBehind<KeyUse>("Recording the use of API keys", log, (batch) =>
    withTables((db) => recordUses(db, batch)),
  );
  return {
    routes: auditedAs(KEY_AUDIT, keyRoutes(services, withTables, cache)),
    checkApiKey: keyCheck(cache, services.clients, database.clientName, (use) => uses.add(use)),
    start: () =>
      withTables(async () => {
        for (const table of allKeyTables) await database.current().gatewayTables.upgrade(table);
      }).catch((error) => {
        // Jobs and the admin key do not depend on a separate key database.
        if (!(error instanceof JobError) && database.clientName === LOGGING_CLIENT) throw error;
        log.warn(`API keys: ${error.message}`);
      }),
    stop: () => uses.stop().finally(() => database.close()),
  };
}

apiKeys.checks = {
  client: async ({ name, uri, major }, config) =>
    uri && major && name === config.gateway.auth_client
      ? [
          await checkGatewayTables(uri, "API key tables", [
            "api_keys",
            "api_key_rights",
            "api_key_right_grants",
          ]),
        ]
      : [],
} satisfies Checks;
