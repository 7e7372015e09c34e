import { type ConfigFile, readSection } from "../../../src/config/config-file.ts";
import { readVariable } from "../../../src/config/secret-variables.ts";
import { UsageError } from "../../../src/config/usage-error.ts";

const KEYS = ["bucket", "prefix", "region", "endpoint", "access_key", "secret_key", "provider", "account_id"];
const BUCKET = "ATHENA_BACKUP_S3_BUCKET";
const PREFIX = "ATHENA_BACKUP_S3_PREFIX";

/** The gateway's `backup:` section, under the names of our variables. A variable that is not set gives no value. */
export function readBackupSection(file: ConfigFile, env: NodeJS.ProcessEnv): Record<string, string> {
  const section = readSection(file, "backup");
  return Object.fromEntries(
    KEYS.flatMap((key) => {
      const text = section.get(`s3_${key}`) ?? "";
      if (typeof text !== "string") throw new UsageError(`${file.path}: backup.s3_${key} must be text.`);
      const variable = /^\$\{(\w+)\}$/.exec(text.trim())?.[1];
      const value = variable === undefined ? text.trim() : readVariable(env, variable);
      return value ? [[`ATHENA_BACKUP_S3_${key.toUpperCase()}`, value]] : [];
    }),
  );
}

/** The environment wins, and the section never moves a store that the environment names: its backups are there. */
export function withBackupSection(env: NodeJS.ProcessEnv, file: ConfigFile): NodeJS.ProcessEnv {
  const section = readBackupSection(file, env);
  const bucket = env[BUCKET] ?? section[BUCKET];
  if (env.ATHENA_BACKUP_DIR || !bucket || bucket !== (section[BUCKET] ?? bucket)) return env;
  if (env[BUCKET]) delete section[PREFIX];
  return { ...section, ...env };
}
