#!/usr/bin/env node
import { runProgram } from "./operator/program.ts";
import { processTerminal } from "./operator/terminal.ts";

const status = await runProgram(process.argv.slice(2), processTerminal());
// A connection attempt to a silent host must not keep a stopped process alive.
process.stdout.write("", () => process.stderr.write("", () => process.exit(status)));
