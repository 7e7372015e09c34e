import { resolve } from "node:path";
import { adminKeyIn } from "../../src/config/environment.ts";
import { UsageError } from "../../src/config/usage-error.ts";
import type { EmbeddedAccess } from "../../src/embedded/secret-files.ts";

export interface ServiceAddress {
  url: string;
  key: string;
}

const DEFAULT_URL = "http://127.0.0.1:4053";

/** The embedded key goes to the embedded service and nowhere else. */
export function chooseService(
  given: Partial<ServiceAddress>,
  embedded: EmbeddedAccess | undefined,
): ServiceAddress {
  const url = given.url ?? embedded?.url ?? DEFAULT_URL;
  const key = given.key ?? (url.replace(/\/+$/, "") === embedded?.url ? embedded.adminKey : undefined);
  if (key !== undefined) return { url, key };
  throw new UsageError(
    given.url === undefined
      ? 'No embedded service is running. Run "athena-jobs start", or set ATHENA_JOBS_URL and ATHENA_KEY_12.'
      : "Set ATHENA_KEY_12 to the admin key of the service at that URL.",
  );
}

export async function findService(
  urlFlag: string | undefined,
  env: NodeJS.ProcessEnv,
): Promise<ServiceAddress> {
  const setting = (name: string): string | undefined => env[name]?.trim() || undefined;
  const given = { url: urlFlag ?? setting("ATHENA_JOBS_URL"), key: adminKeyIn(env) };
  // With a logging database set, an embedded service that happens to run is not the one that is meant.
  if ((given.url && given.key) || (!given.url && setting("POSTGRES_ATHENA_LOGGING_URI")))
    return chooseService(given, undefined);
  const [{ defaultDataDir }, { readEmbeddedAccess }] = await Promise.all([
    import("../../src/embedded/data-dir.ts"),
    import("../../src/embedded/secret-files.ts"),
  ]);
  return chooseService(
    given,
    await readEmbeddedAccess(resolve(setting("ATHENA_DATA_DIR") ?? defaultDataDir(env))),
  );
}
