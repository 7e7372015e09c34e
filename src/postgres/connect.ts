import { createConnection, type NetConnectOpts, Socket } from "node:net";
import { userInfo } from "node:os";
import pg from "pg";
import { type Host, listHosts, socketPath } from "./connection-hosts.ts";
import { type ConnectionKeywords, withEnvironmentDefaults } from "./connection-keywords.ts";
import { TLS_SETUP_FAILED, type Transport, tlsOptions, transports } from "./connection-tls.ts";
import { parseConnectionUri } from "./connection-uri.ts";
import { readPasswordFile } from "./password-file.ts";

export interface ConnectOptions {
  /** Used unless the URI or PGAPPNAME names the application. */
  applicationName: string;
  /** Bounds the whole call, unless the URI has connect_timeout, which applies to each host. */
  timeoutMs: number;
  /** Replaces the URI's database. */
  database?: string;
  types?: pg.CustomTypesConfig;
  /** node-postgres's pipeline mode. */
  pipeline?: boolean;
}

type Failure = Error & { code?: string; syscall?: string };

interface ConnectTry {
  keywords: ConnectionKeywords;
  options: ConnectOptions;
  host: Host;
  /** A value of target_session_attrs. */
  wanted: string;
  deadline: number;
}

const CANCEL_REQUEST_CODE = 80877102;
const CANCEL_TIMEOUT_MS = 1000;
const CANNOT_CONNECT_NOW = "57P03";
const DEFAULT_KEEPALIVE_SECONDS = 10;
const TLS_DECLINED = "The server does not support SSL connections";

/** A name may resolve to several servers, and a cancel must go to the one that answered. */
const peers = new WeakMap<pg.Client, NetConnectOpts>();

/** Connects as psql would. A failure's `code` is the server's SQLSTATE or the socket's error code. */
export async function connect(uri: string, options: ConnectOptions): Promise<pg.Client> {
  const given = parseConnectionUri(uri);
  const keywords = withEnvironmentDefaults(given, process.env);
  const hosts = listHosts(keywords);
  const target = keywords.target_session_attrs ?? "any";
  const plan = (target === "prefer-standby" ? ["standby", "any"] : [target]).flatMap((wanted) =>
    hosts.map((host) => ({ host, wanted })),
  );
  const end = given.connect_timeout === undefined ? Date.now() + options.timeoutMs : Infinity;
  const perHostMs = Math.max(Number(keywords.connect_timeout ?? 0), 0) * 1000 || Infinity;

  const failures: Failure[] = [];
  for (const [index, step] of plan.entries()) {
    // The time left is shared out, so that a silent host cannot use up that of the hosts after it.
    const deadline = Date.now() + Math.min(perHostMs, (end - Date.now()) / (plan.length - index));
    try {
      return await connectToHost({ ...step, keywords, options, deadline });
    } catch (error) {
      failures.push(error as Failure);
      // As in libpq, a server that refuses the login has the last word.
      if (error instanceof pg.DatabaseError && error.code !== CANNOT_CONNECT_NOW) break;
    }
  }
  throw combine(failures, failures.at(-1));
}

async function connectToHost(attempt: ConnectTry): Promise<pg.Client> {
  const failures: Failure[] = [];
  for (const transport of socketPath(attempt.host) ? (["plain"] as const) : transports(attempt.keywords)) {
    try {
      return await openSession(attempt, transport);
    } catch (error) {
      failures.push(withMessage(error as Failure));
      if (!otherTransportMayWork(error as Failure)) break;
    }
  }
  const telling = failures.filter((failure) => failure.message !== TLS_DECLINED);
  const reported = telling.length > 0 ? telling : failures;
  throw combine(reported, reported.find((failure) => failure instanceof pg.DatabaseError) ?? reported.at(-1));
}

function otherTransportMayWork(failure: Failure): boolean {
  // Class 28 is a refused login, and pg_hba.conf may have another rule for the other transport.
  if (failure instanceof pg.DatabaseError) return failure.code?.startsWith("28") ?? false;
  if (failure instanceof AggregateError || ["connect", "getaddrinfo"].includes(failure.syscall ?? ""))
    return false;
  return !["ETIMEDOUT", "EWRONGSESSION", TLS_SETUP_FAILED].includes(failure.code ?? "");
}

function ownUserName(): string {
  try {
    return userInfo().username;
  } catch {
    throw new Error(
      "The connection URI names no user, and this process's uid has no name. Add a user to the URI.",
    );
  }
}

