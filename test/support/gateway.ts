import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { chown, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import { stringify } from "yaml";
import { ADMIN_KEY, apiAt } from "./api.ts";
import { freePort, type TestDatabase } from "./postgres.ts";
import { until } from "./until.ts";

export const VERSIONS = ["5.1.1", "3.4.7"];
const NOBODY = 65534;
const CLOSED_PORT = "127.0.0.1:9";

export interface GatewayOptions {
  logging: TestDatabase;
  clients: Record<string, string>;
  /** Sections, each as a plain map. */
  config?: Record<string, object>;
  env?: Record<string, string>;
}

export type Gateway = Awaited<ReturnType<typeof startGateway>>;

function folderOf(build: string) {
  const interfaces = readFileSync("/proc/self/net/dev", "utf8").match(/^ *[\w.-]+(?=:)/gm);
  if (!process.env.ATHENA_TEST_GATEWAYS || interfaces.some((name) => name.trim() !== "lo"))
    throw new Error("The gateway runs only under scripts/with-gateway.ts, where it has only loopback.");
  return join(process.env.ATHENA_TEST_GATEWAYS, build);
}

/** Runs the gateway's own script for a logging database. It leaves a table that exists as it is. */
export async function provision(build: string, { uri }: TestDatabase) {
  await execa`psql ${uri} --no-psqlrc --quiet --set ON_ERROR_STOP=1 --file ${join(folderOf(build), "schema.sql")}`;
}

/** The gateway's config file, in which each section is a list of one-key maps. */
export function gatewayConfig({ logging, clients, config = {} }: GatewayOptions) {
  const sections = {
    urls: { athena: `http://${CLOSED_PORT}` },
    hosts: { scylladb: CLOSED_PORT },
    authenticator: { scylladb: { username: "none", password: "none" } },
    provisioning: { docker_self_heal_group: "false" },
    postgres_clients: { athena_logging: logging.uri, ...clients },
    ...config,
    api: { port: "4052", cache_ttl: "240", immortal_cache: "false", pool_idle_timeout: "90" },
    gateway: { logging_client: "athena_logging", auth_client: "athena_logging", ...config.gateway },
    backup: { worker_enabled: "false", ...config.backup },
  };
  return Object.fromEntries(
    Object.entries(sections).map(([name, map]) => [
      name,
      Object.entries(map).map(([key, value]) => ({ [key]: value })),
    ]),
  );
}

export async function startGateway(build: string, options: GatewayOptions) {
  const program = join(folderOf(build), "athena_rs");
  const home = await mkdtemp(join(tmpdir(), "athena-gateway-home-"));
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined;
  if (user) await chown(home, NOBODY, NOBODY);
  await writeFile(join(home, "config.yaml"), stringify(gatewayConfig(options)));
  await writeFile(join(home, "pipelines.yaml"), "pipelines: []\n");
  const port = await freePort();
  const flags = ["--config", "config.yaml", "--pipelines-path", "pipelines.yaml", "--port", String(port)];
  const child = spawn(program, [...flags, "server"], {
    ...user,
    cwd: home,
    env: {
      HOME: home,
      PATH: "/usr/bin:/bin",
      ATHENA_KEY_12: ADMIN_KEY,
      ATHENA_P12_KEY: ADMIN_KEY,
      ATHENA_PG_DUMP_PATH: "/usr/bin/pg_dump",
      ATHENA_PG_RESTORE_PATH: "/usr/bin/pg_restore",
      AWS_EC2_METADATA_DISABLED: "true",
      ...options.env,
    },
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr])
    stream.setEncoding("utf8").on("data", (text) => {
      output = (output + text).slice(-100_000);
    });
  const exited = once(child, "close").then(() => rm(home, { recursive: true, force: true }));
  async function stop(signal: NodeJS.Signals = "SIGKILL") {
    child.kill(signal);
    await exited;
  }
  const url = `http://127.0.0.1:${port}`;
  const api = apiAt(url, "x-athena-key");
  await until(async () => child.exitCode !== null || (await api.get("/ping")).status === 200, {
    what: "the gateway to listen",
    timeoutMs: 50_000,
  }).catch(() => stop());
  if (child.exitCode !== null || child.killed) throw new Error(`The gateway did not start:\n${output}`);

  const status = async (id: string) => (await api.get(`/gateway/deferred/${id}`)).data;
  return {
    url,
    port,
    api,
    stop,
    status,
    output: () => output,
    ended: (id: string, timeoutMs?: number) =>
      until(
        async () => {
          const found = await status(id);
          return ["completed", "dead_letter"].includes(found.status) && found;
        },
        { what: `the gateway to show ${id} as ended`, timeoutMs },
      ),
  };
}
