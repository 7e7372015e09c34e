import type { SettingsReader } from "./config/load-config.ts";
import type { GatewayTableSpec } from "./db/gateway-table.ts";
import type { Repeating } from "./db/repeat.ts";
import type { Checks } from "./doctor/checks.ts";
import type { ApiKeyCheck } from "./http/authenticate.ts";
import type { Route } from "./http/route.ts";
import type { MetricsCollector } from "./metrics/queue-metrics.ts";
import type { JobDefinition } from "./queue/job-definition.ts";
import type { ScheduleType } from "./queue/schedule-type.ts";
import type { Services } from "./services.ts";

export type { Services };

/** Something that every process repeats, from when the logging database is migrated. */
export interface Chore {
  readonly name: string;
  readonly everyMs: number;
  run(): Promise<unknown>;
  /** It can be cut short and done again, so a run that waits for something dead does not hold up the exit. */
  readonly abandonAtExit?: boolean;
}

/** What a folder under workers/ adds to a running service. */
export interface Feature {
  readonly jobs?: JobDefinition[];
  readonly routes?: Route[];
  readonly schedules?: ScheduleType[];
  readonly chores?: Chore[];
  readonly checkApiKey?: ApiKeyCheck;
  readonly collectMetrics?: MetricsCollector;
  /** Is given every route of the service, and returns the one to serve in its place. */
  wrapRoute?(route: Route): Route;
  /** Called once the logging database is migrated, and again after a failure. */
  start?(): Promise<void>;
  /** Starts what only a worker repeats. `kinds` are the job kinds that this one runs. */
  startWorking?(kinds: string[]): Repeating[];
  /** Called after its chores have stopped. */
  stop?(): Promise<void>;
}

/** Makes the feature. Its properties are what commands need to know without starting a service. */
export interface FeatureFactory {
  (services: Services): Feature;
  settings?: SettingsReader;
  /** Its tables in the logging database that the gateway also has. */
  sharedTables?: GatewayTableSpec[];
  /** For `doctor`. */
  checks?: Checks;
}
