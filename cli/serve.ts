import { type Logger, pino } from "pino";
import type { Config } from "../src/config/config.ts";
import type { ConfigFlags } from "../src/config/load-config.ts";
import { UsageError } from "../src/config/usage-error.ts";
import { currentTrace, traceIdOf } from "../src/tracing/trace-context.ts";
import { features } from "./features.ts";
import { migrateDatabase } from "./migrate-database.ts";
import { type Role, startService } from "./service.ts";
import { loadConfig, reviewSetup, withEmbeddedStore } from "./settings.ts";
import { welcome } from "./welcome.ts";

export interface ServeFlags extends ConfigFlags {
  envFile?: string;
}

function createLogger({ logLevel }: Config): Logger {
  return pino({
    level: logLevel,
    mixin: () => ({ trace_id: traceIdOf(currentTrace()) }),
    // Errors from drivers carry their connection, credentials included, so only these fields are logged.
    serializers: {
      err: (error: Error & { code?: string }) => ({
        message: error?.message,
        code: error?.code,
        stack: error?.stack,
      }),
    },
  });
}

function requireLoggingUri({ loggingUri }: Config, command: string): string {
  if (loggingUri) return loggingUri;
  throw new UsageError(
    `"${command}" needs POSTGRES_ATHENA_LOGGING_URI. To try things without a database, run "athena-jobs start".`,
  );
}

/** Resolves at the first signal to stop. */
function stopSignal(log: Logger): Promise<string> {
  let firstAt: number | undefined;
  return new Promise((resolve) => {
    for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) {
      process.on(signal, () => {
        // npm passes on the Ctrl-C that we also get from the terminal, so only a later one counts as a second.
        if (signal === "SIGINT" && firstAt !== undefined && Date.now() - firstAt > 1000) process.exit(1);
        if (firstAt === undefined) log.info({ signal }, "Stopping");
        firstAt ??= Date.now();
        resolve(signal);
      });
    }
  });
}

/** Runs the service until it is told to stop. */
export async function serve(command: string, role: Role, flags: ServeFlags): Promise<void> {
  const config = loadConfig(flags, process.env);
  const log = createLogger(config);
  const { source, remarks } = reviewSetup(flags, process.env, config);
  log.info(source);
  for (const { detail, mend } of remarks) log.warn(`${detail} ${mend}`);
  const stopped = stopSignal(log);
  if (command === "start" && config.loggingUri === undefined)
    return serveEmbedded(config, role, log, stopped);

  const loggingUri = requireLoggingUri(config, command);
  if (role.api && !config.adminKey)
    throw new UsageError("The API needs an admin key. Set ATHENA_KEY_12 to a long random text.");
  const service = await startService({ config: { ...config, loggingUri }, role, log, features });
  log.info({ url: service.url, command }, "Listening");
  if ((await stopped) === "SIGTERM") await service.leave();
  await service.stop();
}

async function serveEmbedded(
  given: Config,
  role: Role,
  log: Logger,
  stopped: Promise<string>,
): Promise<void> {
  const { defaultDataDir, startEmbedded } = await import("../src/embedded/start-embedded.ts");
  const dataDir = given.dataDir ?? defaultDataDir(process.env);
  const embedded = await startEmbedded({ dataDir, adminKey: given.adminKey, log });
  try {
    const { loggingUri, adminKey, demoUri } = embedded;
    const demo = { name: "demo", template: "embedded", uri: demoUri, problem: undefined };
    const config = {
      ...withEmbeddedStore(given, dataDir),
      loggingUri,
      adminKey,
      clients: [demo, ...given.clients],
    };
    const service = await startService({ config, role, log, features });
    await embedded.publishUrl(service.url);
    log.info({ url: service.url, command: "start" }, "Listening");
    process.stdout.write(
      welcome({ url: service.url, dataDir, generatedKey: given.adminKey ? undefined : adminKey }),
    );
    await stopped;
    await service.stop();
  } finally {
    await embedded.stop();
  }
}

export async function migrate(flags: ServeFlags): Promise<void> {
  const config = loadConfig(flags, process.env);
  const log = createLogger(config);
  if (!(await migrateDatabase(requireLoggingUri(config, "migrate"), log)))
    throw new Error("Some of the tables that are shared with the gateway could not be upgraded.");
  log.info("The logging database is up to date");
}
