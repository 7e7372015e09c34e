import type { Logger } from "pino";
import { JobError } from "../src/api/job-error.ts";
import { Database } from "../src/db/database.ts";
import { GatewayTables } from "../src/db/gateway-table.ts";
import { installSchemas } from "../src/queue/store/install.ts";
import { allKeyTables } from "../workers/api-keys/tables.ts";
import { sharedTables } from "./features.ts";

/** Brings our schemas up to date, and the shared tables that we made. Returns false if one of those stays behind. */
export async function migrateDatabase(uri: string, log: Logger): Promise<boolean> {
  await installSchemas(uri, log);
  const db = new Database(uri);
  const tables = new GatewayTables(db);
  let whole = true;
  try {
    for (const table of [...sharedTables, ...allKeyTables]) {
      await tables.upgrade(table).catch((error) => {
        if (!(error instanceof JobError)) throw error;
        log.error(`${error.message}. Run "athena-jobs migrate" as its owner.`);
        whole = false;
      });
    }
    return whole;
  } finally {
    db.close();
  }
}
