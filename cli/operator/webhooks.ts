import type { Command } from "commander";
import type { JobStatus, Webhook, WebhookChange, WebhookEvent, WebhookWithSecret } from "../../sdk/index.ts";
import { webhookEvents } from "../../src/api/webhooks.ts";
import { UsageError } from "../../src/config/usage-error.ts";
import {
  action,
  type Context,
  CURSOR,
  commaSeparated,
  group,
  LIMIT,
  requireChange,
  subcommand,
  wholeNumber,
  YES,
} from "./command.ts";
import { timeText } from "./printable.ts";
import { fields, table } from "./table.ts";
import type { Terminal } from "./terminal.ts";

/** False comes from a --no- option, and clears the filter. */
interface Flags {
  events?: WebhookEvent[];
  kinds?: string[] | false;
  client?: string | false;
  format?: Webhook["format"];
  endpoint?: string;
  enabled?: boolean;
}

function settingsOf({ events, kinds, client, format }: Flags): Omit<WebhookChange, "url" | "enabled"> {
  return {
    events,
    format,
    kinds: kinds === false ? null : kinds,
    client_name: client === false ? null : client,
  };
}

async function list({ api, show }: Context): Promise<void> {
  const found = await api.webhooks.list();
  await show(
    found,
    table(
      found.webhooks,
      {
        ID: (hook) => hook.id,
        URL: (hook) => hook.url,
        EVENTS: (hook) => hook.events.join(", "),
        STATE: ({ enabled, failing_since }) =>
          enabled ? (failing_since ? "FAILING" : "enabled") : "disabled",
        WAITING: (hook) => hook.backlog,
        ERROR: (hook) => hook.disabled_reason ?? hook.last_error,
      },
      "There are no webhooks.",
    ),
  );
}

async function showSecret({ report, note }: Context, hook: WebhookWithSecret): Promise<void> {
  await report(hook, hook.secret);
  note(`That is the signing secret of webhook ${hook.id}. Store it now: it cannot be shown again.`);
}

async function create(context: Context<Flags>, url: string): Promise<void> {
  const { events } = context.flags;
  if (!events) throw new UsageError(`Give --events, from ${webhookEvents.join(", ")}.`);
  await showSecret(context, await context.api.webhooks.create({ ...settingsOf(context.flags), url, events }));
}

async function update({ api, flags, show }: Context<Flags>, id: number): Promise<void> {
  const updated = await api.webhooks.update(
    id,
    requireChange({ ...settingsOf(flags), url: flags.endpoint, enabled: flags.enabled }),
  );
  await show(updated, fields(updated));
}

async function remove({ api, confirm, report }: Context, id: number): Promise<void> {
  await confirm(`This deletes webhook ${id}, and cancels its waiting deliveries.`);
  await report(await api.webhooks.delete(id), `Deleted webhook ${id}.`);
}

async function test({ api, report }: Context, id: number): Promise<void> {
  const sent = await api.webhooks.test(id);
  if (sent.status !== "completed")
    throw new Error(sent.error?.message ?? `The test is still ${sent.status}. Is a worker running?`);
  await report(sent, "The test was delivered.");
}

async function deliveries(
  { api, flags, show, note }: Context<{ status?: JobStatus; limit?: number; cursor?: string }>,
  id: number,
): Promise<void> {
  const found = await api.webhooks.deliveries(id, {
    status: flags.status,
    limit: flags.limit,
    cursor: flags.cursor,
  });
  await show(
    found,
    table(
      found.deliveries,
      {
        ID: (sent) => sent.id,
        EVENT: (sent) => sent.event,
        STATUS: (sent) => sent.status,
        TRIES: (sent) => sent.attempts,
        CREATED: (sent) => timeText(sent.created_at),
        ERROR: (sent) => sent.error?.message,
      },
      "There are no deliveries.",
    ),
  );
  if (found.next_cursor) note(`There are more. Add --cursor ${found.next_cursor}`);
}

function withSettings(command: Command): Command {
  return command
    .option("--events <events>", `separated by commas, from ${webhookEvents.join(", ")}`, commaSeparated)
    .option("--kinds <kinds>", "only the job events of these kinds", commaSeparated)
    .option("-c, --client <name>", "only the events of this client")
    .option("--format <name>", "json or slack (default: json)");
}

export function addWebhooks(program: Command, terminal: Terminal): void {
  const failures = "create https://hooks.example.com/athena --events job.failed,backup.missed";
  const webhooks = group(program, "webhooks", "Tell other systems when work ends.", `webhooks ${failures}`);
  const ofOne = (name: string, description: string, example = `${name} 1`): Command =>
    subcommand(webhooks, name, description, example).argument("<id>", "the webhook's number", wholeNumber);

  subcommand(webhooks, "list", "List the webhooks.", "list").action(action(terminal, list));
  withSettings(
    subcommand(webhooks, "create <endpoint>", "Make a webhook and print its secret, this once.", failures),
  ).action(action(terminal, create));
  withSettings(ofOne("update", "Change a webhook. What is not named stays.", "update 1 --enabled"))
    .option("--endpoint <url>", "a new URL to call")
    .option("--no-kinds", "send the events of every kind")
    .option("--no-client", "send the events of every client")
    .option("--enabled", "send to it")
    .option("--no-enabled", "send nothing to it")
    .action(action(terminal, update));
  ofOne("delete", "Delete a webhook.")
    .option(...YES)
    .action(action(terminal, remove));
  ofOne("test", "Send a test event.").action(action(terminal, test));
  ofOne("rotate-secret", "Make a new secret and print it. The one before it also signs for a day.").action(
    action(terminal, async (context, id: number) =>
      showSecret(context, await context.api.webhooks.rotateSecret(id)),
    ),
  );
  ofOne("deliveries", "List a webhook's deliveries, newest first.")
    .option("--status <status>", "only those with this status")
    .option(...LIMIT)
    .option(...CURSOR)
    .action(action(terminal, deliveries));
}
