import type { GatewayTableSpec } from "../src/db/gateway-table.ts";
import type { FeatureFactory } from "../src/feature.ts";
import { apiKeys } from "../workers/api-keys/index.ts";
import { auditTrail } from "../workers/audit/index.ts";
import { backups } from "../workers/backup/index.ts";
import { clientCatalog } from "../workers/client-catalog/index.ts";
import { deferredRequests } from "../workers/deferred/index.ts";
import { gatewayQueue } from "../workers/gateway-queue/index.ts";
import { queryOptimization } from "../workers/query-optimization/index.ts";
import { queueHistoryFeature } from "../workers/queue-history/index.ts";
import { retention } from "../workers/retention/index.ts";
import { statistics } from "../workers/statistics/index.ts";
import { vacuumHealth } from "../workers/vacuum-health/index.ts";
import { webhooks } from "../workers/webhooks/index.ts";

/** A new job kind is a folder under workers/ and a line here. */
export const features: FeatureFactory[] = [
  clientCatalog,
  apiKeys,
  deferredRequests,
  gatewayQueue,
  backups,
  vacuumHealth,
  statistics,
  queryOptimization,
  retention,
  queueHistoryFeature,
  webhooks,
  auditTrail,
];

export const sharedTables: GatewayTableSpec[] = features.flatMap((feature) => feature.sharedTables ?? []);
