import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { z } from "zod";
import type { Config, ConfiguredClient } from "./config.ts";
import { type ConfigFile, describeKey, readConfigFile, readSection } from "./config-file.ts";
import { adminKeyIn, expandHome, PATH_VARIABLES, tidyEnvironment } from "./environment.ts";
import { mistypedKey, nearestKey } from "./nearest-key.ts";
import { checkUri, resolveTemplate } from "./resolve-template.ts";
import {
  gatewaySchema,
  jobsSchema,
  logLevelSchema,
  maintenanceSchema,
  portSchema,
  waitSchema,
} from "./setting-schemas.ts";
import { UsageError } from "./usage-error.ts";

export { resolveTemplate };

export interface ConfigFlags {
  config?: string;
  port?: string;
  host?: string;
  defaultWait?: string;
}

/** Something that was set, or left lying there, and has no effect or not the one that was meant. */
export interface Remark {
  detail: string;
  mend: string;
}

/** How a feature reads settings of its own. */
export interface SettingsReader {
  /** Variables that hold a path, which may start with `~`. */
  paths?: string[];
  /** Other variables whose text is used as it is, so that quotes around it are a mistake. */
  literals?: string[];
  /** Sections that someone might write and that are not read, each with what to do instead. */
  unreadSections?: Record<string, string>;
  /** Its keys in the file's `gateway` section. */
  gateway?: z.ZodObject;
  /** Throws a `UsageError` for a setting that is wrong. */
  read?(env: NodeJS.ProcessEnv, file: ConfigFile): Partial<Config>;
  review?(env: NodeJS.ProcessEnv, file: ConfigFile): Remark[];
}

export function pathVariables(readers: SettingsReader[]): string[] {
  return [...PATH_VARIABLES, ...readers.flatMap(({ paths }) => paths ?? [])];
}

const DEFAULT_PATH = "config/config.yaml";
const DEFAULT_PORT = 4053;
const LOGGING_CLIENT = "athena_logging";

/** Flag, then environment, then file, then default. A message names the setting and never quotes its value. */
export function readConfig(
  flags: ConfigFlags,
  processEnv: NodeJS.ProcessEnv,
  readers: SettingsReader[],
): Config {
  const env = tidyEnvironment(processEnv, pathVariables(readers));
  const file = findFile(flags.config, env);
  refuseMistypedSections(file);
  const clients = readUris(file, "postgres_clients", env);
  // Node reads an empty host as every interface.
  if (flags.host?.trim() === "") throw new UsageError("--host must be an address, such as 127.0.0.1.");

  const jobs = readOwnSection(file, "jobs", jobsSchema);
  const loggingUri =
    readLoggingUri(env, file, clients) ??
    (jobs.gateway_queue ? gatewayLoggingUri(env, file, clients) : undefined);
  // With the gateway's own file, api.port is the port that the gateway holds.
  const portIsTaken = jobs.gateway_queue && file.sections.has("authenticator");

  return {
    port: readPort(flags, env, portIsTaken ? undefined : file),
    host: flags.host?.trim() ?? env.HOST ?? "127.0.0.1",
    defaultWaitSeconds: validate(waitSchema.optional(), flags.defaultWait, "--default-wait"),
    logLevel: validate(logLevelSchema, env.LOG_LEVEL ?? "info", "LOG_LEVEL"),
    loggingUri,
    adminKey: adminKeyIn(env),
    dataDir: env.ATHENA_DATA_DIR && resolve(env.ATHENA_DATA_DIR),
    clients: clients.filter(({ name }) => name !== LOGGING_CLIENT),
    directUris: readUris(file, "postgres_direct_uris", env),
    // This section is shared with the gateway, which has many more keys.
    gateway: validate(
      gatewaySchema.extend(Object.assign({}, ...readers.map(({ gateway }) => gateway?.shape))),
      Object.fromEntries(readSection(file, "gateway")),
      `${file.path}: gateway`,
    ),
    jobs,
    maintenance: readOwnSection(file, "maintenance", maintenanceSchema),
    ...Object.assign({}, ...readers.map(({ read }) => read?.(env, file))),
  };
}

