import { existsSync } from "node:fs";
import { rename } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { Logger } from "pino";
import { UsageError } from "../config/usage-error.ts";
import type { ProgramSource } from "./choose-server.ts";
import { openCluster } from "./cluster.ts";
import { createDatabases } from "./create-databases.ts";
import { prepareDataDir } from "./data-dir.ts";
import { lockDataDir } from "./data-lock.ts";
import { freePort } from "./free-port.ts";
import { keepRunning } from "./keep-running.ts";
import { loadSecrets, publishAccess, withdrawAccess } from "./secret-files.ts";
import { statementStatisticsSettings } from "./statement-statistics.ts";

export { defaultDataDir } from "./data-dir.ts";
export { readEmbeddedAccess } from "./secret-files.ts";

export interface EmbeddedOptions {
  dataDir: string;
  /** Used instead of the generated key, which is kept for later starts. */
  adminKey: string | undefined;
  log: Logger;
  /** Looks for PostgreSQL in this one place. */
  programs?: ProgramSource;
}

export interface Embedded {
  loggingUri: string;
  demoUri: string;
  adminKey: string;
  /** Records where the API listens, for `readEmbeddedAccess`. */
  publishUrl(url: string): Promise<void>;
  stop(): Promise<void>;
}

// A failed statement and its detail can quote keys or client URIs, which no log may hold.
const DISCREET_LOGGING = { log_min_error_statement: "panic", log_error_verbosity: "terse" };

export async function startEmbedded(options: EmbeddedOptions): Promise<Embedded> {
  if (process.platform === "win32") {
    throw new UsageError(
      "Embedded mode does not run on Windows. Use WSL, or set POSTGRES_ATHENA_LOGGING_URI.",
    );
  }
  const { log, programs } = options;
  const dataDir = resolve(options.dataDir);
  await prepareDataDir(dataDir);
  const unlock = lockDataDir(dataDir);
  let stopServer: (() => Promise<void>) | undefined;
  let stopped: Promise<void> | undefined;

  function stop(): Promise<void> {
    stopped ??= (async () => {
      await stopServer?.();
      await withdrawAccess(dataDir);
    })().finally(unlock);
    return stopped;
  }

  try {
    await withdrawAccess(dataDir);
    await rotate(join(dataDir, "postgres.log"));
    const { password, adminKey: generatedKey } = await loadSecrets(dataDir);

    const port = await freePort();
    const cluster = await openCluster({ directory: dataDir, password, port, programs });
    const settings = { ...DISCREET_LOGGING, ...(await statementStatisticsSettings(cluster.server)) };
    stopServer = await keepRunning(() => cluster.start(settings), log);
    await createDatabases(cluster);
    log.info({ dataDir, port, version: cluster.server.major }, "The embedded PostgreSQL is running");

    const adminKey = options.adminKey ?? generatedKey;
    // The server has no TLS, so a PGSSLMODE meant for another one must not apply.
    const uri = (database: string): string => `${cluster.uri(database)}?sslmode=disable`;
    return {
      loggingUri: uri("athena_logging"),
      demoUri: uri("demo"),
      adminKey,
      publishUrl: (url) => publishAccess(dataDir, { url, adminKey }),
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function rotate(logFile: string): Promise<void> {
  if (existsSync(logFile)) await rename(logFile, `${logFile}.1`);
}
