import type { ClientSource } from "../../src/clients/client.ts";
import { type Finding, fault, ok } from "../../src/doctor/finding.ts";
import { Connection } from "../../src/postgres/connection.ts";
import { messageOf } from "../../src/postgres/faults.ts";

const TIMEOUT_MS = 5000;

const MENDS: [RegExp, string][] = [
  [/^28P01$/, "Correct the user and password in its URI."],
  [/^28/, "Check the user in its URI, and allow that user from this host in pg_hba.conf."],
  [/^3D000$/, "Create the database, or correct its name in the URI."],
  [/^42501$/, "Grant the user CONNECT on the database."],
  [/^53300$/, "Free some connections on the server, or raise max_connections."],
  [/^(ENOTFOUND|EAI_AGAIN)$/, "Correct the host name in its URI."],
  [/CERT|SSL|TLS/, "Check sslmode and sslrootcert in its URI."],
];
const UNREACHABLE =
  "Start the server, or correct the host and port in its URI, and check any firewall between.";

export async function checkDatabase({
  name,
  uri,
  problem,
}: Pick<ClientSource, "name" | "uri" | "problem">): Promise<{ finding: Finding; major?: number }> {
  const check = `database ${name}`;
  if (uri === undefined) {
    const mend = `Give it a working URI, in postgres_clients and the environment or with "athena-jobs clients update ${name}".`;
    return { finding: fault(check, problem ?? "It has no URI.", mend) };
  }
  let connection: Connection | undefined;
  try {
    connection = await Connection.open(uri, { timeoutMs: TIMEOUT_MS });
    const [server] = await connection.queryWithin<{ version: string }>(
      TIMEOUT_MS,
      "SELECT current_setting('server_version_num') AS version",
    );
    const major = Math.floor(Number(server?.version) / 10_000);
    return { finding: ok(check, `PostgreSQL ${major} answers.`), major };
  } catch (error) {
    const code = String((error as NodeJS.ErrnoException).code);
    return {
      finding: fault(check, messageOf(error), MENDS.find(([codes]) => codes.test(code))?.[1] ?? UNREACHABLE),
    };
  } finally {
    connection?.destroy();
  }
}