/** Without a path, and with nothing at the usual place, it is empty and not `found`. */
export function findFile(flag: string | undefined, env: NodeJS.ProcessEnv): ConfigFile & { found: boolean } {
  const path = flag === undefined ? env.ATHENA_CONFIG_PATH : expandHome(flag, env);
  if (path === "") throw new UsageError("--config must be the path of a file.");
  if (path === undefined && !existsSync(DEFAULT_PATH))
    return { path: DEFAULT_PATH, sections: new Map(), found: false };
  return { ...readConfigFile(path ?? DEFAULT_PATH), found: true };
}

/** Unknown sections are the gateway's, but one that is nearly ours would lose its settings unnoticed. */
function refuseMistypedSections({ path, sections }: ConfigFile): void {
  for (const name of sections.keys()) {
    const meant = mistypedKey(name, [
      "gateway",
      "jobs",
      "maintenance",
      "postgres_clients",
      "postgres_direct_uris",
    ]);
    if (meant)
      throw new UsageError(`${path}: ${describeKey(name)} is not a section. Did you mean "${meant}"?`);
  }
}

function readPort(flags: ConfigFlags, env: NodeJS.ProcessEnv, file: ConfigFile | undefined): number {
  if (flags.port !== undefined) return validate(portSchema, flags.port, "--port");
  if (env.PORT) return validate(portSchema, env.PORT, "PORT");
  if (!file) return DEFAULT_PORT;
  const port = readSection(file, "api").get("port");
  return validate(portSchema.default(DEFAULT_PORT), port, `${file.path}: api.port`);
}

function readUris(file: ConfigFile, section: string, env: NodeJS.ProcessEnv): ConfiguredClient[] {
  return [...readSection(file, section)].map(([name, template = ""]) => {
    // A name travels in a header, in URL paths and in the keys of backups.
    if (!/^\w[\w.-]*$/.test(name)) {
      throw new UsageError(
        `${file.path}: ${section} has ${describeKey(name)}. A client's name is made of letters, digits, "_", "-" and ".".`,
      );
    }
    if (typeof template !== "string") {
      throw new UsageError(`${file.path}: ${section}.${name} must be a connection URI or \${VARIABLE}.`);
    }
    return { name, template, ...resolveTemplate(template, env) };
  });
}

/** A logging database that is named but unusable is an error: embedded mode would strand the jobs it accepts. */
function readLoggingUri(
  env: NodeJS.ProcessEnv,
  file: ConfigFile,
  clients: ConfiguredClient[],
): string | undefined {
  const variable = env.POSTGRES_ATHENA_LOGGING_URI;
  const logging = variable ? checkUri(variable) : clients.find(({ name }) => name === LOGGING_CLIENT);
  if (logging?.problem) {
    const source = variable
      ? "POSTGRES_ATHENA_LOGGING_URI"
      : `${file.path}: postgres_clients.${LOGGING_CLIENT}`;
    throw new UsageError(`${source}: ${logging.problem}`);
  }
  return logging?.uri;
}

/** The other ways in which the gateway's file names its logging database, in the gateway's order. */
function gatewayLoggingUri(env: NodeJS.ProcessEnv, file: ConfigFile, clients: ConfiguredClient[]): string {
  const gateway = readSection(file, "gateway");
  const variable = gateway.get("logging_pg_uri_env_var");
  const templates = [gateway.get("logging_pg_uri"), variable && `\${${variable}}`];
  const uri = [
    ...templates.map((template) =>
      typeof template === "string" ? resolveTemplate(template, env) : undefined,
    ),
    clients.find(({ name }) => name === gateway.get("logging_client")),
  ].find((found) => found?.uri)?.uri;
  if (uri) return uri;
  throw new UsageError(
    `${file.path}: jobs.gateway_queue needs the gateway's logging database. Set POSTGRES_ATHENA_LOGGING_URI.`,
  );
}

function readOwnSection<Schema extends z.ZodObject>(
  file: ConfigFile,
  name: string,
  schema: Schema,
): z.output<Schema> {
  const section = readSection(file, name);
  const known = Object.keys(schema.shape);
  const unknown = [...section.keys()].find((key) => !known.includes(key));
  if (unknown !== undefined) {
    throw new UsageError(
      `${file.path}: ${name} has ${describeKey(unknown)}, which is not a setting. Did you mean "${nearestKey(unknown, known)}"?`,
    );
  }
  return validate(schema, Object.fromEntries(section), `${file.path}: ${name}`);
}

function validate<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  source: string,
): z.output<Schema> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const faults = result.error.issues.map(({ path, message }) => `${[source, ...path].join(".")} ${message}.`);
  throw new UsageError(faults.join("\n"));
}
