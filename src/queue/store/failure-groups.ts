import type { FailureGroups } from "../../api/jobs.ts";
import type { Queryable } from "../../postgres/connection.ts";
import { isoText, type JobSelection, SELECTED_LANES, selectionValues } from "./read-jobs.ts";

const SAMPLE_PER_LANE = 500;

/** Groups the newest failures by cause. Sampling each lane keeps one client's flood from hiding another's. */
export async function readFailureGroups(db: Queryable, selection: JobSelection): Promise<FailureGroups> {
  const values = selectionValues({ ...selection, status: "failed" });
  const [groups, [counted]] = await Promise.all([
    db.query<FailureGroups["groups"][number]>(
      `SELECT athena_jobs.failure_cause(error) AS cause, min(error ->> 'code') AS code, min(error ->> 'sqlstate') AS sqlstate,
              (array_agg(error ->> 'message' ORDER BY completed_at DESC))[1] AS message,
              array_agg(DISTINCT l.kind) AS kinds, array_remove(array_agg(DISTINCT l.client_name), '') AS clients,
              count(*), ${isoText("max(completed_at)")} AS last_failed_at
       FROM ${SELECTED_LANES} CROSS JOIN LATERAL (
         SELECT error, completed_at FROM athena_jobs.jobs
         WHERE kind = l.kind AND client_name = l.client_name AND outcome = o.outcome
         ORDER BY number DESC LIMIT ${SAMPLE_PER_LANE}) newest
       GROUP BY 1 ORDER BY count DESC, max(completed_at) DESC`,
      values,
    ),
    db.query<{ total: number }>(
      `SELECT coalesce(sum(jobs), 0) AS total FROM ${SELECTED_LANES}
       JOIN athena_jobs.job_counts c ON (c.kind, c.client_name, c.outcome) = (l.kind, l.client_name, o.outcome)`,
      values,
    ),
  ]);
  return { groups, sampled: groups.reduce((sum, { count }) => sum + count, 0), total: counted?.total ?? 0 };
}
