import { EventEmitter } from "node:events";
import type { AddressInfo } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import { Registry } from "prom-client";
import { ClientRegistry, LOGGING_CLIENT } from "../src/clients/registry.ts";
import type { Config } from "../src/config/config.ts";
import { NO_CLIENTS } from "../src/config/review-setup.ts";
import { UsageError } from "../src/config/usage-error.ts";
import { Database } from "../src/db/database.ts";
import { GatewayTables } from "../src/db/gateway-table.ts";
import { Notifications } from "../src/db/notifications.ts";
import { repeat } from "../src/db/repeat.ts";
import { StorageUnavailableError } from "../src/db/storage-unavailable.ts";
import type { Chore, Feature, FeatureFactory, Services } from "../src/feature.ts";
import { consoleRoutes } from "../src/http/console-routes.ts";
import { docsRoutes } from "../src/http/docs-routes.ts";
import { jobRoutes } from "../src/http/job-routes.ts";
import { indexRoute, probeRoutes } from "../src/http/open-routes.ts";
import type { Route } from "../src/http/route.ts";
import { createServer } from "../src/http/server.ts";
import { messageOf } from "../src/postgres/faults.ts";
import type { JobDefinition } from "../src/queue/job-definition.ts";
import { Queue } from "../src/queue/queue.ts";
import { startScheduler, syncConfiguredSchedules } from "../src/queue/scheduler.ts";
import { syncConfiguredLimits } from "../src/queue/store/client-limits.ts";
import { compactJobCounts } from "../src/queue/store/queue-states.ts";
import { advanceIdleStreams } from "../src/queue/store/streams.ts";
import { startWorker } from "../src/queue/worker/start-worker.ts";
import { startTracer } from "../src/tracing/start-tracer.ts";
import { migrateDatabase } from "./migrate-database.ts";

const COMPACT_COUNTS_MS = 2000;
const ADVANCE_STREAMS_MS = 1000;
const RETRY_START_MS = 1000;

export interface Role {
  api: boolean;
  worker: boolean;
  /** The job kinds that this worker runs. All unless given. */
  kinds?: string[];
}

export interface ServiceOptions {
  config: Config & { loggingUri: string };
  role: Role;
  log: Logger;
  features: FeatureFactory[];
}

export interface RunningService {
  url: string;
  routes: Route[];
  /** Fails the readiness probe, and serves on while traffic moves away. */
  leave(): Promise<void>;
  stop(): Promise<void>;
}

interface Stoppable {
  stop(): Promise<void>;
}

