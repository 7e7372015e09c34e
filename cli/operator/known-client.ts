import type { AthenaJobsClient } from "../../sdk/index.ts";
import { didYouMean } from "../../src/config/nearest-key.ts";
import { UsageError } from "../../src/config/usage-error.ts";

/**
 * A mistyped filter would match nothing, and look like good news. A client that was removed still counts while it has
 * jobs or backups. If the service cannot tell, the command goes on and reports what is wrong.
 */
export async function requireKnownClient(api: AthenaJobsClient, client_name: string): Promise<void> {
  const names = (await api.clients.list().catch(() => undefined))?.runtime.map(
    (client) => client.client_name,
  );
  if (!names || names.includes(client_name) || /^[a-z]+:\d+$/.test(client_name)) return;
  const one = { client_name, limit: 1 };
  const hasJobs = api.jobs.list(one).then(
    ({ jobs }) => jobs.length > 0,
    () => true,
  );
  const hasBackups = api.backups.list(one).then(
    ({ backups, damaged }) => backups.length + damaged.length > 0,
    () => false,
  );
  if ((await hasJobs) || (await hasBackups)) return;
  const meant = didYouMean(client_name, names);
  throw new UsageError(`There is no client "${client_name}".${meant ? ` ${meant}` : ""}`);
}
