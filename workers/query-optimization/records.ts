import type { OptimizationRun, Recommendation } from "../../src/api/query-optimization.ts";
import type { Queryable } from "../../src/postgres/connection.ts";
import { JOBS } from "../../src/queue/store/job-view.ts";
import type { Advice } from "./advice/advice.ts";

export const OWN_ACTOR = "athena-jobs";
const KEEP_RUNS_DAYS = 90;
const NEW_INDEX_DAYS = 7;
// Each also has the fields of the gateway's record. Those that we have no value for are null.
const AS_RUN = `to_jsonb(r) || jsonb_build_object('created_at', started_at, 'error_message', error,
  'recommendations_generated', recommendation_count, 'meta', jsonb_build_object('notes', notes)) AS record`;
const AS_RECORD = `to_jsonb(r) - 'key' - 'definition' || jsonb_build_object(
  'recommendation_key', key, 'recommendation_type', CASE kind WHEN 'create_index' THEN 'index' ELSE kind END,
  'title', format('%s on %s.%s', replace(kind, '_', ' '), schema_name, table_name), 'rationale', reason,
  'proposed_sql', sql, 'first_seen_at', created_at, 'last_seen_at', updated_at,
  'applied_by', CASE status WHEN 'applied' THEN actor END,
  'metadata', jsonb_build_object('table_name', table_name, 'columns', columns),
  'severity', NULL, 'confidence', NULL, 'impact_score', NULL, 'explain_plan', NULL, 'apply_error', NULL) AS record`;
const BEING_APPLIED = `EXISTS (SELECT FROM ${JOBS} j
  WHERE j.kind = 'query_optimization_apply' AND j.unique_key = r.id::text AND j.outcome = 'live')`;

interface Page {
  limit: number | null;
  offset: number;
}

export type NewRun = Pick<OptimizationRun, "client_name" | "job_id" | "status" | "started_at"> &
  Partial<OptimizationRun>;

async function records<Record>(db: Queryable, sql: string, values: unknown[]): Promise<Record[]> {
  return (await db.query<{ record: Record }>(sql, values)).map(({ record }) => record);
}

export async function saveRun(db: Queryable, run: NewRun): Promise<OptimizationRun> {
  const [saved] = await records<OptimizationRun>(
    db,
    `WITH expired AS (DELETE FROM athena_jobs.optimization_runs WHERE completed_at < now() - interval '${KEEP_RUNS_DAYS} days')
     INSERT INTO athena_jobs.optimization_runs AS r (client_name, job_id, status, started_at, used_pg_stat_statements,
       used_hypopg, statements_analyzed, statements_skipped, recommendation_count, notes, error, unadvised, trigger_source)
     VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13) RETURNING ${AS_RUN}`,
    [
      run.client_name,
      run.job_id,
      run.status,
      run.started_at,
      run.used_pg_stat_statements ?? false,
      run.used_hypopg ?? false,
      run.statements_analyzed ?? 0,
      run.statements_skipped ?? 0,
      run.recommendation_count ?? 0,
      run.notes ?? [],
      run.error,
      JSON.stringify(run.unadvised ?? []),
      run.trigger_source,
    ],
  );
  return saved as OptimizationRun;
}

export function listRuns(
  db: Queryable,
  clientName: string,
  { limit, offset }: Page,
): Promise<OptimizationRun[]> {
  return records(
    db,
    `SELECT ${AS_RUN} FROM athena_jobs.optimization_runs r WHERE client_name = $1 ORDER BY id DESC LIMIT $2 OFFSET $3`,
    [clientName, limit, offset],
  );
}

/** What earlier decisions mean for a run that starts now, by the logging database's clock. */
export async function readHistory(
  db: Queryable,
  clientName: string,
): Promise<{ now: string; dismissed: string[]; newIndexes: string[] }> {
  const [history] = await db.query<{ now: string; dismissed: string[] | null; new_indexes: string[] | null }>(
    `SELECT to_json(now()) AS now, array_agg(key) FILTER (WHERE status = 'dismissed') AS dismissed,
            array_agg(index_name) FILTER (WHERE applied_at > now() - interval '${NEW_INDEX_DAYS} days') AS new_indexes
     FROM athena_jobs.recommendations WHERE client_name = $1`,
    [clientName],
  );
  return {
    now: history?.now ?? "",
    dismissed: history?.dismissed ?? [],
    newIndexes: history?.new_indexes ?? [],
  };
}

