import { z } from "zod";
import { clientName, pageQuery, serialId, timestamp } from "./common.ts";

const recommendationStatuses = ["open", "applied", "dismissed"] as const;
const statusFilter = z.enum(["all", ...recommendationStatuses]);

export const helpedStatement = z.object({
  query: z.string().describe("With parameters in place of its literals"),
  calls: z.number(),
  total_ms: z.number(),
});
export type HelpedStatement = z.infer<typeof helpedStatement>;

export const recommendation = z.object({
  id: z.int(),
  client_name: z.string(),
  kind: z.enum([
    "create_index",
    "drop_duplicate_index",
    "rebuild_invalid_index",
    "drop_unused_index",
    "analyze",
    "vacuum",
    "reindex",
    "autovacuum_settings",
  ]),
  status: z.enum(recommendationStatuses),
  schema_name: z.string(),
  table_name: z.string(),
  index_name: z.string().nullable(),
  columns: z.array(z.string()),
  sql: z.string(),
  reason: z.string(),
  verified: z.boolean().describe("Whether HypoPG showed that the index at least halves the planned cost"),
  cost_before: z.number().nullable().describe("The planned cost of the first of the statements"),
  cost_after: z
    .number()
    .nullable()
    .describe("Its cost with the index: hypothetical until applied, then real"),
  estimated_saving_ms: z
    .number()
    .nullable()
    .describe("How much of its statements' time so far a new index would have saved"),
  index_size_bytes: z.number().nullable().describe("Estimated for a new index"),
  table_writes_per_hour: z.number().nullable().describe("Rows inserted, updated and deleted"),
  statements: z.array(helpedStatement),
  run_id: z.int().describe("The last run that gave this advice"),
  created_at: timestamp,
  updated_at: timestamp,
  applied_at: timestamp.nullable(),
  dismissed_at: timestamp.nullable(),
  actor: z.string().nullable().describe("Who applied, dismissed or reopened it"),
  // The rest is the same again, under the gateway's names.
  ...z
    .object({
      recommendation_key: z.string(),
      recommendation_type: z.string(),
      title: z.string(),
      rationale: z.string(),
      proposed_sql: z.string(),
      first_seen_at: timestamp,
      last_seen_at: timestamp,
      applied_by: z.string().nullable(),
      metadata: z.record(z.string(), z.unknown()),
      severity: z.null(),
      confidence: z.null(),
      impact_score: z.null(),
      explain_plan: z.null(),
      apply_error: z.null(),
    })
    .partial().shape,
});
export type Recommendation = z.infer<typeof recommendation>;

export const optimizationRun = z.object({
  id: z.int(),
  client_name: z.string(),
  job_id: z.uuid(),
  status: z.enum(["completed", "failed", "cancelled"]),
  started_at: timestamp,
  completed_at: timestamp,
  used_pg_stat_statements: z.boolean(),
  used_hypopg: z.boolean(),
  statements_analyzed: z.int(),
  statements_skipped: z.int(),
  recommendation_count: z.int(),
  notes: z.array(z.string()).describe("What the run could not see or left out"),
  unadvised: z
    .array(helpedStatement.extend({ reason: z.string() }))
    .describe("The costliest statements that got no advice, and why"),
  error: z.string().nullable(),
  // The rest is what the gateway's record has.
  ...z
    .object({
      trigger_source: z.string().nullable(),
      created_at: timestamp,
      error_message: z.string().nullable(),
      recommendations_generated: z.int(),
      meta: z.record(z.string(), z.unknown()),
    })
    .partial().shape,
});
export type OptimizationRun = z.infer<typeof optimizationRun>;

export const optimizationParams = z.object({ client_name: clientName });
export const recommendationParams = optimizationParams.extend({ recommendation_id: serialId });
export const recommendationsQuery = pageQuery.extend({ status: statusFilter.default("all") });
export const actorRequest = z.strictObject({
  actor: z
    .string()
    .max(255)
    .regex(/^[^\p{Cc}\p{Cs}]*$/u, "expected text without control characters")
    .nullish(),
});

const page = z.object({ client_name: z.string(), limit: z.int(), offset: z.int() });
export const recommendationList = page.extend({
  status: statusFilter,
  recommendations: z.array(recommendation),
});
export const optimizationRunList = page.extend({ runs: z.array(optimizationRun) });
export const optimizationRefresh = z.object({
  client_name: z.string(),
  run: optimizationRun,
  recommendations: z.array(recommendation),
});
export const recommendationOutcome = z.object({ client_name: z.string(), result: recommendation });
export const appliedRecommendation = recommendationOutcome.extend({
  result: recommendation.extend({
    // The same again, in the shape of the gateway's answer.
    recommendation: recommendation.optional(),
    action: z
      .object({
        id: z.int(),
        recommendation_id: z.int(),
        client_name: z.string(),
        action: z.literal("apply"),
        status: z.literal("completed"),
        actor: z.string().nullable(),
        executed_sql: z.string(),
        error_message: z.null(),
        meta: z.object({ job_id: z.uuid() }),
        created_at: timestamp,
        completed_at: timestamp.nullable(),
      })
      .optional(),
  }),
});
export const optimizationPending = z.object({ job_id: z.uuid(), status: z.string() });
