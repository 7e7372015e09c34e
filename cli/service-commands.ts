import type { Command } from "commander";
import type { ServeFlags } from "./serve.ts";

interface Flags extends ServeFlags {
  configPath?: string;
  kinds?: string;
}

// Loaded on use, so that other commands and --help do not wait for the whole service.
const loadServe = (): Promise<typeof import("./serve.ts")> => import("./serve.ts");

export function addServiceCommands(program: Command): void {
  const serveFlags = ({ config, configPath, port, host, defaultWait }: Flags): ServeFlags => ({
    config: config ?? configPath,
    port,
    host,
    defaultWait,
    envFile: program.opts().envFile,
  });

  const configured = (name: string, description: string, example: string): Command =>
    program
      .command(name)
      .description(description)
      .option("--config <file>", "settings file (default: ATHENA_CONFIG_PATH, else config/config.yaml)")
      .option("--config-path <file>", "the same as --config")
      .addHelpText("after", `\nExample:\n  ${example}`);

  const listening = (
    name: string,
    role: { api: boolean; worker: boolean },
    description: string,
    example: string,
  ): Command =>
    configured(name, description, example)
      .option("--port <port>", "port to listen on (default: PORT, else 4053)")
      .option("--host <host>", "address to listen on (default: HOST, else 127.0.0.1)")
      .option("--default-wait <time>", "how long a route that runs a job holds its answer (default: 30s)")
      .action(async (flags: Flags) => {
        const kinds = flags.kinds?.split(",").map((kind) => kind.trim());
        await (await loadServe()).serve(name, { ...role, kinds }, serveFlags(flags));
      });

  listening(
    "start",
    { api: true, worker: true },
    "Run the API and every worker. With no logging database set, runs a private one.",
    "athena-jobs start",
  );
  listening("api", { api: true, worker: false }, "Run the API only.", "athena-jobs api --host 0.0.0.0");
  listening(
    "worker",
    { api: false, worker: true },
    "Run workers and schedules only.",
    "athena-jobs worker --port 4054 --kinds gateway_query",
  ).option("--kinds <kinds>", "job kinds to run, separated by commas (default: all)");
  configured("migrate", "Apply migrations to the logging database and exit.", "athena-jobs migrate").action(
    async (flags: Flags) => (await loadServe()).migrate(serveFlags(flags)),
  );
}