/** Makes `advice` the client's open recommendations. One that was open before keeps its id. */
export async function replaceOpen(tx: Queryable, run: OptimizationRun, advice: Advice[]): Promise<void> {
  await tx.query(
    `INSERT INTO athena_jobs.recommendations AS r (client_name, run_id, key, kind, schema_name, table_name, index_name,
       columns, sql, reason, verified, cost_before, cost_after, statements,
       definition, estimated_saving_ms, index_size_bytes, table_writes_per_hour)
     SELECT $1, $2, key, kind, schema_name, table_name, index_name, columns, sql, reason, verified, cost_before, cost_after, statements,
       definition, estimated_saving_ms, index_size_bytes, table_writes_per_hour
     FROM jsonb_populate_recordset(NULL::athena_jobs.recommendations, $3) found
     -- Applied while this run was looking, so its finding is out of date.
     WHERE NOT EXISTS (SELECT FROM athena_jobs.recommendations WHERE client_name = $1 AND key = found.key AND applied_at >= $4)
     ON CONFLICT (client_name, key) WHERE status <> 'applied' DO UPDATE
     SET (run_id, sql, reason, verified, cost_before, cost_after, statements, updated_at) =
         ($2, excluded.sql, excluded.reason, excluded.verified, excluded.cost_before, excluded.cost_after, excluded.statements, now()),
         (estimated_saving_ms, index_size_bytes, table_writes_per_hour) =
         (excluded.estimated_saving_ms, excluded.index_size_bytes, excluded.table_writes_per_hour)
     WHERE r.status = 'open'`,
    [run.client_name, run.id, JSON.stringify(advice), run.started_at],
  );
  await tx.query(
    `DELETE FROM athena_jobs.recommendations r WHERE client_name = $1 AND status = 'open' AND run_id <> $2 AND NOT ${BEING_APPLIED}`,
    [run.client_name, run.id],
  );
}

export function listRecommendations(
  db: Queryable,
  clientName: string,
  { status, limit, offset }: Page & { status: string },
): Promise<Recommendation[]> {
  return records(
    db,
    `SELECT ${AS_RECORD} FROM athena_jobs.recommendations r WHERE client_name = $1 AND $2 IN ('all', status)
     ORDER BY status <> 'open', CASE status WHEN 'open' THEN estimated_saving_ms END DESC NULLS LAST, id DESC LIMIT $3 OFFSET $4`,
    [clientName, status, limit, offset],
  );
}

export async function readRecommendation(
  db: Queryable,
  clientName: string,
  id: number,
): Promise<(Recommendation & Advice) | undefined> {
  const sql =
    "SELECT to_jsonb(r) AS record FROM athena_jobs.recommendations r WHERE client_name = $1 AND id = $2";
  return (await records<Recommendation & Advice>(db, sql, [clientName, id]))[0];
}

/** Undefined if it is applied, or being applied. Dismissing it again changes nothing. */
export async function dismiss(
  db: Queryable,
  id: number,
  actor: string | null,
): Promise<Recommendation | undefined> {
  const [dismissed] = await records<Recommendation>(
    db,
    `UPDATE athena_jobs.recommendations r
     SET status = 'dismissed', actor = CASE status WHEN 'open' THEN $2 ELSE actor END,
         dismissed_at = coalesce(dismissed_at, now()), updated_at = coalesce(dismissed_at, now())
     WHERE id = $1 AND status <> 'applied' AND NOT ${BEING_APPLIED} RETURNING ${AS_RECORD}`,
    [id, actor],
  );
  return dismissed;
}

/** Undefined unless it was dismissed. */
export async function reopen(
  db: Queryable,
  id: number,
  actor: string | null,
): Promise<Recommendation | undefined> {
  const [reopened] = await records<Recommendation>(
    db,
    `UPDATE athena_jobs.recommendations r SET status = 'open', actor = $2, dismissed_at = NULL, updated_at = now()
     WHERE id = $1 AND status = 'dismissed' RETURNING ${AS_RECORD}`,
    [id, actor],
  );
  return reopened;
}

export async function markApplied(
  db: Queryable,
  id: number,
  actor: string | null,
  costs: Pick<Advice, "cost_before" | "cost_after">,
): Promise<Recommendation | undefined> {
  const [applied] = await records<Recommendation>(
    db,
    `UPDATE athena_jobs.recommendations r
     SET status = 'applied', actor = $2, cost_before = $3, cost_after = $4, applied_at = now(), updated_at = now(), dismissed_at = NULL
     WHERE id = $1 RETURNING ${AS_RECORD}`,
    [id, actor, costs.cost_before, costs.cost_after],
  );
  return applied;
}

/** For advice that its own apply has shown cannot work until someone mends the data. */
export async function dismissHopeless(db: Queryable, id: number): Promise<void> {
  await db.query(
    `UPDATE athena_jobs.recommendations SET status = 'dismissed', dismissed_at = now(), updated_at = now(), actor = '${OWN_ACTOR}'
     WHERE id = $1 AND status = 'open'`,
    [id],
  );
}
