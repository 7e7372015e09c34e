import { JobError } from "../../../src/api/job-error.ts";
import { describeDifferences, type RowCounts } from "../dump/row-counts.ts";
import type { Leftovers } from "../leftovers.ts";
import { checkDefinitions } from "./guard/check-definitions.ts";
import { allowConnections, fillNewDatabase, scratchDatabase } from "./new-database.ts";
import { type Restoration, withOpenArchive, withOwnConnection } from "./restoration.ts";

/**
 * Restores the stored object into a scratch database on `client`'s server, and compares its row counts and
 * definitions. Returns what was left out. Only wrong bytes or rows throw `archive_damaged`.
 */
export async function verifyArchive(
  request: Pick<Restoration, "source" | "client" | "attempt">,
  leftovers: Leftovers,
  dumped: RowCounts | undefined,
): Promise<string[]> {
  const { attempt } = request;
  const restoration: Restoration = { ...request, options: {}, stage: "verifying" };
  const scratch = scratchDatabase(restoration);
  attempt.progress({ stage: "verifying", percent: 96 });
  await leftovers.track(scratch, attempt);
  try {
    return await withOpenArchive(restoration, async (opened) => {
      const loaded = await fillNewDatabase(restoration, opened, scratch.name);
      const { rows, ledger } = loaded;
      const differences = dumped && describeDifferences(dumped, rows);
      if (differences) throw new JobError("archive_damaged", differences);
      await withOwnConnection(restoration, (connection) => allowConnections(connection, scratch.name, true));
      await checkDefinitions(restoration, scratch.name, opened.request.toc, loaded);
      attempt.log(
        `Verified ${rows.size} tables and ${[...rows.values()].reduce((sum, count) => sum + count, 0)} rows.`,
      );
      return ledger.notApplied;
    });
  } finally {
    await leftovers.clear(scratch, attempt);
  }
}
