#!/usr/bin/env node
import { relaunchWithFlags } from "./node-flags.ts";

const args = process.argv.slice(2);
// Before anything is loaded, which would only be thrown away.
const command = args.find((arg, at) => !arg.startsWith("-") && args[at - 1] !== "--env-file");
if (command === "start" || command === "api" || command === "worker") relaunchWithFlags();

const [{ runProgram }, { processTerminal }] = await Promise.all([
  import("./operator/program.ts"),
  import("./operator/terminal.ts"),
]);
const status = await runProgram(args, processTerminal());
// A connection attempt to a silent host must not keep a stopped process alive.
process.stdout.write("", () => process.stderr.write("", () => process.exit(status)));