async function openSession(attempt: ConnectTry, transport: Transport): Promise<pg.Client> {
  const { keywords, options, host, wanted, deadline } = attempt;
  const user = keywords.user || ownUserName();
  const database = options.database ?? (keywords.dbname || user);
  const socket = new Socket();
  let channelBound = false;
  const checkChannelBinding = (): void => {
    if (keywords.channel_binding === "require" && !channelBound) {
      throw new Error("channel_binding=require, but the server did not offer SCRAM with channel binding.");
    }
  };

  const client = new pg.Client({
    host: host.address,
    port: host.port,
    user,
    database,
    async password() {
      checkChannelBinding();
      const password =
        keywords.password ||
        (await readPasswordFile(keywords.passfile, [host.name, String(host.port), database, user]));
      if (password) return password;
      throw failure("28P01", `The server wants a password for "${user}", and the connection URI has none.`);
    },
    ssl: transport === "tls" && (await tlsOptions(keywords, host.name)),
    sslnegotiation: transport === "tls" && keywords.sslnegotiation === "direct" ? "direct" : "postgres",
    enableChannelBinding: transport === "tls" && keywords.channel_binding !== "disable",
    // node-postgres would take an empty string as leave to read PGOPTIONS.
    options: keywords.options === "" && process.env.PGOPTIONS ? " " : keywords.options,
    application_name: keywords.application_name,
    fallback_application_name: keywords.fallback_application_name || options.applicationName,
    keepAlive: Number(keywords.keepalives ?? 1) !== 0,
    keepAliveInitialDelayMillis: (Number(keywords.keepalives_idle) || DEFAULT_KEEPALIVE_SECONDS) * 1000,
    stream: () => socket,
    types: options.types,
    pipeline: options.pipeline,
  });
  // A lost connection also fails the next query. Unheard, the event would end the process.
  client.on("error", () => {});
  client.connection.on("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
    channelBound = transport === "tls" && mechanisms.includes("SCRAM-SHA-256-PLUS");
  });

  const logIn = async (): Promise<void> => {
    await client.connect();
    checkChannelBinding();
    if (wanted !== "any" && !(await sessionIs(client, wanted))) {
      throw failure("EWRONGSESSION", `The server at ${host.address}:${host.port} is not ${wanted}.`);
    }
  };
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<never>((_, reject) => {
    const expire = (): void =>
      reject(failure("ETIMEDOUT", `Connecting to ${host.address}:${host.port} timed out.`));
    if (Number.isFinite(deadline)) timer = setTimeout(expire, Math.max(deadline - Date.now(), 0));
  });
  try {
    await Promise.race([logIn(), timeout]);
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
  }
  const path = socketPath(host);
  peers.set(client, path ? { path } : { host: socket.remoteAddress ?? host.address, port: host.port });
  return client;
}

async function sessionIs(client: pg.Client, wanted: string): Promise<boolean> {
  // Answered as text, which comes through whatever type parsers the caller chose.
  const { rows } = await client.query<{ role: string; access: string }>(
    `SELECT CASE WHEN pg_catalog.pg_is_in_recovery() THEN 'standby' ELSE 'primary' END AS role,
            CASE pg_catalog.current_setting('transaction_read_only')
              WHEN 'on' THEN 'read-only' ELSE 'read-write' END AS access`,
  );
  return rows[0]?.role === wanted || rows[0]?.access === wanted;
}

function failure(code: string, message: string): Failure {
  return Object.assign(new Error(message), { code });
}

/** Node reports a name whose addresses all failed as an AggregateError without a message. */
function withMessage(error: Failure): Failure {
  if (error instanceof AggregateError)
    error.message ||= error.errors.map(({ message }) => message).join("; ");
  error.message ||= error.code ?? "The connection failed.";
  return error;
}

function combine(failures: Failure[], principal: Failure = new Error()): Failure {
  principal.message = [...new Set(failures.map(({ message }) => message))].join("; ");
  return principal;
}

/**
 * Asks the server to cancel what a client from `connect` is running. It needs no login, so it works on a
 * server that has no connection to spare. The server does not say whether it cancelled anything.
 */
export function cancelRunningStatement(client: pg.Client): Promise<void> {
  const { processID, secretKey } = client as pg.Client & { processID?: number; secretKey?: number };
  const request = Buffer.alloc(16);
  for (const [index, field] of [request.length, CANCEL_REQUEST_CODE, processID, secretKey].entries()) {
    request.writeInt32BE((field ?? 0) | 0, index * 4);
  }
  const { host, port } = client;
  const path = socketPath({ address: host, port });
  return new Promise((resolve) => {
    const socket = createConnection(peers.get(client) ?? (path ? { path } : { host, port }));
    const timer = setTimeout(() => socket.destroy(), CANCEL_TIMEOUT_MS);
    socket.on("error", () => {});
    socket.on("close", () => {
      clearTimeout(timer);
      resolve();
    });
    // Left open, because PgBouncer drops a request whose sender has already hung up.
    socket.resume().write(request);
  });
}
