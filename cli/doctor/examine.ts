import type { ClientSource } from "../../src/clients/client.ts";
import { LOGGING_CLIENT } from "../../src/clients/registry.ts";
import type { Config, ConfiguredClient } from "../../src/config/config.ts";
import { NO_CLIENTS } from "../../src/config/review-setup.ts";
import { checkGatewayTables } from "../../src/doctor/check-gateway-tables.ts";
import type { Checks } from "../../src/doctor/checks.ts";
import { type Finding, fault, ok, skipped, warning } from "../../src/doctor/finding.ts";
import { defaultDataDir } from "../../src/embedded/data-dir.ts";
import { messageOf } from "../../src/postgres/faults.ts";
import { chooseSources } from "../../workers/client-catalog/choose-sources.ts";
import { features, sharedTables } from "../features.ts";
import { loadConfig, reviewSetup, withEmbeddedStore } from "../settings.ts";
import { checkDatabase } from "./check-client.ts";
import { checkEmbedded } from "./check-embedded.ts";
import { checkLogging } from "./check-logging.ts";
import { checkClientNames } from "./check-names.ts";
import { checkRights } from "./check-rights.ts";

const CLIENTS_AT_ONCE = 8;

const named = (name: string, uri: string): ConfiguredClient => ({
  name,
  uri,
  template: "",
  problem: undefined,
});

async function fromFeatures(run: (checks: Checks) => Promise<Finding[]> | undefined): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const { checks = {} } of features) findings.push(...((await run(checks)) ?? []));
  return findings;
}

/** What works for a client, given its server's version if it answered. */
async function checkFeatures(
  source: ClientSource,
  major: number | undefined,
  config: Config,
): Promise<Finding[]> {
  const { name, uri } = source;
  const ofFeatures = await fromFeatures(({ client }) => client?.({ name, uri, major }, config));
  if (major === undefined || uri === undefined) return ofFeatures;
  const directUri = config.directUris.find((direct) => direct.name === name)?.uri;
  const tables = sharedTables.map((table) => table.name);
  return [
    ...(name === LOGGING_CLIENT ? [await checkGatewayTables(uri, "gateway tables", tables)] : []),
    ...(await checkRights({ ...source, directUri }, config)),
    ...ofFeatures,
  ];
}

async function checkClients(sources: ClientSource[], config: Config): Promise<Finding[]> {
  const findings: Finding[] = [];
  // Many clients may share one server, whose connections are not ours to use up.
  for (let at = 0; at < sources.length; at += CLIENTS_AT_ONCE) {
    const batch = sources.slice(at, at + CLIENTS_AT_ONCE).map(async (source) => {
      const { finding, major } = await checkDatabase(source);
      return [finding, ...(await checkFeatures(source, major, config))];
    });
    findings.push(...(await Promise.all(batch)).flat());
  }
  return findings;
}

/** The clients are those that the service would hold: the file's, as the catalog amends them. */
async function checkDatabases(
  loggingUri: string,
  clients: ConfiguredClient[],
  config: Config,
  env: NodeJS.ProcessEnv,
): Promise<Finding[]> {
  const logging = named(LOGGING_CLIENT, loggingUri);
  const { finding, major } = await checkDatabase(logging);
  const { findings, records } =
    major === undefined
      ? {
          findings: [skipped("migrations and catalog", "The logging database was not reached.")],
          records: [],
        }
      : await checkLogging(loggingUri);
  const sources = chooseSources(records, [logging, ...clients], env);
  const names = sources.map(({ name }) => name);
  return [
    finding,
    ...findings,
    ...(major === undefined ? [] : await fromFeatures((checks) => checks.logging?.(loggingUri, config))),
    ...(major !== undefined && names.length === 1
      ? [warning("clients", NO_CLIENTS.detail, NO_CLIENTS.mend)]
      : []),
    // Without the catalog, not every client is known.
    ...(major === undefined ? [] : checkClientNames(config, names)),
    ...(await checkFeatures(sources.find(({ name }) => name === LOGGING_CLIENT) ?? logging, major, config)),
    ...(await checkClients(
      sources.filter(({ name }) => name !== LOGGING_CLIENT),
      config,
    )),
  ];
}

async function examineEmbedded(config: Config, env: NodeJS.ProcessEnv): Promise<Finding[]> {
  const dataDir = config.dataDir ?? defaultDataDir(env);
  const { findings, uri, major } = await checkEmbedded(dataDir);
  const databases = uri
    ? await checkDatabases(uri(LOGGING_CLIENT), [named("demo", uri("demo")), ...config.clients], config, env)
    : [
        skipped(
          "migrations and catalog",
          "The embedded PostgreSQL is not running. It migrates when it starts.",
        ),
        ...(await checkFeatures({ ...named("demo", ""), uri: undefined }, major, config)),
        ...(await checkClients(chooseSources([], config.clients, env), config)),
      ];
  return [
    ok("config", "Valid. No logging database is set, so this is embedded mode."),
    ...findings,
    ...databases,
    ...(await fromFeatures(({ setup }) => setup?.(withEmbeddedStore(config, dataDir)))),
  ];
}

/** Makes every check that can be made. It leaves nothing behind: its test object and its test client are gone again. */
export async function examine(
  configPath: string | undefined,
  env: NodeJS.ProcessEnv,
  envFile?: string,
): Promise<Finding[]> {
  const flags = { config: configPath, envFile };
  let config: Config;
  try {
    config = loadConfig(flags, env);
  } catch (error) {
    return [
      fault("config", messageOf(error), "Correct this and run doctor again. The other checks depend on it."),
    ];
  }
  const { source, remarks } = reviewSetup(flags, env, config);
  const setup = [
    ok("config file", `${source}.`),
    ...remarks.map(({ detail, mend }) => warning("setup", detail, mend)),
  ];
  if (config.loggingUri === undefined) return [...setup, ...(await examineEmbedded(config, env))];
  return [
    ...setup,
    config.adminKey
      ? ok("config", "Valid.")
      : fault(
          "config",
          "There is no admin key, and the API does not start without one.",
          "Set ATHENA_KEY_12 to a long random text.",
        ),
    ...(await checkDatabases(config.loggingUri, config.clients, config, env)),
    ...(await fromFeatures((checks) => checks.setup?.(config))),
  ];
}
