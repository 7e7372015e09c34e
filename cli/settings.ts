import { join } from "node:path";
import type { Config } from "../src/config/config.ts";
import { type ConfigFlags, readConfig } from "../src/config/load-config.ts";
import { reviewConfig } from "../src/config/review-setup.ts";
import { features } from "./features.ts";

const readers = features.flatMap(({ settings }) => settings ?? []);

/** The service's own settings, with those of every feature. */
export function loadConfig(flags: ConfigFlags, env: NodeJS.ProcessEnv): Config {
  return readConfig(flags, env, readers);
}

export function reviewSetup(
  flags: ConfigFlags & { envFile?: string },
  env: NodeJS.ProcessEnv,
  config: Config,
): ReturnType<typeof reviewConfig> {
  return reviewConfig(flags, env, config, readers);
}

/** Embedded mode keeps backups beside its data, unless a store is set. */
export function withEmbeddedStore(config: Config, dataDir: string): Config {
  const local = { type: "directory", path: join(dataDir, "backups"), prefix: "backups" } as const;
  return { ...config, backup: { ...config.backup, stores: { default: local, ...config.backup.stores } } };
}
