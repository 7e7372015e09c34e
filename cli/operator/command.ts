import { type Command, InvalidArgumentError } from "commander";
import { type AthenaJobsClient, createClient } from "../../sdk/index.ts";
import { didYouMean } from "../../src/config/nearest-key.ts";
import { UsageError } from "../../src/config/usage-error.ts";
import { confirm } from "./confirm.ts";
import { findService } from "./find-service.ts";
import { requireKnownClient } from "./known-client.ts";
import { jsonLine, manyLines } from "./printable.ts";
import { type Terminal, write } from "./terminal.ts";

/** What an operator command works with. */
export interface Context<Flags = unknown> {
  api: AthenaJobsClient;
  terminal: Terminal;
  flags: Flags & { json?: boolean; yes?: boolean; detach?: boolean };
  /** Prints `data` under --json, and otherwise the text, which must be printable already. */
  show(data: unknown, text: string): Promise<void>;
  /** The same for a sentence, which may hold anything. */
  report(data: unknown, sentence: string): Promise<void>;
  /** A remark on stderr, apart from the output. */
  note(sentence: string): void;
  confirm(warning: string, name?: string): Promise<void>;
}

// For these, --client is a filter. Elsewhere the service itself refuses an unknown one.
const FILTERING = ["list", "failures", "jobs", "requeue", "cancel", "history"];

export const YES = ["-y, --yes", "do not ask"] as const;
export const DETACH = ["--detach", "queue the job and return at once"] as const;
export const LIMIT = ["--limit <count>", "how many to list", wholeNumber] as const;
export const OFFSET = ["--offset <count>", "how many to skip", wholeNumber] as const;
export const CURSOR = ["--cursor <cursor>", "go on from an earlier page"] as const;
export const SINCE = [
  "--since <time>",
  "from a time with its offset, or from 30m, 6h or 2d ago",
  timeOrAgo,
] as const;
export const UNTIL = ["--until <time>", "up to such a time", timeOrAgo] as const;

/** Anything but an age is left for the service to read. */
function timeOrAgo(text: string): string {
  const [, count, unit = ""] = /^(\d{1,5})([smhd])$/.exec(text) ?? [];
  const seconds = { s: 1, m: 60, h: 3600, d: 86_400 }[unit];
  return seconds ? new Date(Date.now() - Number(count) * seconds * 1000).toISOString() : text;
}

export function wholeNumber(text: string): number {
  if (/^-?\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw new InvalidArgumentError("Expected a whole number.");
}

/** For a flag that is given once for each name, since a name may hold a comma. */
export function repeated(name: string, earlier: string[] | false | undefined): string[] {
  return [...(earlier || []), name];
}

/** For a flag that takes words separated by commas, and may be given again. */
export function commaSeparated(text: string, earlier: string[] | false | undefined): string[] {
  const words = text.split(",").map((word) => word.trim());
  return [...(earlier || []), ...words.filter(Boolean)];
}

export function example(command: Command, ...lines: string[]): Command {
  const text = lines.map((line) => `  athena-jobs ${line}`).join("\n");
  return command.addHelpText("after", `\nExample${lines.length > 1 ? "s" : ""}:\n${text}`);
}

/** A top-level command that talks to the service. Its subcommands share its options. */
export function group(program: Command, name: string, description: string, ...examples: string[]): Command {
  return example(program.command(name), ...examples)
    .description(description)
    .configureHelp({ showGlobalOptions: true })
    .option("--url <url>", "the service (default: ATHENA_JOBS_URL, else the embedded one, else port 4053)")
    .option("--json", "print JSON, for scripts");
}

/** `list` is what a group does when no subcommand is named. */
export function subcommand(
  parent: Command,
  usage: string,
  description: string,
  ...examples: string[]
): Command {
  const isDefault = usage.split(" ")[0] === "list";
  const command = parent.command(usage, { isDefault }).description(description);
  // A mistyped subcommand arrives as an argument of the default one.
  if (usage === "list")
    command.allowExcessArguments().hook("preAction", () => refuseArguments(parent, command));
  return example(command, ...examples.map((line) => `${parent.name()} ${line}`));
}

function refuseArguments(parent: Command, { args: [word] }: Command): void {
  if (word === undefined) return;
  if (parent.args[0] === "list") parent.error(`error: too many arguments for 'list'`);
  const meant = didYouMean(
    word,
    parent.commands.map((each) => each.name()),
  );
  parent.error(`error: unknown command '${word}'${meant ? `. ${meant}` : ""}`);
}

export function requireChange<Change extends object>(change: Change): Change {
  if (Object.values(change).some((value) => value !== undefined)) return change;
  throw new UsageError("Nothing to change. Give at least one option; --help lists them.");
}

export function noteOffset({ note }: Context, page: { limit: number; offset: number }, listed: number): void {
  if (listed === page.limit) note(`There may be more. Add --offset ${page.offset + listed}`);
}

async function connect(url: string | undefined, env: NodeJS.ProcessEnv): Promise<AthenaJobsClient> {
  const address = await findService(url, env);
  try {
    return createClient(address);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}

/** Makes a commander action of `work`, which gets the command's arguments after its context. */
export function action<Flags, Args extends unknown[]>(
  terminal: Terminal,
  work: (context: Context<Flags>, ...args: Args) => Promise<void>,
): (this: Command) => Promise<void> {
  return async function () {
    const flags = this.optsWithGlobals() as Context<Flags & { url?: string; client?: string }>["flags"];
    const show: Context["show"] = (data, text) =>
      write(terminal.stdout, flags.json ? `${jsonLine(data)}\n` : text);
    const context: Context<Flags> = {
      api: await connect(flags.url, terminal.env),
      terminal,
      flags,
      show,
      report: (data, sentence) => show(data, `${manyLines(sentence)}\n`),
      note: (sentence) => void terminal.stderr.write(`${manyLines(sentence)}\n`),
      confirm: async (warning, name) => (flags.yes ? undefined : confirm(terminal, warning, name)),
    };
    if (typeof flags.client === "string" && FILTERING.includes(this.name()))
      await requireKnownClient(context.api, flags.client);
    await work(context, ...(this.processedArgs as Args));
  };
}
