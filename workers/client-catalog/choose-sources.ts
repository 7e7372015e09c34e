import { type ClientRecord, VARIABLE_NAME } from "../../src/api/clients.ts";
import type { ClientSource } from "../../src/clients/client.ts";
import { LOGGING_CLIENT } from "../../src/clients/registry.ts";
import type { ConfiguredClient } from "../../src/config/config.ts";
import { checkUri } from "../../src/config/resolve-template.ts";
import { MASK } from "./mask.ts";

/** The key in `metadata` under which we note the template that we stored, to tell our rows from the gateway's. */
export const OUR_TEMPLATE = "athena_jobs_template";
export const LOGGING_VARIABLE = "POSTGRES_ATHENA_LOGGING_URI";

type Address = Pick<ClientSource, "uri" | "problem">;

/** The clients that a process should hold. `configured` includes `athena_logging`. */
export function chooseSources(
  records: ClientRecord[],
  configured: ConfiguredClient[],
  env: NodeJS.ProcessEnv,
): ClientSource[] {
  const own = new Map(configured.map((client) => [client.name, client]));
  const sources = new Map<string, ClientSource>(
    configured.map(({ name, uri, problem }) => [name, { name, uri, problem, frozen: false }]),
  );
  const stored = new Set(records.map(({ client_name }) => client_name));
  // The table holds one spelling of a name, which may not be that of the config file.
  const rowless = new Map(
    [...own.keys()].filter((name) => !stored.has(name)).map((name) => [name.toLowerCase(), name]),
  );
  for (const record of records) {
    const name = own.has(record.client_name)
      ? record.client_name
      : (rowless.get(record.client_name.toLowerCase()) ?? record.client_name);
    const live = record.deleted_at === null;
    const frozen = live && (record.is_frozen || !record.is_active);
    if (name === LOGGING_CLIENT) sources.set(name, { name, uri: own.get(name)?.uri, frozen });
    else if (live) sources.set(name, { name, frozen, ...addressOf(record, own.get(name), env) });
    else sources.delete(name);
  }
  return [...sources.values()];
}

export function isOurs({ metadata, config_uri_template }: ClientRecord): boolean {
  return metadata[OUR_TEMPLATE] === config_uri_template;
}

function addressOf(record: ClientRecord, own: ConfiguredClient | undefined, env: NodeJS.ProcessEnv): Address {
  const { pg_uri, pg_uri_env_var, config_uri_template: template } = record;
  if (pg_uri) return literalAddress(pg_uri, env);
  // A variable that only repeats the row's template came from a config file, and is no operator's choice.
  const repointed = pg_uri_env_var && (record.source !== "config" || template !== `\${${pg_uri_env_var}}`);
  if (own && !repointed) return { uri: own.uri, problem: own.problem };
  if (pg_uri_env_var) return variableAddress(pg_uri_env_var, env);
  if (template && !isOurs(record)) return literalAddress(template, env);
  return unusable("It is not in this process's postgres_clients. Add it there, give it a URI, or delete it.");
}

/** Variables inside a URI are never filled in: a connection error would quote them back as a host or a user. */
function literalAddress(text: string, env: NodeJS.ProcessEnv): Address {
  const variable = /^\$\{(\w+)\}$/.exec(text)?.[1];
  if (variable) return variableAddress(variable, env);
  if (text.includes("${") || text.includes(MASK))
    return unusable("Its URI is masked or has variables in it. Give it a whole pg_uri or a pg_uri_env_var.");
  return checkUri(text);
}

function variableAddress(name: string, env: NodeJS.ProcessEnv): Address {
  if (!VARIABLE_NAME.test(name)) return unusable("Its pg_uri_env_var is not the name of a variable.");
  // Another name for the logging database would get round the rules on who may reach it.
  if (name === LOGGING_VARIABLE) return unusable(`${name} belongs to the client ${LOGGING_CLIENT}.`);
  const value = Object.hasOwn(env, name) ? env[name]?.trim() : undefined;
  // One message for every case, so that it says nothing about a variable that holds some other secret.
  return value && checkUri(value).uri
    ? { uri: value }
    : unusable(`The environment variable ${name} is not set to a connection URI in this process.`);
}

function unusable(problem: string): Address {
  return { uri: undefined, problem };
}
