import { Command, CommanderError } from "commander";
import { AthenaJobsError } from "../../sdk/index.ts";
import { readEnvFile } from "../../src/config/env-file.ts";
import { expandHome } from "../../src/config/environment.ts";
import { loadSecretFiles } from "../../src/config/secret-variables.ts";
import { UsageError } from "../../src/config/usage-error.ts";
import { packageVersion } from "../../src/package-root.ts";
import { addDoctor } from "../doctor/command.ts";
import { addInit } from "../init.ts";
import { addServiceCommands } from "../service-commands.ts";
import { addAudit } from "./audit.ts";
import { addBackups } from "./backups.ts";
import { addClients } from "./clients.ts";
import { example } from "./command.ts";
import { addCompletion } from "./completion.ts";
import { addJobs } from "./jobs.ts";
import { addKeys } from "./keys.ts";
import { addOptimize } from "./optimize.ts";
import { manyLines } from "./printable.ts";
import { addQuery } from "./query.ts";
import { addQueues } from "./queues.ts";
import { addSchedules } from "./schedules.ts";
import { sqlPointer } from "./sql-pointer.ts";
import { addStats } from "./stats.ts";
import { ReaderGoneError, type Terminal } from "./terminal.ts";
import { addVacuum } from "./vacuum.ts";
import { addWebhooks } from "./webhooks.ts";

const COMMANDS = {
  "Set up and run:": [addInit, addDoctor, addServiceCommands, addCompletion],
  "Run queries and jobs:": [addQuery, addJobs, addQueues],
  "Back up:": [addBackups, addSchedules],
  "Keep databases healthy:": [addVacuum, addOptimize, addStats],
  "Manage access and alerts:": [addClients, addKeys, addWebhooks, addAudit],
};
const SECRET_VARIABLES = [
  ...["POSTGRES_ATHENA_LOGGING_URI", "PGPASSWORD", "ATHENA_KEY_12", "ATHENA_P12_KEY"],
  ...["ACCESS_KEY", "SECRET_KEY", "ENDPOINT"].map((name) => `ATHENA_BACKUP_S3_${name}`),
  ...["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"],
  ...["OTEL_EXPORTER_OTLP_HEADERS", "OTEL_EXPORTER_OTLP_TRACES_HEADERS"],
];
const DETAILS = ["sqlstate", "detail", "hint", "position", "request_id", "job_id"];

function loadEnvironment(file: string | undefined, env: NodeJS.ProcessEnv): void {
  for (const [name, value] of file === undefined ? [] : readEnvFile(expandHome(file, env)))
    env[name] ||= value;
  loadSecretFiles(env, SECRET_VARIABLES);
  // The operator's commands find the embedded service by it.
  if (env.ATHENA_DATA_DIR) env.ATHENA_DATA_DIR = expandHome(env.ATHENA_DATA_DIR.trim(), env);
}

export function createProgram(terminal: Terminal): Command {
  const program: Command = new Command("athena-jobs")
    .description("Background jobs for the Athena database gateway.")
    .version(packageVersion)
    .option("--env-file <file>", "take variables that are not set from a file of NAME=value lines")
    .hook("preAction", () => loadEnvironment(program.opts().envFile, terminal.env))
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("Add --help for usage.")
    .configureOutput({
      writeOut: (text) => terminal.stdout.write(text),
      writeErr: (text) => terminal.stderr.write(manyLines(text)),
    })
    .exitOverride();
  example(program, "start", "query -c demo 'SELECT * FROM customers'");
  for (const [heading, commands] of Object.entries(COMMANDS)) {
    program.commandsGroup(heading);
    for (const add of commands) add(program, terminal);
  }
  program.commandsGroup("Help:").helpCommand(true);
  return program;
}

function explain(error: unknown): string {
  if (!(error instanceof AthenaJobsError)) return error instanceof Error ? error.message : String(error);
  const { message, details, code, status } = error;
  const { sql, position } = details;
  const pointer = typeof sql === "string" && typeof position === "number" ? [sqlPointer(sql, position)] : [];
  const named = DETAILS.filter(
    (name) => details[name] !== undefined && !(name === "position" && pointer.length > 0),
  );
  const lines = [...pointer, ...named.map((name) => `  ${name}: ${details[name]}`)];
  if (status === 401) lines.push("Set ATHENA_KEY_12 to the service's admin key.");
  if (code === "network_error") {
    lines.push("Is the service running? Name it with --url or ATHENA_JOBS_URL.");
    if (details.idempotency_key)
      lines.push(`To try again without running it twice, add --idempotency-key ${details.idempotency_key}`);
  }
  return [message, ...lines].join("\n");
}

function isWrongUsage(error: unknown): boolean {
  if (!(error instanceof AthenaJobsError)) return error instanceof UsageError;
  return (
    error.status === 401 ||
    error.code === "invalid_request" ||
    (error.status === 400 && error.code === "unknown_client")
  );
}

/** Runs a command line, and returns its exit status: 0 done, 1 failed, 2 wrong usage or config. */
export async function runProgram(args: string[], terminal: Terminal): Promise<number> {
  try {
    await createProgram(terminal).parseAsync(args, { from: "user" });
    return 0;
  } catch (error) {
    // Commander has printed its own message.
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    if (error instanceof ReaderGoneError) return 0;
    terminal.stderr.write(`athena-jobs: ${manyLines(explain(error))}\n`);
    return isWrongUsage(error) ? 2 : 1;
  }
}