/** Wires one process together and starts it. With the logging database down, it serves what it can and keeps trying. */
export async function startService({
  config,
  role,
  log,
  features: factories,
}: ServiceOptions): Promise<RunningService> {
  const tracer = await startTracer(process.env, log);
  const db = new Database(config.loggingUri);
  db.refuse("it has not been reached since this process started");
  const notifications = new Notifications(config.loggingUri, log);
  const queue = new Queue(db, notifications, log, tracer);
  const clients = new ClientRegistry(
    config.jobs.client_concurrency,
    log,
    config.directUris,
    config.jobs.concurrency,
  );
  clients.replace([{ name: LOGGING_CLIENT, uri: config.loggingUri }, ...config.clients]);
  const services: Services = {
    config,
    log,
    db,
    notifications,
    queue,
    clients,
    gatewayTables: new GatewayTables(db),
    requests: new EventEmitter(),
    metrics: new Registry(),
    tracer,
  };

  const features = factories.map((create) => create(services));
  for (const job of features.flatMap(({ jobs }) => jobs ?? [])) queue.definitions.set(job.kind, job);
  const jobsToRun = role.worker ? chooseJobs(services, role.kinds) : [];

  let leaving = false;
  const routes = probeRoutes(
    services,
    () => leaving,
    features.flatMap(({ collectMetrics }) => collectMetrics ?? []),
  );
  if (role.api)
    routes.push(
      indexRoute(() => routes),
      ...docsRoutes(() => routes),
      ...consoleRoutes(),
      ...features.flatMap((feature) => feature.routes ?? []),
      ...jobRoutes(services),
    );
  const served = routes.map((route) =>
    features.reduce((wrapped, { wrapRoute }) => wrapRoute?.(wrapped) ?? wrapped, route),
  );
  const server = createServer(services, served, features.find(({ checkApiKey }) => checkApiKey)?.checkApiKey);

  const background: Stoppable[] = [];
  const chores: Stoppable[] = [];
  let stopping = false;
  async function connect(): Promise<void> {
    await migrateDatabase(config.loggingUri, log);
    db.refuse(undefined);
    await syncConfiguredLimits(db, config.jobs.client_limits);
    for (const feature of features) await feature.start?.();
    if (role.worker) background.push(...(await startWorking(services, features, jobsToRun)));
    background.push(repeat("Compacting job counts", COMPACT_COUNTS_MS, log, () => compactJobCounts(db)));
    background.push(repeat("Advancing streams", ADVANCE_STREAMS_MS, log, () => advanceIdleStreams(db)));
    chores.push(
      ...features.flatMap((feature) => feature.chores ?? []).map((chore) => startChore(chore, log)),
    );
    notifications.start();
    if (clients.all().every(({ name }) => name === LOGGING_CLIENT))
      log.warn(`${NO_CLIENTS.detail} ${NO_CLIENTS.mend}`);
    clients.reportUnreachable();
    clients.reportUnusedDirectUris();
  }
  async function keepConnecting(firstFailure: unknown): Promise<void> {
    for (let failure = firstFailure, reported = ""; failure && !stopping; ) {
      if (messageOf(failure) !== reported) log.error(`${messageOf(failure)}. Trying again.`);
      reported = messageOf(failure);
      await delay(RETRY_START_MS);
      if (!stopping)
        failure = await connect().then(
          () => log.info("The logging database is back"),
          (error) => error,
        );
    }
  }

  // Listening comes first only in an outage, so that an open port otherwise means that the process is ready.
  const outage = await connect().catch((error) => {
    if (error instanceof StorageUnavailableError) return error;
    throw error;
  });
  const connecting = keepConnecting(outage);

  async function leave(): Promise<void> {
    leaving = true;
    // A kept connection would go on sending here, and be cut at the end.
    server.server.prependListener("request", (_request, response) =>
      response.setHeader("connection", "close"),
    );
    if (role.api) await delay(config.jobs.shutdown_delay_ms);
  }

  async function stop(): Promise<void> {
    stopping = true;
    await connecting;
    const closed = server.close();
    const closeIdle = setInterval(() => server.server.closeIdleConnections(), 100);
    const cutOff = setTimeout(() => server.server.closeAllConnections(), config.jobs.shutdown_grace_ms);
    await Promise.all([closed, queue.close(), ...background.map((task) => task.stop())]);
    clearInterval(closeIdle);
    clearTimeout(cutOff);
    await Promise.all(chores.map((chore) => chore.stop()));
    await Promise.all([notifications.stop(), tracer?.stop(), ...features.map((feature) => feature.stop?.())]);
    clients.replace([]);
    db.close();
  }

  try {
    await server.listen({ port: config.port, host: config.host });
  } catch (error) {
    await stop();
    throw new Error(
      `Cannot listen on ${config.host}:${config.port}: ${messageOf(error)}. Choose another with --port or --host.`,
    );
  }
  return { url: urlOf(server.server.address() as AddressInfo), routes, leave, stop };
}

function startChore({ name, everyMs, run, abandonAtExit }: Chore, log: Logger): Stoppable {
  const { stop } = repeat(name, everyMs, log, run);
  return { stop: abandonAtExit ? async () => void stop() : stop };
}

function chooseJobs({ queue }: Services, kinds: string[] | undefined): JobDefinition[] {
  const unknown = kinds?.find((kind) => !queue.definitions.has(kind));
  if (unknown !== undefined) {
    throw new UsageError(
      `--kinds: there is no job kind "${unknown}". The kinds are ${[...queue.definitions.keys()].join(", ")}.`,
    );
  }
  const chosen = [...queue.definitions.values()].filter(
    ({ kind, disabledBy }) => kinds?.includes(kind) ?? !disabledBy,
  );
  const disabled = chosen.find(({ disabledBy }) => disabledBy);
  if (disabled) throw new UsageError(`--kinds names ${disabled.kind}, but ${disabled.disabledBy} is false.`);
  return chosen;
}

async function startWorking(
  services: Services,
  features: Feature[],
  jobs: JobDefinition[],
): Promise<Stoppable[]> {
  const schedules = features.flatMap((feature) => feature.schedules ?? []);
  await syncConfiguredSchedules(services.db, schedules, services.config.maintenance.timezone);
  const kinds = jobs.map(({ kind }) => kind);
  return [
    await startWorker(services, jobs),
    startScheduler(services, schedules),
    ...features.flatMap((feature) => feature.startWorking?.(kinds) ?? []),
  ];
}

function urlOf({ address, family, port }: AddressInfo): string {
  if (address === "0.0.0.0" || address === "::") return `http://127.0.0.1:${port}`;
  return `http://${family === "IPv6" ? `[${address}]` : address}:${port}`;
}
