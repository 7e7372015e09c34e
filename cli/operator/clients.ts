import type { Command } from "commander";
import type { ClientChange, RuntimeClient, UpdateClientRequest } from "../../sdk/index.ts";
import { action, type Context, group, requireChange, subcommand, YES } from "./command.ts";
import { readStdin } from "./read-sql.ts";
import { table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

interface Flags {
  uri?: string;
  uriEnv?: string;
  description?: string;
  active?: boolean;
}

function stateOf({ problem, is_active, is_frozen, breaker_open, unreachable }: RuntimeClient): string {
  if (problem) return "unusable";
  if (!is_active) return "inactive";
  if (is_frozen) return "frozen";
  return breaker_open || unreachable ? "unreachable" : "active";
}

async function list({ api, show }: Context): Promise<void> {
  const found = await api.clients.list();
  await show(
    found,
    table(
      found.runtime,
      {
        NAME: (client) => client.client_name,
        STATE: stateOf,
        SOURCE: (client) => client.source,
        ADDRESS: (client) => client.pg_uri ?? client.pg_uri_env_var ?? client.config_uri_template,
        NOTE: (client) => client.problem ?? client.unreachable?.cause ?? client.description,
      },
      "There are no clients.",
    ),
  );
}

async function settingsOf({ flags, terminal }: Context<Flags>): Promise<UpdateClientRequest> {
  const uri = flags.uri === "-" ? await readStdin(terminal) : flags.uri;
  return {
    pg_uri: uri,
    pg_uri_env_var: flags.uriEnv,
    description: flags.description,
    is_active: flags.active,
  };
}

function reportChange({ report, note, flags }: Context, { client, message }: ClientChange): Promise<void> {
  if (flags.json) note(message);
  return report({ client }, `${client.client_name}: ${message}`);
}

function withSettings(command: Command): Command {
  return command
    .option("--uri <uri>", "its connection URI, or - to read it from stdin and keep it out of ps")
    .option("--uri-env <variable>", "the service's environment variable that holds the URI")
    .option("--description <text>", "what it is for")
    .option("--active", "let it take requests")
    .option("--no-active", "keep it from taking requests");
}

export function addClients(program: Command, terminal: Terminal): void {
  const clients = group(program, "clients", "Manage the client databases.", "clients");
  subcommand(clients, "list", "List the clients and their state.", "list").action(action(terminal, list));
  withSettings(
    subcommand(
      clients,
      "create <name>",
      "Register a client.",
      "create reporting --uri-env POSTGRES_REPORTING_URI",
    ),
  ).action(
    action(terminal, async (context: Context<Flags>, client_name: string) =>
      reportChange(
        context,
        await context.api.clients.create({ ...(await settingsOf(context)), client_name }),
      ),
    ),
  );
  withSettings(
    subcommand(clients, "update <name>", "Change a client.", "update reporting --uri - < uri.txt"),
  ).action(
    action(terminal, async (context: Context<Flags>, name: string) =>
      reportChange(context, await context.api.clients.update(name, requireChange(await settingsOf(context)))),
    ),
  );
  for (const [verb, description] of [
    ["freeze", "Refuse a client's new requests and hold its queued ones."],
    ["unfreeze", "Let a frozen client's requests run again."],
  ] as const) {
    subcommand(clients, `${verb} <name>`, description, `${verb} reporting`).action(
      action(terminal, async (context, name: string) =>
        reportChange(context, await context.api.clients.freeze(name, verb === "freeze")),
      ),
    );
  }
  subcommand(clients, "delete <name>", "Remove a client. Its database is not touched.", "delete reporting")
    .option(...YES)
    .action(
      action(terminal, async (context, name: string) => {
        await context.confirm(`This removes the client "${name}", and its queued jobs fail.`);
        await reportChange(context, await context.api.clients.delete(name));
      }),
    );
}
