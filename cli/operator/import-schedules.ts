import { z } from "zod";
import {
  AthenaJobsError,
  type BackupSchedule,
  type RuntimeClient,
  type ScheduleRequest,
} from "../../sdk/index.ts";
import { spellName } from "../../src/clients/registry.ts";
import { adminKeyIn } from "../../src/config/environment.ts";
import { UsageError } from "../../src/config/usage-error.ts";
import { messageOf } from "../../src/postgres/faults.ts";
import type { Context } from "./command.ts";
import { timeText } from "./printable.ts";
import { table } from "./table.ts";

const TIMEOUT_MS = 30_000;

export interface ImportFlags {
  from: string;
  dryRun?: boolean;
}

const gatewaySchedule = z.object({
  id: z.coerce.number().int(),
  client_name: z.string(),
  frequency: z
    .string()
    .toLowerCase()
    .pipe(z.enum(["hourly", "daily", "weekly", "monthly"]))
    .nullish(),
  cron_expression: z.string().nullish(),
  time_of_day: z
    .string()
    .transform((time) => time.replace(/\.0+$/, ""))
    .nullish(),
  day_of_week: z.int().nullish(),
  day_of_month: z.int().nullish(),
  timezone: z.string().nullish(),
  enabled: z.boolean().default(true),
  label: z.string().nullish(),
  pg_uri: z.string().nullish(),
});
type GatewaySchedule = z.infer<typeof gatewaySchedule>;

const list = z.array(z.looseObject({ id: z.unknown(), client_name: z.unknown().optional() }));
const answer = z.object({ data: z.object({ schedules: list }) }).transform(({ data }) => data.schedules);

interface Outcome {
  gateway_id: unknown;
  client_name: unknown;
  outcome: "imported" | "would import" | "already here" | "failed";
  id?: number;
  next_run_at?: string | null;
  error?: string;
  warning?: string;
}

