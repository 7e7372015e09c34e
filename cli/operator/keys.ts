import type { Command } from "commander";
import type { ApiKeyRecord, UpdateApiKeyRequest } from "../../sdk/index.ts";
import { action, type Context, commaSeparated, group, requireChange, subcommand, YES } from "./command.ts";
import { timeText } from "./printable.ts";
import { fields, table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

/** False comes from a --no- option, and clears the field. */
interface Flags {
  name?: string;
  description?: string;
  client?: string | false;
  expiresAt?: string | false;
  rights?: string[];
  active?: boolean;
}

const A_PUBLIC_ID = "9f2c41d07be35a68";

function settingsOf({ description, client, expiresAt, rights }: Flags): UpdateApiKeyRequest {
  return {
    description,
    rights,
    client_name: client === false ? null : client,
    expires_at: expiresAt === false ? null : expiresAt,
  };
}

function stateOf({ is_active, expires_at }: ApiKeyRecord): string {
  if (!is_active) return "inactive";
  return expires_at !== null && Date.parse(expires_at) <= Date.now() ? "expired" : "active";
}

async function list({ api, show }: Context): Promise<void> {
  const found = await api.keys.list();
  await show(
    found,
    table(
      found.api_keys,
      {
        "PUBLIC ID": (key) => key.public_id,
        NAME: (key) => key.name,
        STATE: stateOf,
        CLIENT: (key) => key.client_name ?? "(any)",
        RIGHTS: (key) => key.rights.join(","),
        EXPIRES: (key) => timeText(key.expires_at),
        "LAST USED": (key) => timeText(key.last_used_at),
      },
      "There are no API keys.",
    ),
  );
}

async function find({ api }: Context, id: string): Promise<ApiKeyRecord> {
  const key = (await api.keys.list()).api_keys.find((each) => each.id === id || each.public_id === id);
  // The argument is not quoted, since it may be a whole key.
  if (!key) throw new Error('No API key has that id. "athena-jobs keys" lists the public ids.');
  return key;
}

async function create({ api, flags, report, note }: Context<Flags>, name: string): Promise<void> {
  const created = await api.keys.create({ ...settingsOf(flags), name });
  await report(created, created.api_key);
  note("Store this key now: it cannot be shown again.");
}

async function update(context: Context<Flags>, id: string): Promise<void> {
  const { api, flags, show } = context;
  const change = requireChange({ ...settingsOf(flags), name: flags.name, is_active: flags.active });
  const updated = await api.keys.update((await find(context, id)).id, change);
  await show(updated, fields(updated.record));
}

async function revoke(context: Context, id: string): Promise<void> {
  const key = await find(context, id);
  await context.confirm(`This revokes the key "${key.name}". Whatever uses it will be refused.`);
  await context.report(await context.api.keys.delete(key.id), `Revoked the key "${key.name}".`);
}

function withSettings(command: Command): Command {
  return command
    .option("--rights <rights>", "all of its rights, separated by commas", commaSeparated)
    .option("-c, --client <name>", "the only client that it reaches")
    .option("--expires-at <time>", "an RFC 3339 time")
    .option("--description <text>", "what it is for");
}

export function addKeys(program: Command, terminal: Terminal): void {
  const reader = "create reports --client demo --rights gateway.read";
  const keys = group(program, "keys", "Manage API keys.", `keys ${reader}`);
  subcommand(keys, "list", "List the keys, newest first.", "list").action(action(terminal, list));
  withSettings(subcommand(keys, "create <name>", "Make a key and print it, this once.", reader)).action(
    action(terminal, create),
  );
  withSettings(
    subcommand(
      keys,
      "update <id>",
      "Change a key, named by its public id or UUID.",
      `update ${A_PUBLIC_ID} --no-active`,
    ),
  )
    .option("--name <name>", "a new name")
    .option("--no-client", "let it reach every client")
    .option("--no-expires-at", "let it never expire")
    .option("--active", "accept it")
    .option("--no-active", "refuse it for now")
    .action(action(terminal, update));
  subcommand(keys, "revoke <id>", "Revoke a key, named by its public id or UUID.", `revoke ${A_PUBLIC_ID}`)
    .alias("delete")
    .option(...YES)
    .action(action(terminal, revoke));
}
