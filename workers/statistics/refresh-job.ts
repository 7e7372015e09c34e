import { z } from "zod";
import { backendName, endEarlierBackends } from "../../src/clients/attempt-backends.ts";
import { LOGGING_CLIENT } from "../../src/clients/registry.ts";
import type { Services } from "../../src/feature.ts";
import { readOwnSettings } from "../../src/postgres/own-settings.ts";
import { UNNAMED } from "../../src/postgres/pooler.ts";
import { defineJob, type JobDefinition } from "../../src/queue/job-definition.ts";
import { type Counted, countLogs, MAX_KEY_BYTES } from "./count-logs.ts";
import { publishCounts } from "./publish-counts.ts";
import { allTables } from "./tables.ts";

export type RefreshJob = JobDefinition<Record<string, never>, Counted>;

export function refreshJob({ clients, gatewayTables }: Services): RefreshJob {
  return defineJob({
    kind: "statistics_refresh",
    onCall: "operate",
    payload: z.object({}),
    uniqueBy: () => "all",

    async run(_payload, attempt) {
      await gatewayTables.require(...allTables);
      const counted = await clients.require(LOGGING_CLIENT).use(
        attempt.signal,
        async (tx) => {
          const { forTransaction } = await readOwnSettings(tx);
          // Read committed, because the merge must see what the gateway wrote during the scan.
          await tx.query(
            `BEGIN; ${forTransaction}
             SET LOCAL statement_timeout = '15min';
             SET LOCAL lock_timeout = '10s';
             SET LOCAL idle_in_transaction_session_timeout = '30s'; SET LOCAL application_name = '${backendName(attempt)}'`,
          );
          const counts = await countLogs(tx);
          await publishCounts(tx, attempt.signal);
          return counts;
        },
        UNNAMED,
      );
      if (counted.left_out > 0)
        attempt.log(`Left out ${counted.left_out} rows whose names are longer than ${MAX_KEY_BYTES} bytes`);
      return counted;
    },

    async recover(_payload, attempt) {
      await endEarlierBackends(clients.require(LOGGING_CLIENT), attempt);
      return undefined;
    },
  });
}