async function readGateway(from: string, env: NodeJS.ProcessEnv): Promise<z.infer<typeof list>> {
  const url = /^https?:\/\//i.test(from) && URL.canParse(from) ? new URL(from) : undefined;
  if (!url || url.username || url.password || url.search)
    throw new UsageError("--from must be the gateway's URL alone, such as http://127.0.0.1:4052.");
  const key = env.ATHENA_GATEWAY_KEY?.trim() || adminKeyIn(env);
  if (!key) throw new UsageError("Set ATHENA_KEY_12, or ATHENA_GATEWAY_KEY, to the gateway's admin key.");
  const response = await fetch(`${url.href.replace(/\/+$/, "")}/admin/backups/schedules`, {
    headers: { "x-athena-key": key },
    // A redirect would take the key along.
    redirect: "manual",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((error) => {
    throw new Error(`Cannot reach the gateway at ${url.origin}: ${messageOf(error.cause ?? error)}`);
  });
  if (!response.ok) {
    const advice = [401, 403].includes(response.status) ? " Set ATHENA_GATEWAY_KEY to its admin key." : "";
    throw new Error(`The gateway answered ${response.status} when asked for its schedules.${advice}`);
  }
  const parsed = answer.safeParse(await response.json().catch(() => undefined));
  if (!parsed.success) throw new Error(`${url.origin} did not answer with a list of backup schedules.`);
  return parsed.data;
}

function fingerprint(schedule: ScheduleRequest): string {
  const { client_name, label, frequency, cron_expression, time_of_day, timezone } = schedule;
  const day = { weekly: (schedule.day_of_week ?? 0) % 7, monthly: schedule.day_of_month ?? 1 }[
    frequency as string
  ];
  const time = (time_of_day ?? "00:00").padEnd(8, ":00");
  return JSON.stringify([client_name, label, frequency, cron_expression, time, day, timezone ?? "UTC"]);
}

/** The gateway goes by the frequency, and lists a cron expression beside it. */
function sameTimes({ id: _id, pg_uri: _uri, cron_expression, ...fields }: GatewaySchedule): ScheduleRequest {
  const { frequency, time_of_day, day_of_week, day_of_month, ...rest } = fields;
  if (!frequency) return { ...rest, cron_expression };
  const [hour = "00", minute = "00"] = time_of_day?.split(":") ?? [];
  // Its weeks begin on Monday.
  return { ...fields, time_of_day: `${hour}:${minute}:00`, day_of_week: day_of_week ?? 1 };
}

function addressOf(uri: string | null | undefined): string | undefined {
  if (!uri || !URL.canParse(uri) || uri.includes("${")) return undefined;
  const { hostname, port, pathname } = new URL(uri);
  return `${hostname}:${port || 5432}${pathname}`;
}

/** We back up registered clients only. Throws if the schedule's own URI is known to lead elsewhere. */
function checkAddress({ client_name, pg_uri }: GatewaySchedule, client: RuntimeClient): string | undefined {
  if (!pg_uri) return undefined;
  const [theirs, ours] = [addressOf(pg_uri), addressOf(client.pg_uri ?? client.config_uri_template)];
  if (!theirs || !ours)
    return `It has a pg_uri of its own. Check that this is the database of "${client_name}".`;
  if (theirs === ours) return undefined;
  throw new AthenaJobsError(
    400,
    "invalid_request",
    `Its pg_uri leads to ${theirs}, and "${client_name}" to ${ours}. Register that database as a client, and schedule it here.`,
  );
}

async function importOne(
  { api, flags }: Context<ImportFlags>,
  given: GatewaySchedule,
  existing: BackupSchedule[],
  clients: RuntimeClient[],
): Promise<Pick<Outcome, "outcome" | "id" | "next_run_at" | "warning">> {
  const { id } = given;
  const name = spellName(
    given.client_name,
    clients.map(({ client_name }) => client_name),
  );
  const client = clients.find(({ client_name }) => client_name === name);
  if (!client) throw new AthenaJobsError(400, "unknown_client", `There is no client named "${name}".`);
  const warning = checkAddress(given, client);
  const fields = { ...sameTimes(given), client_name: name };
  const twin = existing.find(
    (each) =>
      (each.gateway_id === id && each.client_name === fields.client_name) ||
      fingerprint(each) === fingerprint(fields),
  );
  if (twin) return { outcome: "already here", id: twin.id, next_run_at: twin.next_run_at };
  if (!flags.dryRun) {
    const created = await api.schedules.create({ ...fields, gateway_id: id });
    return { outcome: "imported", id: created.id, next_run_at: created.next_run_at, warning };
  }
  const { client_name: _client, enabled, label: _label, ...timing } = fields;
  const { next_runs } = await api.schedules.preview(timing);
  return { outcome: "would import", next_run_at: enabled ? next_runs[0] : null, warning };
}

export async function importSchedules(context: Context<ImportFlags>): Promise<void> {
  const found = await readGateway(context.flags.from, context.terminal.env);
  const existing = (await context.api.schedules.list()).schedules;
  const { runtime } = await context.api.clients.list();
  const schedules: Outcome[] = [];
  for (const given of found) {
    const source = { gateway_id: given.id, client_name: given.client_name };
    try {
      schedules.push({
        ...source,
        ...(await importOne(context, gatewaySchedule.parse(given), existing, runtime)),
      });
    } catch (error) {
      const [issue] = error instanceof z.ZodError ? error.issues : [];
      if (!issue && !(error instanceof AthenaJobsError && error.status === 400)) throw error;
      const cause = issue ? `${issue.path.join(".")}: ${issue.message}` : messageOf(error);
      schedules.push({ ...source, outcome: "failed", error: cause });
    }
  }
  const columns = {
    "GATEWAY ID": (row: Outcome) => String(row.gateway_id),
    CLIENT: (row: Outcome) => String(row.client_name),
    ID: (row: Outcome) => row.id,
    NEXT: (row: Outcome) =>
      row.next_run_at === null ? "disabled" : row.next_run_at && timeText(row.next_run_at),
    OUTCOME: (row: Outcome) =>
      row.error ? `failed: ${row.error}` : [row.outcome, row.warning].filter(Boolean).join(". "),
  };
  await context.show({ schedules }, table(schedules, columns, "The gateway has no backup schedules."));
  if (schedules.some(({ outcome }) => outcome === "imported"))
    context.note(
      "The gateway still runs its own schedules. Disable them there, or each backup is made twice.",
    );
  const failed = schedules.filter(({ outcome }) => outcome === "failed").length;
  if (failed > 0) throw new Error(`${failed} of ${schedules.length} schedules cannot be imported.`);
}
