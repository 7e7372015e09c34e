import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Config } from "./config.ts";
import { type ConfigFile, describeKey, readSection } from "./config-file.ts";
import { tidyEnvironment } from "./environment.ts";
import {
  type ConfigFlags,
  findFile,
  pathVariables,
  type Remark,
  type SettingsReader,
} from "./load-config.ts";

const LOOKALIKES = ["config.yaml", "config.yml", "config/config.yml"];
const KEY_VARIABLES = ["ATHENA_KEY_12", "ATHENA_P12_KEY"];
const A_CLIENT = /^(postgres(ql)?:\/\/|host=|\$\{\w+\}$)/i;
const CLIENTS_MEND = "Name the section postgres_clients.";

function unreadFiles(file: ConfigFile, { envFile }: { envFile?: string }): Remark[] {
  const remarks = LOOKALIKES.filter((path) => existsSync(path) && resolve(path) !== resolve(file.path)).map(
    (path) => ({ detail: `${path} was not read.`, mend: `To use it, add --config ${path}` }),
  );
  if (envFile === undefined && existsSync(".env"))
    remarks.push({ detail: ".env was not read.", mend: "To use it, add --env-file .env" });
  return remarks;
}

function unreadKeys(file: ConfigFile, readers: SettingsReader[]): Remark[] {
  const mends = Object.assign(
    { clients: CLIENTS_MEND, databases: CLIENTS_MEND },
    ...readers.map((each) => each.unreadSections),
  );
  const remarks: Remark[] = [];
  for (const [key, value] of file.sections) {
    const unread = `${file.path} has ${describeKey(key)} at its top level, where it is not read.`;
    if (Object.hasOwn(mends, key)) remarks.push({ detail: unread, mend: mends[key] });
    else if (typeof value === "string" && A_CLIENT.test(value))
      remarks.push({
        detail: unread,
        mend: 'If it is a client, indent it under "postgres_clients:", and take the # off that line.',
      });
  }
  if (readSection(file, "api").has("host"))
    remarks.push({
      detail: `${file.path} has api.host, which is not read.`,
      mend: "Set HOST, or add --host.",
    });
  return remarks;
}

function doubtfulVariables(
  env: NodeJS.ProcessEnv,
  { loggingUri, clients }: Config,
  readers: SettingsReader[],
): Remark[] {
  const remarks: Remark[] = [];
  if (env.DATABASE_URL && ![loggingUri, ...clients.map(({ uri }) => uri)].includes(env.DATABASE_URL))
    remarks.push({
      detail: "DATABASE_URL is set, but is not read.",
      mend: `To keep the queue there, set POSTGRES_ATHENA_LOGGING_URI to it. To run jobs on it, put "app: \${DATABASE_URL}" under postgres_clients.`,
    });
  for (const name of [
    ...pathVariables(readers),
    ...KEY_VARIABLES,
    ...readers.flatMap(({ literals }) => literals ?? []),
  ]) {
    if (/^["'“‘].*["'”’]$/.test(env[name] ?? ""))
      remarks.push({
        detail: `${name} has quotes around it, which count as part of its value.`,
        mend: "Take them away.",
      });
  }
  for (const name of pathVariables(readers)) {
    if (/^~(\/|$)/.test(env[name] ?? ""))
      remarks.push({
        detail: `${name} names a folder called "~" in ${process.cwd()}, because that exists.`,
        mend: "Move what it holds to your home folder, and remove it.",
      });
  }
  return remarks;
}

/** Says which file `config` came from, and what was passed over on the way. No remark quotes a value. */
export function reviewConfig(
  flags: ConfigFlags & { envFile?: string },
  processEnv: NodeJS.ProcessEnv,
  config: Config,
  readers: SettingsReader[],
): { source: string; remarks: Remark[] } {
  const env = tidyEnvironment(processEnv, pathVariables(readers));
  const file = findFile(flags.config, env);
  return {
    source: file.found
      ? `Read the config file ${resolve(file.path)}`
      : `Read no config file, as there is no ${resolve(file.path)}`,
    remarks: [
      ...unreadFiles(file, flags),
      ...unreadKeys(file, readers),
      ...readers.flatMap(({ review }) => review?.(env, file) ?? []),
      ...doubtfulVariables(env, config, readers),
    ],
  };
}

export const NO_CLIENTS: Remark = {
  detail: "There are no clients, so there is no database to run jobs on.",
  mend: 'Name one under postgres_clients in the config file, or run "athena-jobs clients create".',
};
