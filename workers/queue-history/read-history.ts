import type { HistoryPoint, QueueHistory } from "../../src/api/queue-history.ts";
import type { Queryable } from "../../src/postgres/connection.ts";
import { isoText, type JobSelection, selectionValues } from "../../src/queue/store/read-jobs.ts";
import { currentStep, RESOLUTIONS } from "./steps.ts";

const MAX_SERIES = 20;
const NAMES = { kind: "kind", client: "client_name", none: "''::text" };

type Series = { name: string; points: HistoryPoint[]; total: number };

export async function readHistory(
  db: Queryable,
  selection: JobSelection,
  rangeSeconds: number,
  groupBy: keyof typeof NAMES = "none",
): Promise<QueueHistory> {
  const { step } = RESOLUTIONS.find(({ keep }) => keep >= rangeSeconds) ?? RESOLUTIONS[3];
  const first = `${currentStep(step)} - ${(Math.ceil(rangeSeconds / step) - 1) * step} * interval '1 second'`;
  const rounded = (seconds: string): string => `round((${seconds})::numeric, 4)`;
  const found = await db.query<Series>(
    `WITH steps AS MATERIALIZED (
       SELECT ${NAMES[groupBy]} AS name, at, sum(depth) AS depth, sum(completed) AS completed, sum(failed) AS failed,
              sum(wait_sum) / nullif(sum(attempts), 0) AS wait_avg, max(wait_max) FILTER (WHERE attempts > 0) AS wait_max,
              sum(run_sum) / nullif(sum(attempts), 0) AS run_avg, max(run_max) FILTER (WHERE attempts > 0) AS run_max
       FROM athena_jobs.queue_history
       WHERE step_seconds = ${step} AND at >= ${first}
         AND ($1::text[] IS NULL OR kind = ANY($1)) AND ($2::text[] IS NULL OR client_name = ANY($2))
       GROUP BY 1, 2
     ), names AS (
       SELECT name, sum(load) AS load, count(*) OVER () AS total FROM (
         SELECT name, depth + completed + failed AS load FROM steps
         UNION ALL SELECT '', 0 WHERE ${groupBy === "none"}) loads
       GROUP BY name ORDER BY 2 DESC, name LIMIT ${MAX_SERIES}
     )
     SELECT name, total, json_agg(json_build_object(
         'at', ${isoText("at")}, 'depth', coalesce(depth, 0), 'completed', coalesce(completed, 0), 'failed', coalesce(failed, 0),
         'wait_avg_seconds', ${rounded("wait_avg")}, 'wait_max_seconds', ${rounded("wait_max")},
         'run_avg_seconds', ${rounded("run_avg")}, 'run_max_seconds', ${rounded("run_max")}) ORDER BY at) AS points
     FROM names CROSS JOIN generate_series(${first}, ${currentStep(step)}, interval '${step} seconds') at
     LEFT JOIN steps USING (name, at) GROUP BY name, total, load ORDER BY load DESC, name`,
    selectionValues(selection).slice(0, 2),
  );
  return {
    step_seconds: step,
    series: found.map(({ name, points }) => ({ name: name || null, points })),
    omitted_series: (found[0]?.total ?? 0) - found.length,
  };
}
