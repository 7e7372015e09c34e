import { randomUUID } from "node:crypto";
import { ADMIN_KEY } from "../support/api.ts";
import { startServer } from "../support/postgres.ts";
import { startS3 } from "../support/s3.ts";
import type { ServiceProcess } from "../support/service.ts";
import { createStack, type StackOptions } from "../support/stack.ts";
import { until } from "../support/until.ts";
import type { Random } from "./random.ts";
import { startReplicatedServer } from "./replicated-server.ts";

const REQUEST_TIMEOUT_MS = 6000;

export type Cluster = Awaited<ReturnType<typeof startCluster>>;
export type Member = Cluster["members"][number];

/** Two API processes and three workers. Each reaches the two PostgreSQL servers through proxies of its own. */
export async function startCluster(random: Random, options: StackOptions, withStandby = false) {
  const settings = { max_connections: "300" };
  const replicated = withStandby ? await startReplicatedServer(settings) : undefined;
  const [loggingServer, clientServer, s3] = await Promise.all([
    startServer({ settings, durable: true }),
    replicated ?? startServer({ settings, durable: true }),
    startS3(),
  ]);
  const logging = await loggingServer.createDatabase();
  const [app, vault, spare] = [
    await clientServer.createDatabase(),
    await clientServer.createDatabase(),
    await clientServer.createDatabase(),
  ];
  await app.query(
    `CREATE TABLE ledger (n int, seq bigserial); CREATE SEQUENCE flaky;
     CREATE TABLE burst_ledger (n int, tx bigint DEFAULT txid_current(), seq bigserial)`,
  );
  await vault.query(
    "CREATE TABLE mark AS SELECT 0 AS n; CREATE TABLE goods AS SELECT gen_random_uuid() AS id FROM generate_series(1, 20000)",
  );
  await spare.query("CREATE TABLE mark AS SELECT 0 AS n; CREATE TABLE goods (id uuid)");
  const stack = await createStack({ ...options, logging, app });
  // Children inherit it, which is how those left behind are found.
  const tag = randomUUID();
  const everStarted: ServiceProcess[] = [];

  async function addMember(role: "api" | "worker", index: number) {
    const name = `${role}${index}`;
    const proxies = { logging: await stack.proxy(logging.uri), client: await stack.proxy(app.uri) };
    const via = (database) => new URL(`/${database.name}`, proxies.client.uri).href;
    const env = {
      ...s3.env,
      POSTGRES_ATHENA_LOGGING_URI: proxies.logging.uri,
      APP_URI: via(app),
      AWS_SDK_UA_APP_ID: name,
      FAULT_RUN: tag,
    };
    const member = {
      name,
      role,
      proxies,
      process: undefined as ServiceProcess,
      /** A fault is at work on it. */
      busy: false,
      async start() {
        member.process = await stack.start(role, { env, clients: { vault: via(vault), spare: via(spare) } });
        everStarted.push(member.process);
      },
    };
    await member.start();
    return member;
  }

  const members = await Promise.all([
    addMember("api", 0),
    addMember("api", 1),
    ...[0, 1, 2].map((index) => addMember("worker", index)),
  ]);

  /** One try at either API. Undefined if no answer came. */
  async function attempt(method: string, path: string, body?: unknown, headers = {}) {
    try {
      const response = await fetch(random.pick(members.slice(0, 2)).process.url + path, {
        method,
        headers: { apikey: ADMIN_KEY, ...headers },
        body: body === undefined ? undefined : JSON.stringify(body),
        signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
      });
      return {
        status: response.status,
        ...(await response.json().then(({ data, error }) => ({ data, error }))),
      };
    } catch {
      return undefined;
    }
  }

  /** Answers that no fault excuses. */
  const serverErrors: string[] = [];

  return {
    servers: { logging: loggingServer, client: clientServer },
    /** The client's server again, if it has a standby. */
    replicated,
    databases: { logging, app, vault, spare },
    s3,
    tag,
    members,
    everStarted,
    serverErrors,
    attempt,
    /** Zero while the logging database is down. */
    backlog: () =>
      logging.query("SELECT sum(jobs)::int AS live FROM athena_jobs.job_counts WHERE outcome = 'live'").then(
        ([{ live }]) => live,
        () => 0,
      ),
    /** Repeats a call that is safe to repeat, until it is answered. */
    insist: (method: string, path: string, body?: unknown, headers = {}) =>
      until(
        async () => {
          const answer = await attempt(method, path, body, headers);
          if (answer?.status === 500) serverErrors.push(`${method} ${path}: ${answer.error}`);
          return answer && answer.status < 500 && answer;
        },
        { what: `${method} ${path}`, timeoutMs: 120_000 },
      ),
    async close() {
      await stack.close();
      await Promise.all([loggingServer.remove(), clientServer.remove(), s3.close()]);
    },
  };
}
