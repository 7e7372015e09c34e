import { JobError } from "../../src/api/job-error.ts";
import type { Database } from "../../src/db/database.ts";
import { messageOf, sqlState } from "../../src/postgres/faults.ts";
import type { KeyDatabase } from "./key-database.ts";
import { allKeyTables } from "./tables.ts";

/** Runs work on the key tables, once they are known to be usable. */
export type WithKeyTables = <T>(work: (db: Database) => Promise<T>) => Promise<T>;

export function keyTables(database: KeyDatabase): WithKeyTables {
  return async (work) => {
    const { db, gatewayTables } = database.current();
    try {
      await gatewayTables.require(...allKeyTables);
      return await work(db);
    } catch (error) {
      if (!sqlState(error)) throw error;
      // The message only: the detail of a violated constraint quotes the row, with its salt and hash.
      throw new JobError(
        "gateway_table_mismatch",
        `The tables public.api_keys, api_key_rights and api_key_right_grants cannot be used: ${messageOf(error)}`,
      );
    }
  };
}
