import type { z } from "zod";
import type { gatewaySchema, jobsSchema, logLevelSchema, maintenanceSchema } from "./setting-schemas.ts";

export interface ConfiguredClient {
  name: string;
  /** As written in the file, variables unexpanded. It may hold a password. */
  template: string;
  uri: string | undefined;
  /** Why there is no `uri`. It is reported, and the other clients keep running. */
  problem: string | undefined;
}

/** The keys of the file's `gateway` section that we read. A feature adds its own. */
export interface GatewaySettings extends z.output<typeof gatewaySchema> {}

/** A feature adds its own settings to this interface. */
export interface Config {
  /** 0 lets the system choose. */
  port: number;
  host: string;
  /** How long a route that runs a job holds its answer, if the caller does not say. */
  defaultWaitSeconds?: number;
  logLevel: z.output<typeof logLevelSchema>;
  /** Undefined means embedded mode. */
  loggingUri: string | undefined;
  adminKey: string | undefined;
  dataDir: string | undefined;
  clients: ConfiguredClient[];
  /** By the name of a client, which may be one of the catalog: its database without a pooler in between. */
  directUris: ConfiguredClient[];
  gateway: GatewaySettings;
  jobs: z.output<typeof jobsSchema>;
  maintenance: z.output<typeof maintenanceSchema>;
}
