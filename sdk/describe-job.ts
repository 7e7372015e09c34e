import { describeScope } from "./describe-backup.ts";
import type { JobSummary } from "./wire.ts";

export type DescribedJob = Pick<JobSummary, "kind" | "client_name" | "error"> & { payload?: unknown };

function restoreWords(client: string, payload: unknown): string {
  const { key, options } = Object(payload);
  const { dry_run, new_database, tables, schemas } = Object(options);
  const part = tables ?? schemas;
  const what = part ? `${tables ? "tables" : "schemas"} ${part.join(", ")} of ${client}` : client;
  const into = new_database ? ` into the new database "${new_database}"` : "";
  // An archive's key is long, so it comes last.
  return `${dry_run ? "Dry run of restoring" : "Restore"} ${what}${into}${key ? ` from ${key}` : ""}`;
}

function backupWords(client: string, payload: unknown): string {
  const { label, verify, partial, schedule } = Object(payload);
  const notes = [schedule && "on schedule", label && `labelled "${label}"`, describeScope(partial)];
  return [`Back up ${verify ? "and verify " : ""}${client}`, ...notes.filter(Boolean)].join(", ");
}

function deliveryWords(lane: string): string {
  const [type, id] = lane.split(":");
  return type === "heartbeat" ? `Call the heartbeat URL of schedule ${id}` : `Send an event to webhook ${id}`;
}

/** What a backup or maintenance job does, in words. Undefined for a deferred request, whose SQL says it. */
export function describeWork({
  kind,
  client_name,
  payload,
}: Omit<DescribedJob, "error">): string | undefined {
  const client = `"${client_name}"`;
  switch (kind) {
    case "backup_verify":
      return `Verify a stored backup on the server of ${client}`;
    case "backup_copy":
      return `Copy a backup of ${client} to a store that lacks it`;
    case "backup":
      return backupWords(client, payload);
    case "restore":
      return restoreWords(client, payload);
    case "vacuum_health":
      return `Check the vacuum health of ${client}`;
    case "query_optimization":
      return `Look for ways to speed up the queries of ${client}`;
    case "query_optimization_apply":
      return `Apply recommendation ${Object(payload).id ?? ""} to ${client}`;
    case "statistics_refresh":
      return "Recount the request statistics";
    case "retention":
      return "Delete old jobs and log rows";
    case "webhook_delivery":
      return deliveryWords(client_name ?? "");
    default:
      return undefined;
  }
}

/** The same, after the cause if the job has an error, so that a narrow column cuts what matters least. */
export function describeJob(job: DescribedJob): string | undefined {
  const work = describeWork(job);
  return work && job.error ? `${job.error.message} (${work})` : work;
}
