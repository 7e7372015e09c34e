import type { Command } from "commander";
import type { AuditEntry, AuditQuery } from "../../sdk/index.ts";
import { action, type Context, CURSOR, group, LIMIT, SINCE, UNTIL } from "./command.ts";
import { timeText } from "./printable.ts";
import { table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

function targetText({ target }: AuditEntry): string {
  return Object.entries(target)
    .map(([name, value]) => `${name}: ${Array.isArray(value) ? value.join(", ") : value}`)
    .join("; ");
}

function outcomeText({ status, outcome, summary }: AuditEntry): string {
  if (status === null) return `${summary} (not answered)`;
  return status < 400 ? (outcome ?? summary) : `${summary} (${outcome})`;
}

async function list({ api, flags, show, note }: Context<AuditQuery>): Promise<void> {
  const { since, until, limit, cursor } = flags;
  const page = await api.audit({ since, until, limit, cursor });
  await show(
    page,
    table(
      page.entries,
      {
        TIME: (entry) => timeText(entry.created_at),
        KEY: (entry) => entry.key_name,
        WHAT: outcomeText,
        TARGET: targetText,
      },
      "Nothing is recorded.",
    ),
  );
  if (page.next_cursor) note(`There are more. Add --cursor ${page.next_cursor}`);
}

export function addAudit(program: Command, terminal: Terminal): void {
  group(program, "audit", "List admin changes and backup downloads, newest first.", "audit --since 2h")
    .option(...SINCE)
    .option(...UNTIL)
    .option(...LIMIT)
    .option(...CURSOR)
    .action(action(terminal, list));
}
