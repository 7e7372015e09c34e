#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { UsageError } from "../src/config/usage-error.ts";
import { packageVersion } from "../src/package-root.ts";
import { addServiceCommands } from "./service-commands.ts";

const program = new Command("athena-jobs")
  .description("Background jobs for the Athena database gateway.")
  .version(packageVersion)
  .showHelpAfterError("Add --help for usage.")
  .exitOverride();
addServiceCommands(program);

async function exitStatus(): Promise<number> {
  try {
    await program.parseAsync();
    return Number(process.exitCode ?? 0);
  } catch (error) {
    // Commander has printed its own message.
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    process.stderr.write(`athena-jobs: ${error instanceof Error ? error.message : error}\n`);
    return error instanceof UsageError ? 2 : 1;
  }
}

const status = await exitStatus();
// A connection attempt to a silent host must not keep a stopped process alive.
process.stdout.write("", () => process.stderr.write("", () => process.exit(status)));
