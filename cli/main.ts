#!/usr/bin/env node
import { relaunchWithFlags } from "./node-flags.ts";

const FORCE_EXIT_MS = 200;

const args = process.argv.slice(2);
// Before anything is loaded, which would only be thrown away.
const command = args.find((arg, at) => !arg.startsWith("-") && args[at - 1] !== "--env-file");
if (command === "start" || command === "api" || command === "worker") relaunchWithFlags();

const [{ runProgram }, { processTerminal }] = await Promise.all([
  import("./operator/program.ts"),
  import("./operator/terminal.ts"),
]);
process.exitCode = await runProgram(args, processTerminal());
// A connection attempt to a silent host must not keep a stopped process alive. The exit waits a moment, because
// `process.exit` can deadlock while V8 is still compiling in the background.
process.stdout.write("", () =>
  process.stderr.write("", () => setTimeout(() => process.exit(), FORCE_EXIT_MS).unref()),
);
