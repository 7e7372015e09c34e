import { awkwardSetUp } from "./awkward.ts";
import { AWKWARD, createDatabase, type TestDatabase } from "./postgres.ts";
import { type Launch, startProcess } from "./service.ts";
import { startProxy } from "./tcp-proxy.ts";
import { until } from "./until.ts";

export interface StackOptions extends Launch {
  logging?: TestDatabase;
  app?: TestDatabase;
  clients?: Record<string, string>;
  jobs?: object;
  gateway?: object;
  maintenance?: object;
  stores?: object;
}

export type Stack = Awaited<ReturnType<typeof createStack>>;

const NO_MAINTENANCE = { vacuum_health: false, statistics: false, query_optimization: false };

/** A logging database, a client called `app`, and whatever processes a test starts on them. */
export async function createStack(base: StackOptions = {}) {
  const logging = base.logging ?? (await createDatabase());
  const app = base.app ?? (await createDatabase());
  const awkward = AWKWARD ? await awkwardSetUp() : undefined;
  const cleanups: (() => Promise<unknown>)[] = [];

  function settings(own: StackOptions = {}): Launch {
    const launch = {
      main: own.main ?? base.main,
      wrapper: own.wrapper,
      nodeArgs: own.nodeArgs ?? base.nodeArgs,
      env: { POSTGRES_ATHENA_LOGGING_URI: logging.uri, APP_URI: app.uri, ...base.env, ...own.env },
      config: {
        postgres_clients: { app: "$".concat("{APP_URI}"), ...base.clients, ...own.clients },
        // Other builds may be older than the setting.
        jobs: { ...(!(own.main ?? base.main) && { shutdown_delay_ms: 0 }), ...base.jobs, ...own.jobs },
        backup_stores: { ...base.stores, ...own.stores },
        gateway: { ...base.gateway, ...own.gateway },
        maintenance: { ...NO_MAINTENANCE, ...base.maintenance, ...own.maintenance },
      },
    };
    return awkward?.reroute(launch) ?? launch;
  }

  const backends = (pattern: string) =>
    app.query(
      `SELECT pid, application_name FROM pg_stat_activity
       WHERE datname = current_database() AND pid <> pg_backend_pid() AND state <> 'idle' AND query LIKE $1`,
      [`%${pattern}%`],
    );

  return {
    logging,
    app,
    settings,
    awkward,
    backends,
    /** Waits until the client is running a statement that holds `pattern`. */
    running: (pattern: string) =>
      until(async () => (await backends(pattern))[0], { what: `"${pattern}" to run` }),
    async start(command = "start", own?: StackOptions) {
      const service = await startProcess(command.split(" "), settings(own));
      cleanups.push(() => service.stop());
      return service;
    },
    async proxy(uri: string) {
      const proxy = await startProxy(uri);
      cleanups.push(() => proxy.close());
      return proxy;
    },
    async close() {
      for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
      try {
        await awkward?.close();
      } finally {
        if (!base.logging) await logging.drop();
        if (!base.app) await app.drop();
      }
    },
  };
}
