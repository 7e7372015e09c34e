import type { Config } from "../../src/config/config.ts";
import { type Finding, fault, warning } from "../../src/doctor/finding.ts";

/** Settings that name a client which does not exist, or give it a direct URI that cannot be used. */
export function checkClientNames({ gateway, jobs, directUris }: Config, known: string[]): Finding[] {
  const named: [string, string[], string][] = [
    ["gateway.auth_client", [gateway.auth_client], "no API key is accepted"],
    [
      "jobs.receipts",
      Array.isArray(jobs.receipts) ? jobs.receipts : [],
      "the client that was meant has no receipts",
    ],
    [
      "jobs.group_commit",
      Array.isArray(jobs.group_commit) ? jobs.group_commit : [],
      "the client that was meant commits each write alone",
    ],
  ];
  const unknown = named.flatMap(([setting, names, harm]) =>
    names
      .filter((name) => !known.includes(name))
      .map((name) =>
        fault(
          setting,
          `There is no client "${name}", so ${harm}.`,
          `Add that client, or name one of ${known.join(", ")}.`,
        ),
      ),
  );
  // The service starts with these, since the client may be created later.
  const unused = directUris.flatMap(({ name, problem }) => {
    const why = problem ?? (known.includes(name) ? undefined : `There is no client "${name}".`);
    return why
      ? [warning(`postgres_direct_uris.${name}`, `It is not used. ${why}`, "Correct it, or remove it.")]
      : [];
  });
  return [...unknown, ...unused];
}
