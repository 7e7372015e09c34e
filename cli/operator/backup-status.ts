import type { BackupDay, ClientBackups } from "../../sdk/index.ts";
import { UsageError } from "../../src/config/usage-error.ts";
import type { Context } from "./command.ts";
import { oneLine } from "./printable.ts";
import { table } from "./table.ts";

const MARKS: Record<BackupDay["status"], string> = { verified: "V", good: "+", failed: "X", missing: "." };
const HOUR = 3600;

function ageText(seconds: number): string {
  if (seconds < 2 * HOUR) return `${Math.round(seconds / 60)} min`;
  return seconds < 48 * HOUR ? `${Math.round(seconds / HOUR)} h` : `${Math.round(seconds / HOUR / 24)} days`;
}

export function copiesText({
  stores = [],
  missing_copies = [],
}: {
  stores?: string[];
  missing_copies?: string[];
}): string {
  return [...stores, ...missing_copies.map((store) => `${store} (missing)`)].join(", ");
}

export async function status({ api, flags, show, note }: Context<{ client?: string }>): Promise<void> {
  const report = await api.backups.status({ client_name: flags.client });
  const columns = {
    CLIENT: ({ client_name }: ClientBackups) => client_name,
    "LAST 14 DAYS": ({ days }: ClientBackups) => days.map((day) => MARKS[day.status]).join(""),
    "NEWEST GOOD": ({ age_seconds }: ClientBackups) =>
      age_seconds === null ? "never" : `${ageText(age_seconds)} ago`,
    COPIES: ({ newest_good }: ClientBackups) => newest_good && copiesText(newest_good),
    SCHEDULED: ({ scheduled }: ClientBackups) => (scheduled ? "yes" : "no"),
  };
  await show(report, table(report.clients, columns, "There are no clients."));
  note("V verified, + good, X failed, . missing. Days are in UTC, and today is last.");
  for (const { client_name, days, missing_copies } of report.clients) {
    const failed = days.findLast((day) => day.status === "failed");
    if (failed) note(oneLine(`${client_name}, ${failed.date}: ${failed.problem}`));
    for (const { key, store } of missing_copies) note(`Not yet copied to "${store}": ${key}`);
  }
  for (const { store, problem } of report.unreachable_stores)
    note(`The store "${store}" is left out: ${problem}`);
}

/** Lets a command take `latest` for a key: the newest good archive of --from, of --client, or of the only client with any. */
export function orLatest<Flags>(
  run: (context: Context<Flags>, key: string) => Promise<void>,
): (context: Context<Flags & { from?: string; client?: string }>, key: string) => Promise<void> {
  return async (context, key) => {
    const { from, client } = context.flags;
    if (key !== "latest") {
      if (from !== undefined) throw new UsageError('--from goes only with "latest".');
      return run(context, key);
    }
    const client_name = from ?? client;
    const { clients, unreachable_stores } = await context.api.backups.status({ client_name });
    const found = clients.flatMap(({ newest_good }) => newest_good ?? []);
    const [archive] = found;
    if (!archive) throw new Error(`There is no good backup${client_name ? ` of "${client_name}"` : ""}.`);
    if (found.length > 1)
      throw new UsageError(`Say whose with --from: ${found.map((each) => each.client_name).join(", ")}.`);
    for (const { store } of unreachable_stores)
      context.note(`The store "${store}" does not answer, and may have a newer one.`);
    context.note(`The latest is ${archive.key}`);
    return run(context, archive.key);
  };
}
