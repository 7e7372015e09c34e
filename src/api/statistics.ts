import { z } from "zod";
import { clientName, pageQuery, timestamp } from "./common.ts";

const measure = z.number().nullable();

export const clientStatistics = z.object({
  client_name: z.string(),
  total_requests: z.number(),
  successful_requests: z.number(),
  failed_requests: z.number(),
  total_cached_requests: z.number(),
  total_operations: z.number(),
  avg_request_duration_ms: measure,
  p50_request_duration_ms: measure,
  p95_request_duration_ms: measure,
  p99_request_duration_ms: measure,
  cache_hit_ratio: measure,
  last_request_at: timestamp.nullable(),
  last_operation_at: timestamp.nullable(),
  updated_at: timestamp,
});
export type ClientStatistics = z.infer<typeof clientStatistics>;

export const tableStatistics = z.object({
  client_name: z.string(),
  table_name: z.string(),
  operation: z.string(),
  total_operations: z.number(),
  error_operations: z.number(),
  avg_duration_ms: measure,
  p50_duration_ms: measure,
  p95_duration_ms: measure,
  p99_duration_ms: measure,
  total_cache_hits: z.number(),
  total_cache_misses: z.number(),
  cache_hit_ratio: measure,
  last_operation_at: timestamp.nullable(),
  updated_at: timestamp,
});
export type TableStatistics = z.infer<typeof tableStatistics>;

export const statisticsList = z.object({ statistics: z.array(clientStatistics) });
export type StatisticsList = z.infer<typeof statisticsList>;

export const statisticsDetail = z.object({ statistics: clientStatistics, tables: z.array(tableStatistics) });
export type StatisticsDetail = z.infer<typeof statisticsDetail>;

export const statisticsParams = z.object({ client_name: clientName });

const drilldownStatus = z.enum(["all", "errors", "normal"]);

export const drilldownQuery = pageQuery.extend({
  table_name: z.string().min(1),
  operation: z.string().min(1),
  status: drilldownStatus.default("all"),
});
export type DrilldownQuery = z.infer<typeof drilldownQuery>;

export const loggedOperation = z.object({
  created_at: timestamp,
  request_id: z.string(),
  operation: z.string(),
  table_name: z.string(),
  client_name: z.string(),
  method: z.string().nullable(),
  path: z.string().nullable(),
  status_code: z.number().nullable(),
  duration_ms: z.number().nullable(),
  operation_time_ms: z.number().nullable(),
  details: z.record(z.string(), z.unknown()).nullable(),
  error: z.boolean().nullable(),
  message: z.string().nullable(),
  cache_key: z.string().nullable(),
});
export type LoggedOperation = z.infer<typeof loggedOperation>;

export const drilldown = z.object({
  client_name: z.string(),
  table_name: z.string(),
  operation: z.string(),
  status: drilldownStatus,
  limit: z.number(),
  offset: z.number(),
  rows: z.array(loggedOperation),
});
export type Drilldown = z.infer<typeof drilldown>;
