import { createInterface } from "node:readline";
import { UsageError } from "../../src/config/usage-error.ts";
import { manyLines, oneLine } from "./printable.ts";
import type { Terminal } from "./terminal.ts";

/** Returns only if the operator agrees: with "y", or by typing `name` where there is one. */
export async function confirm({ stdin, stderr }: Terminal, warning: string, name?: string): Promise<void> {
  if (!stdin.isTTY || !stderr.isTTY)
    throw new UsageError(`${warning}\nThere is no terminal to ask on. Add --yes to go ahead.`);
  stderr.write(`${manyLines(warning)}\n`);
  const lines = createInterface({ input: stdin, output: stderr });
  const answer = await new Promise<string>((resolve) => {
    // Ctrl-C and Ctrl-D both close it.
    lines.once("close", () => resolve(""));
    lines.question(
      name === undefined ? "Go ahead? [y/N] " : `Type "${oneLine(name)}" to go ahead: `,
      resolve,
    );
  });
  lines.close();
  const agreed = name === undefined ? /^y(es)?$/i.test(answer.trim()) : answer.trim() === name;
  if (!agreed) throw new Error("Not confirmed. Nothing was changed.");
}
