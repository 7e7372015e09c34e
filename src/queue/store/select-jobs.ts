import type { Database } from "../../db/database.ts";
import {
  type JobSelection,
  SELECTED_LANES,
  selectionValues,
  withCause,
  withTicketState,
} from "./read-jobs.ts";

const BATCH_SIZE = 1000;
const BATCH_TIMEOUT_MS = 60_000;

export interface SelectedJob {
  id: string;
  number: number;
  error_code: string | null;
}

/** Yields the jobs of a selection in batches, oldest first within each lane, and none twice. */
export async function* selectJobs(
  db: Database,
  selection: JobSelection,
  liveOnly: boolean,
): AsyncGenerator<SelectedJob[]> {
  // `last` keeps a steady stream of new jobs from making this endless.
  const ranges = await db.query<{ kind: string; client_name: string; outcome: string; last: number | null }>(
    `SELECT l.kind, l.client_name, o.outcome,
            (SELECT max(number) FROM athena_jobs.jobs
             WHERE kind = l.kind AND client_name = l.client_name AND outcome = o.outcome) AS last
     FROM ${SELECTED_LANES} WHERE o.outcome = 'live' OR NOT $4`,
    [...selectionValues(selection), liveOnly],
  );
  for (const { kind, client_name, outcome, last } of ranges) {
    for (let after = 0; after < (last ?? 0); ) {
      const batch = await db.query<SelectedJob>(
        `SELECT id, number, error ->> 'code' AS error_code FROM athena_jobs.jobs j
         WHERE kind = $1 AND client_name = $2 AND outcome = $3 AND number > $4 AND number <= $5 ${withCause(selection.cause)}
           ${withTicketState(selection)}
         ORDER BY number LIMIT ${BATCH_SIZE}`,
        [kind, client_name, outcome, after, last],
        BATCH_TIMEOUT_MS,
      );
      if (batch.length > 0) yield batch;
      after = batch.at(-1)?.number ?? Number.POSITIVE_INFINITY;
    }
  }
}
