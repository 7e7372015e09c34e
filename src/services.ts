import type { EventEmitter } from "node:events";
import type { Logger } from "pino";
import type { Registry } from "prom-client";
import type { ServedRequest } from "./api/served-request.ts";
import type { ClientRegistry } from "./clients/registry.ts";
import type { Config } from "./config/config.ts";
import type { Database } from "./db/database.ts";
import type { GatewayTables } from "./db/gateway-table.ts";
import type { Notifications } from "./db/notifications.ts";
import type { Queue } from "./queue/queue.ts";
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
  /** How features hear of each other's requests. Listeners run on the request's path, so they only buffer. */
  readonly requests: EventEmitter<{ served: [ServedRequest] }>;
  readonly metrics: Registry;
  /** Set only where traces are exported. */
  readonly tracer?: Tracer;
}
