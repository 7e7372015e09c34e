import { JobError } from "../../../src/api/job-error.ts";
import type { Client } from "../../../src/clients/client.ts";
import type { Caller } from "../../../src/http/caller.ts";
import { toJobError } from "../../../src/queue/attempt-errors.ts";
import type { GatewayKind, Payload } from "../gateway-kind.ts";
import type { Executor } from "../sql/executor.ts";
import { readNeeds, requireRights } from "./authorize.ts";
import { unmetNeed } from "./needs.ts";

const LOOKUP_TIMEOUT_MS = 3000;
const EVERY_TABLE = readNeeds(["*"]);

/** Only the client's catalog knows which table a relation leads to. */
async function findRelated<Request extends Payload>(
  executor: Executor,
  client: Client,
  gateway: GatewayKind<Request>,
  request: Request,
): Promise<string[] | JobError> {
  const signal = AbortSignal.timeout(LOOKUP_TIMEOUT_MS);
  const unavailable = new JobError("client_unavailable", `Client "${client.name}" did not answer.`, {
    transient: true,
  });
  if (client.breaker.open) return unavailable;
  try {
    return (
      (await executor.compile(client, (catalog) => gateway.compile(request, catalog), signal)).related ?? []
    );
  } catch (error) {
    return signal.aborted ? unavailable : toJobError(error);
  }
}

/**
 * Refuses a new request that reaches a table which its key may not read, and notes the tables that it may. If
 * the client is down, the request is accepted on the names that it uses, and held to them when it runs.
 */
export async function clearRelations<Request extends Payload>(
  executor: Executor,
  client: Client,
  gateway: GatewayKind<Request>,
  request: Request,
  caller: Caller,
): Promise<Request> {
  const { named = [], doubtful = false } = gateway.survey?.(request) ?? {};
  const limited = unmetNeed(caller, EVERY_TABLE) !== undefined;
  if (!doubtful && !(limited && named.length > 0)) return request;
  const found = await findRelated(executor, client, gateway, request);
  if (found instanceof JobError && !found.transient) {
    // The error may describe a table that the key has no business with.
    requireRights(caller, readNeeds(named));
    throw found;
  }
  const related_tables =
    found instanceof JobError ? named.filter((table) => !unmetNeed(caller, readNeeds([table]))) : found;
  requireRights(caller, readNeeds(related_tables));
  return limited ? { ...request, related_tables } : request;
}

/** For a stored request, which another key may have sent. */
export async function requireRelatedRights<Request extends Payload>(
  executor: Executor,
  client: () => Client,
  gateway: GatewayKind<Request>,
  request: Request,
  caller: Caller,
): Promise<void> {
  if (!unmetNeed(caller, EVERY_TABLE)) return;
  const { named = [], doubtful = false } = gateway.survey?.(request) ?? {};
  if (!doubtful && named.length === 0) return;
  const found = request.related_tables ?? (await findRelated(executor, client(), gateway, request));
  if (found instanceof JobError && found.transient) throw found;
  requireRights(caller, found instanceof JobError ? EVERY_TABLE : readNeeds(found));
}
