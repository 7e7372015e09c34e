import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { packageRoot } from "../../src/package-root.ts";
import { ADMIN_KEY, apiAt } from "./api.ts";
import { until } from "./until.ts";

export const MAIN = join(packageRoot, "cli/main.ts");

export interface Launch {
  env?: Record<string, string | undefined>;
  /** Written to a config file. */
  config?: object;
  nodeArgs?: string[];
  main?: string;
  cwd?: string;
  /** A command that is given the whole command line to run. */
  wrapper?: string[];
}

/** The environment of the machine, less whatever would point the service at something real. */
export function cleanEnvironment() {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(ATHENA_|POSTGRES_|PG|AWS_|OTEL_|PORT$|HOST$|LOG_LEVEL$)/.test(name),
  );
  return {
    ...Object.fromEntries(inherited),
    AWS_EC2_METADATA_DISABLED: "true",
    // Halves the start-up time of the many processes that tests run.
    NODE_COMPILE_CACHE: join(packageRoot, "node_modules/.cache/node"),
    NO_COLOR: "1",
  };
}

/** Runs the command line as a real process. */
export function launch(
  args: string[],
  { env, config, nodeArgs = [], main = MAIN, cwd, wrapper = [] }: Launch = {},
) {
  const directory = mkdtempSync(join(tmpdir(), "athena-config-"));
  writeFileSync(join(directory, "config.yaml"), JSON.stringify(config ?? {}));
  const [program, ...rest] = [...wrapper, process.execPath, ...nodeArgs, main, ...args];
  const child = spawn(program, rest, {
    cwd,
    env: { ...cleanEnvironment(), ATHENA_CONFIG_PATH: join(directory, "config.yaml"), PORT: "0", ...env },
  });
  let stdout = "";
  let stderr = "";
  child.stdout.setEncoding("utf8").on("data", (text) => {
    stdout += text;
  });
  child.stderr.setEncoding("utf8").on("data", (text) => {
    stderr += text;
  });
  const exited = once(child, "close").then(([code]) => {
    rmSync(directory, { recursive: true, force: true });
    return code as number | null;
  });
  return {
    child,
    exited,
    stdout: () => stdout,
    stderr: () => stderr,
    output: () => stdout + stderr,
    async stop(signal: NodeJS.Signals = "SIGKILL") {
      child.kill(signal);
      return exited;
    },
  };
}

export async function runCommand(args: string[], options?: Launch & { input?: string }) {
  const command = launch(args, options);
  command.child.stdin.end(options?.input);
  const status = await command.exited;
  return { status, stdout: command.stdout(), stderr: command.stderr() };
}

export type ServiceProcess = Awaited<ReturnType<typeof startProcess>>;

/** Starts `start`, `api` or `worker` on a free port, and waits until it listens. */
export async function startProcess(args: string[], options: Launch = {}) {
  const service = launch(args, { ...options, env: { ATHENA_KEY_12: ADMIN_KEY, ...options.env } });
  const findUrl = () => /"url":"([^"]+)"/.exec(service.stdout())?.[1];
  await until(() => findUrl() ?? service.child.exitCode !== null, {
    what: "the service to listen",
    timeoutMs: 50_000,
  }).catch(async (error) => {
    await service.stop();
    throw error;
  });
  const url = findUrl();
  if (!url) throw new Error(`The service exited:\n${service.output()}`);
  return {
    ...service,
    url,
    api: apiAt(url),
    /** The most resident memory that the process has ever had. Linux only. */
    peakMegabytes: () =>
      Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${service.child.pid}/status`, "utf8"))?.[1]) / 1024,
  };
}
