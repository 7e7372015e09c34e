import { type JobFilter, jobId } from "../api/jobs.ts";
import { adminOnlyKinds } from "../api/operator-rights.ts";
import type { Services } from "../feature.ts";
import { findJobByNumber, type JobRecord, type JobSelection } from "../queue/read-jobs.ts";
import { type Caller, mayOversee } from "./caller.ts";
import { badRequest, HttpError } from "./http-error.ts";

/** The clients whose jobs the caller may see, or undefined for all of them. */
export async function clientsInSight({ db }: Services, caller: Caller): Promise<string[] | undefined> {
  if (caller.isAdmin) return undefined;
  const lanes = await db.query<{ client_name: string }>("SELECT DISTINCT client_name FROM athena_jobs.lanes");
  return lanes.map(({ client_name }) => client_name).filter((name) => mayOversee(caller, name));
}

export function requireClientInSight(caller: Caller, client: string): void {
  if (!mayOversee(caller, client))
    throw new HttpError(403, "forbidden", `This key does not reach the client "${client}".`);
}

export function mayChangeKind({ isAdmin }: Caller, kind: string): boolean {
  return isAdmin || !adminOnlyKinds.includes(kind);
}

export function requireChangeableKind(caller: Caller, kind: string): void {
  if (!mayChangeKind(caller, kind))
    throw new HttpError(403, "forbidden", `Only the admin key may act on ${kind} jobs.`);
}

/** Checks a filter, and narrows it to what the caller may see. */
export async function selectionFor(
  services: Services,
  caller: Caller,
  { kind, status, client_name, cause, delayed }: JobFilter,
): Promise<JobSelection> {
  const { definitions } = services.queue;
  if (cause !== undefined && (status ?? "failed") !== "failed")
    throw badRequest("Only failed jobs have a cause.");
  if (delayed && (cause !== undefined || (status ?? "queued") !== "queued"))
    throw badRequest("Only queued jobs can be delayed.");
  if (kind !== undefined && !definitions.has(kind))
    throw badRequest(`There is no job kind "${kind}". The kinds are ${[...definitions.keys()].join(", ")}.`);
  if (client_name !== undefined) requireClientInSight(caller, client_name);
  return {
    kinds: kind === undefined ? undefined : [kind],
    status: cause !== undefined ? "failed" : delayed ? "queued" : status,
    clientName: client_name,
    amongClients: await clientsInSight(services, caller),
    cause,
    delayed,
  };
}

/** By id or number. A job that is out of the caller's sight is not found, so that a key learns nothing of it. */
export async function findJob(
  { db, queue }: Services,
  caller: Caller,
  reference: string,
): Promise<JobRecord | undefined> {
  const id =
    jobId.safeParse(reference).data ?? (await findJobByNumber(db, Number(reference.replace("#", ""))));
  if (id !== undefined) await queue.fetchJob?.(id, true);
  const job = id === undefined ? undefined : await queue.read(id);
  return job && mayOversee(caller, job.client_name ?? "") ? job : undefined;
}
