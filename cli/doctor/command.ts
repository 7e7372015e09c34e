import type { Command } from "commander";
import { UsageError } from "../../src/config/usage-error.ts";
import type { Finding } from "../../src/doctor/finding.ts";
import { example } from "../operator/command.ts";
import { jsonLine, oneLine } from "../operator/printable.ts";
import { ReaderGoneError, type Terminal, write } from "../operator/terminal.ts";

function render({ status, check, detail, mend }: Finding): string {
  const label = (status === "fault" ? "FAULT" : status).padEnd(9);
  const advice = mend ? `${"".padEnd(9)}To mend: ${oneLine(mend)}\n` : "";
  return `${label}${oneLine(`${check}: ${detail.replaceAll("\n", " ")}`)}\n${advice}`;
}

function summarise(checks: Finding[]): string {
  const count = (status: Finding["status"], word: string): string => {
    const found = checks.filter((check) => check.status === status).length;
    return `${found} ${word}${found === 1 ? "" : "s"}`;
  };
  return `\n${count("ok", "check")} passed, with ${count("warning", "warning")} and ${count("fault", "fault")}.\n`;
}

export function addDoctor(program: Command, terminal: Terminal): void {
  example(program.command("doctor"), "doctor --config config/config.yaml")
    .description(
      "Check the config, the databases, each role's rights, pg_dump and the backup store, and say how to mend each fault.",
    )
    .option("--config <file>", "settings file (default: ATHENA_CONFIG_PATH, else config/config.yaml)")
    .option("--config-path <file>", "the same as --config")
    .option("--json", "print JSON, for scripts")
    .action(async (flags: { config?: string; configPath?: string; json?: boolean }) => {
      // Loaded on use, since it brings in the database driver.
      const { examine } = await import("./examine.ts");
      const checks = await examine(flags.config ?? flags.configPath, terminal.env, program.opts().envFile);
      const faults = checks.filter(({ status }) => status === "fault");
      const text = flags.json
        ? `${jsonLine({ ok: faults.length === 0, checks })}\n`
        : checks.map(render).join("") + summarise(checks);
      await write(terminal.stdout, text).catch((error) => {
        // The exit status is the verdict, whether or not anyone reads on.
        if (!(error instanceof ReaderGoneError)) throw error;
      });
      if (faults.length === 0) return;
      const summary = `Found ${faults.length} ${faults.length === 1 ? "fault" : "faults"}.`;
      throw faults.some(({ check }) => check === "config") ? new UsageError(summary) : new Error(summary);
    });
}
