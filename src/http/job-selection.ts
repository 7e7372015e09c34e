import { type JobFilter, jobId } from "../api/jobs.ts";
import { readLaneOwners } from "../queue/store/lanes.ts";
import { findJobByNumber, type JobRecord, type JobSelection } from "../queue/store/read-jobs.ts";
import type { Services } from "../services.ts";
import { type Caller, mayOversee } from "./caller.ts";
import { badRequest, HttpError } from "./http-error.ts";

/** The clients whose jobs the caller may see, or undefined for all of them. */
export async function clientsInSight({ db }: Services, caller: Caller): Promise<string[] | undefined> {
  if (caller.isAdmin) return undefined;
  return (await readLaneOwners(db)).filter((name) => mayOversee(caller, name));
}

export function requireClientInSight(caller: Caller, client: string): void {
  if (!mayOversee(caller, client))
    throw new HttpError(403, "forbidden", `This key does not reach the client "${client}".`);
}

/** The kinds of job that the caller may see, or undefined for all of them. */
export function kindsInSight({ queue }: Services, { isAdmin }: Caller): string[] | undefined {
  return isAdmin ? undefined : queue.kindsWhere(({ onCall }) => onCall);
}

export function mayChangeKind({ queue }: Services, { isAdmin }: Caller, kind: string): boolean {
  return isAdmin || queue.definitions.get(kind)?.onCall === "operate";
}

export function requireChangeableKind(services: Services, caller: Caller, kind: string): void {
  if (!mayChangeKind(services, caller, kind))
    throw new HttpError(403, "forbidden", `Only the admin key may act on ${kind} jobs.`);
}

/** Checks a filter, and narrows it to what the caller may see. */
export async function selectionFor(
  services: Services,
  caller: Caller,
  { kind, except_kind, status, client_name, cause, delayed }: JobFilter,
): Promise<JobSelection> {
  const { definitions } = services.queue;
  if (cause !== undefined && (status ?? "failed") !== "failed")
    throw badRequest("Only failed jobs have a cause.");
  if (delayed && (cause !== undefined || (status ?? "queued") !== "queued"))
    throw badRequest("Only queued jobs can be delayed.");
  const unknown = [kind, except_kind].find((each) => each !== undefined && !definitions.has(each));
  if (unknown !== undefined)
    throw badRequest(
      `There is no job kind "${unknown}". The kinds are ${[...definitions.keys()].join(", ")}.`,
    );
  if (client_name !== undefined) requireClientInSight(caller, client_name);
  const inSight = kindsInSight(services, caller);
  if (kind !== undefined && inSight?.includes(kind) === false)
    throw new HttpError(403, "forbidden", `Only the admin key may see ${kind} jobs.`);
  const kinds = kind === undefined ? inSight : [kind];
  return {
    kinds:
      except_kind === undefined
        ? kinds
        : (kinds ?? [...definitions.keys()]).filter((each) => each !== except_kind),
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
  const kindInSight = caller.isAdmin || queue.definitions.get(job?.kind ?? "")?.onCall;
  return job && kindInSight && mayOversee(caller, job.client_name ?? "") ? job : undefined;
}
