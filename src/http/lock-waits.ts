import type { Blocker } from "../api/jobs.ts";
import type { ClientLimits } from "../api/queues.ts";
import { type LockWait, readLockWaits } from "../clients/lock-waits.ts";
import { readSlowClients } from "../queue/store/lanes.ts";
import type { Services } from "../services.ts";
import { type Caller, mayOversee } from "./caller.ts";

/** By client. Only those with a job that has run for a second are asked. A blocker's query is for the admin key alone. */
export async function lockWaitsFor(
  { db, clients }: Services,
  caller: Caller,
  among?: (string | null)[],
): Promise<Map<string, LockWait[]>> {
  const names = (await readSlowClients(db)).filter(
    (name) => mayOversee(caller, name) && (among?.includes(name) ?? true),
  );
  const shown = (wait: LockWait): LockWait =>
    caller.isAdmin ? wait : { ...wait, blocker: { ...wait.blocker, query: undefined } };
  const entries = names.map(async (name) => {
    const client = clients.find(name);
    return [name, client ? (await readLockWaits(client)).map(shown) : []] as const;
  });
  return new Map(await Promise.all(entries));
}

/** Whether so many jobs wait that the client's others find no slot, on a worker that is set up like this process. */
export function fillsSlots(
  { config }: Services,
  waits: LockWait[],
  limits: ClientLimits | undefined,
): boolean {
  const { concurrency, client_concurrency } = config.jobs;
  return waits.length >= Math.min(concurrency, client_concurrency, limits?.concurrency ?? concurrency);
}

export function describeBlocker({ pid, role, application, state, age_seconds }: Blocker): string {
  if (pid === 0) return "a prepared transaction";
  const facts = [
    role && `role ${role}`,
    application && `application "${application}"`,
    state,
    age_seconds !== null && `${age_seconds} s old`,
  ];
  return `pid ${pid} (${facts.filter(Boolean).join(", ")})`;
}
