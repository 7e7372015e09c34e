import type { Queryable } from "../../src/postgres/connection.ts";
import type { Throughput } from "../../src/queue/client-backlogs.ts";
import { currentStep, FINEST_STEP_SECONDS } from "./steps.ts";

const WINDOW_SECONDS = 30;

export function readThroughput(db: Queryable): Promise<Throughput[]> {
  return db.query<Throughput>(
    `WITH steps AS (
       SELECT client_name, at, sum(depth) AS depth, max(depth_at) AS depth_at, sum(completed + failed) AS ended
       FROM athena_jobs.queue_history
       WHERE step_seconds = ${FINEST_STEP_SECONDS} AND at >= ${currentStep(FINEST_STEP_SECONDS)} - interval '${WINDOW_SECONDS} seconds'
       GROUP BY 1, 2)
     SELECT client_name, max(depth) AS peak_depth,
            date_part('epoch', now() - (array_agg(depth_at ORDER BY depth DESC, at DESC))[1]) AS seconds_since_peak,
            round((sum(ended) / greatest(date_part('epoch', now() - min(at)), ${FINEST_STEP_SECONDS}))::numeric, 2) AS ended_per_second
     FROM steps GROUP BY 1`,
  );
}
