import type { z } from "zod";
import type { BackupRequest, backupJobsQuery } from "../src/api/backups.ts";
import type {
  optimizationRefresh,
  optimizationRunList,
  recommendationList,
  recommendationOutcome,
} from "../src/api/query-optimization.ts";
import type { DrilldownQuery as ParsedDrilldownQuery } from "../src/api/statistics.ts";

export type { AdmissionEvent, AdmissionEventList } from "../src/api/admission.ts";
export type {
  ApiKeyCreated,
  ApiKeyDeleted,
  ApiKeyList,
  ApiKeyRecord,
  ApiKeyUpdated,
  CreateApiKeyRequest,
  KeyIdentity,
  UpdateApiKeyRequest,
} from "../src/api/api-keys.ts";
export type { AuditEntry, AuditList, AuditQuery } from "../src/api/audit.ts";
export type {
  BackupSchedule,
  RetentionPolicy,
  ScheduleRequest,
  ScheduleTiming,
} from "../src/api/backup-schedules.ts";
export type {
  BackupContents,
  BackupDay,
  BackupJob,
  BackupJobDetail,
  BackupList,
  BackupObject,
  BackupReceipt,
  BackupRequest,
  BackupScope,
  BackupStatus,
  BackupStoreInfo,
  ClientBackups,
  Compression,
  CopyProblem,
  RestoreOptions,
  RestorePlan,
  RestoreRequest,
  RoleReport,
  VerifyRequest,
} from "../src/api/backups.ts";
export type {
  ClientList,
  ClientRecord,
  CreateClientRequest,
  RuntimeClient,
  UpdateClientRequest,
} from "../src/api/clients.ts";
export type {
  DeferredReceipt,
  DeferredStatus,
  QueryRequest,
  QueryResult,
  ResultPage,
} from "../src/api/deferred.ts";
export type {
  BulkOutcome,
  FailureGroups,
  JobAttempt,
  JobDetail,
  JobErrorBody,
  JobFilter,
  JobList,
  JobLogLine,
  JobProgress,
  JobStatus,
  JobSummary,
  JobWaiting,
  ListedJob,
} from "../src/api/jobs.ts";
export type { HelpedStatement, OptimizationRun, Recommendation } from "../src/api/query-optimization.ts";
export type { HistoryPoint, HistoryQuery, QueueHistory } from "../src/api/queue-history.ts";
export type {
  ClientBacklog,
  ClientLimits,
  LimitsRequest,
  QueueOverview,
  QueueState,
  StuckStream,
  UnreachableClient,
  WorkerState,
  WriteBacklogs,
} from "../src/api/queues.ts";
export type {
  ClientStatistics,
  Drilldown,
  LoggedOperation,
  StatisticsDetail,
  StatisticsList,
  TableStatistics,
} from "../src/api/statistics.ts";
export type {
  Condition,
  DeleteAnswer,
  DeleteRequest,
  FetchAnswer,
  FetchRequest,
  FilterCondition,
  InsertAnswer,
  InsertRequest,
  RpcAnswer,
  RpcFilter,
  RpcRequest,
  UpdateAnswer,
  UpdateRequest,
} from "../src/api/structured.ts";
export type {
  HorizonHolder,
  VacuumHealthDetail,
  VacuumHealthList,
  VacuumHistory,
  VacuumHistoryQuery,
  VacuumRefreshPending,
  VacuumSnapshot,
  VacuumTable,
} from "../src/api/vacuum-health.ts";
export type {
  Webhook,
  WebhookChange,
  WebhookDeliveries,
  WebhookDelivery,
  WebhookEvent,
  WebhookList,
  WebhookRequest,
  WebhookWithSecret,
} from "../src/api/webhooks.ts";

export interface PageQuery {
  limit?: number;
  offset?: number;
}
export type BackupOptions = Omit<BackupRequest, "client_name" | "pg_uri" | "execution_daemon_id">;
export type BackupJobsQuery = Partial<z.infer<typeof backupJobsQuery>>;
export type DrilldownQuery = Partial<ParsedDrilldownQuery> & { table_name: string; operation: string };
export type RecommendationList = z.infer<typeof recommendationList>;
export type RecommendationOutcome = z.infer<typeof recommendationOutcome>;
export type OptimizationRunList = z.infer<typeof optimizationRunList>;
export type OptimizationRefresh = z.infer<typeof optimizationRefresh>;
