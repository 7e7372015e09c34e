import type { GatewayHeaders } from "../../../src/api/deferred.ts";
import { isChosen } from "../../../src/config/setting-schemas.ts";
import type { Services } from "../../../src/feature.ts";
import type { Caller } from "../../../src/http/caller.ts";
import { badRequest } from "../../../src/http/http-error.ts";

/** The stream in which a request keeps its order, if any. `athena_jobs.enqueue_query` decides in the same way. */
export async function chooseStream(
  { config }: Services,
  clientName: string,
  { headers, caller }: { headers: GatewayHeaders; caller: Caller },
  isWrite: () => Promise<boolean> | boolean,
): Promise<string | undefined> {
  const { "x-athena-order-key": key, "x-athena-ordered": ordered } = headers;
  if (key !== undefined && ordered === false)
    throw badRequest("X-Athena-Order-Key contradicts X-Athena-Ordered: false.");
  if (key !== undefined) return `order:${key}`;
  const byDefault = (): Promise<boolean> | boolean =>
    !headers["x-athena-priority"] &&
    !headers["x-athena-run-at"] &&
    isChosen(config.jobs.ordered_writes, clientName) &&
    isWrite();
  return (ordered ?? (await byDefault())) ? `key:${caller.publicId ?? ""}` : undefined;
}
