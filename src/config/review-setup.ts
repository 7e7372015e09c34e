import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { readBackupSection, withBackupSection } from "./backup-section.ts";
import type { Config } from "./config.ts";
import { type ConfigFile, describeKey, readSection } from "./config-file.ts";
import { PATH_VARIABLES, tidyEnvironment } from "./environment.ts";
import { type ConfigFlags, findFile } from "./load-config.ts";

/** Something that was set, or left lying there, and has no effect or not the one that was meant. */
export interface Remark {
  detail: string;
  mend: string;
}

const LOOKALIKES = ["config.yaml", "config.yml", "config/config.yml"];
const KEY_VARIABLES = [
  "ATHENA_KEY_12",
  "ATHENA_P12_KEY",
  "ATHENA_BACKUP_S3_ACCESS_KEY",
  "ATHENA_BACKUP_S3_SECRET_KEY",
  "ATHENA_BACKUP_S3_BUCKET",
  "ATHENA_BACKUP_S3_PREFIX",
];
const A_CLIENT = /^(postgres(ql)?:\/\/|host=|\$\{\w+\}$)/i;
const CLIENTS_MEND = "Name the section postgres_clients.";
const STORE_MEND = "Set ATHENA_BACKUP_S3_BUCKET or ATHENA_BACKUP_DIR in the environment.";
const SECTION_MEND = "The section needs s3_bucket, and ATHENA_BACKUP_* in the environment comes first.";
const UNREAD_SECTIONS = {
  clients: CLIENTS_MEND,
  databases: CLIENTS_MEND,
  backups: STORE_MEND,
};

function unreadFiles(file: ConfigFile, { envFile }: { envFile?: string }): Remark[] {
  const remarks = LOOKALIKES.filter((path) => existsSync(path) && resolve(path) !== resolve(file.path)).map(
    (path) => ({ detail: `${path} was not read.`, mend: `To use it, add --config ${path}` }),
  );
  if (envFile === undefined && existsSync(".env"))
    remarks.push({ detail: ".env was not read.", mend: "To use it, add --env-file .env" });
  return remarks;
}

function unreadKeys(file: ConfigFile): Remark[] {
  const remarks: Remark[] = [];
  for (const [key, value] of file.sections) {
    const unread = `${file.path} has ${describeKey(key)} at its top level, where it is not read.`;
    if (Object.hasOwn(UNREAD_SECTIONS, key))
      remarks.push({ detail: unread, mend: UNREAD_SECTIONS[key as keyof typeof UNREAD_SECTIONS] });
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

function unusedBackupKeys(file: ConfigFile, env: NodeJS.ProcessEnv): Remark[] {
  const used = withBackupSection(env, file);
  const unused = Object.entries(readBackupSection(file, env))
    .filter(([name, value]) => used[name] !== value)
    .map(([name]) => name.replace("ATHENA_BACKUP_", "backup.").toLowerCase());
  const foreign = [...readSection(file, "backup").keys()].some(
    (key) => !/^(s3|worker|\w+_worker)_/.test(key),
  );
  return [
    ...(unused.length > 0
      ? [{ detail: `${file.path} has ${unused.join(", ")}, which is not used.`, mend: SECTION_MEND }]
      : []),
    ...(foreign
      ? [{ detail: `${file.path} has keys under "backup" that are not read.`, mend: STORE_MEND }]
      : []),
  ];
}

function doubtfulVariables(env: NodeJS.ProcessEnv, { loggingUri, clients }: Config): Remark[] {
  const remarks: Remark[] = [];
  if (env.DATABASE_URL && ![loggingUri, ...clients.map(({ uri }) => uri)].includes(env.DATABASE_URL))
    remarks.push({
      detail: "DATABASE_URL is set, but is not read.",
      mend: `To keep the queue there, set POSTGRES_ATHENA_LOGGING_URI to it. To run jobs on it, put "app: \${DATABASE_URL}" under postgres_clients.`,
    });
  for (const name of [...PATH_VARIABLES, ...KEY_VARIABLES]) {
    if (/^["'“‘].*["'”’]$/.test(env[name] ?? ""))
      remarks.push({
        detail: `${name} has quotes around it, which count as part of its value.`,
        mend: "Take them away.",
      });
  }
  for (const name of PATH_VARIABLES) {
    if (/^~(\/|$)/.test(env[name] ?? ""))
      remarks.push({
        detail: `${name} names a folder called "~" in ${process.cwd()}, because that exists.`,
        mend: "Move what it holds to your home folder, and remove it.",
      });
  }
  return remarks;
}

/** Says which file `config` came from, and what was passed over on the way. No remark quotes a value. */
export function reviewSetup(
  flags: ConfigFlags & { envFile?: string },
  processEnv: NodeJS.ProcessEnv,
  config: Config,
): { source: string; remarks: Remark[] } {
  const env = tidyEnvironment(processEnv);
  const file = findFile(flags.config, env);
  return {
    source: file.found
      ? `Read the config file ${resolve(file.path)}`
      : `Read no config file, as there is no ${resolve(file.path)}`,
    remarks: [
      ...unreadFiles(file, flags),
      ...unreadKeys(file),
      ...unusedBackupKeys(file, env),
      ...doubtfulVariables(env, config),
    ],
  };
}

export const NO_CLIENTS: Remark = {
  detail: "There are no clients, so there is no database to run jobs on.",
  mend: 'Name one under postgres_clients in the config file, or run "athena-jobs clients create".',
};
