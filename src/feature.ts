import type { Logger } from "pino";
import type { Registry } from "prom-client";
import type { QueueState } from "./api/jobs.ts";
import type { ClientRegistry } from "./clients/registry.ts";
import type { Config } from "./config/config.ts";
import type { Database } from "./db/database.ts";
import type { GatewayTables } from "./db/gateway-table.ts";
import type { Notifications } from "./db/notifications.ts";
import type { Repeating } from "./db/repeat.ts";
import type { ApiKeyCheck } from "./http/authenticate.ts";
import type { Route } from "./http/route.ts";
import type { JobDefinition } from "./queue/job-definition.ts";
import type { Queue } from "./queue/queue.ts";
import type { ScheduleType } from "./queue/schedule-type.ts";
import type { ServedRequests } from "./served-request.ts";
import type { Tracer } from "./tracing/tracer.ts";

/** What a process gives each feature. */
export interface Services {
  readonly config: Config;
  readonly log: Logger;
  readonly db: Database;
  readonly notifications: Notifications;
  readonly queue: Queue;
  readonly clients: ClientRegistry;
  readonly gatewayTables: GatewayTables;
  readonly requests: ServedRequests;
  readonly metrics: Registry;
  /** Set only where traces are exported. */
  readonly tracer?: Tracer;
}

/** What a folder under workers/ adds to the service. */
export interface Feature {
  readonly jobs?: JobDefinition[];
  readonly routes?: Route[];
  readonly schedules?: ScheduleType[];
  readonly checkApiKey?: ApiKeyCheck;
  /** Refreshes gauges before a scrape. `queues` is undefined while the logging database is down. */
  collectMetrics?(queues: QueueState[] | undefined): Promise<void> | void;
  /** Called once the logging database is migrated, and again after a failure. */
  start?(): Promise<void>;
  /** Starts what only a worker repeats. `kinds` are the job kinds that this one runs. */
  startWorking?(kinds: string[]): Repeating[];
  stop?(): Promise<void>;
}

export type FeatureFactory = (services: Services) => Feature;
