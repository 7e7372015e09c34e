import { Client, type ClientSource } from "../../src/clients/client.ts";
import { requireSession } from "../../src/clients/session-client.ts";
import type { Config } from "../../src/config/config.ts";
import type { RightsCheck } from "../../src/doctor/checks.ts";
import { type Finding, ok, skipped, warning } from "../../src/doctor/finding.ts";
import { lookAt } from "../../src/doctor/look.ts";
import { messageOf } from "../../src/postgres/faults.ts";
import { detectPooler, type PoolerMode } from "../../src/postgres/pooler.ts";
import { features } from "../features.ts";
import { checkDatabase } from "./check-client.ts";

const SESSION_TIMEOUT_MS = 30_000;

const POOLERS: Record<PoolerMode, string> = {
  none: "None.",
  session: "One in session mode.",
  transaction: "One in transaction mode.",
  unknown: "It could not be told whether there is one.",
};

/** One check that the server refuses does not hide the others. */
async function runChecks(
  client: string,
  uri: string,
  config: Config,
  which: "rights" | "sessionRights",
): Promise<Finding[]> {
  const checks: Record<string, RightsCheck> = Object.assign(
    {},
    ...features.map((feature) => feature.checks?.[which]),
  );
  return lookAt(uri, async (look) => {
    const findings: Finding[] = [];
    for (const [feature, run] of Object.entries(checks)) {
      const check = `${feature} for ${client}`;
      findings.push(
        await run(look, check, { name: client, config }).catch((error) => skipped(check, messageOf(error))),
      );
    }
    return findings;
  }).catch((error) =>
    Object.keys(checks).map((feature) => skipped(`${feature} for ${client}`, messageOf(error))),
  );
}

/** Asks for a session as a backup, a restore or an index build would. */
async function checkSessionWork(source: ClientSource, config: Config): Promise<Finding[]> {
  const { name, directUri } = source;
  const client = new Client(source, 1, () => {});
  const check = `pooler for ${name}`;
  const mode = await detectPooler(client.requireUri());
  if (directUri) {
    const { finding, major } = await checkDatabase({ name: `${name} (direct URI)`, uri: directUri });
    if (major === undefined) return [ok(check, POOLERS[mode]), finding];
  }
  try {
    const { uri } = await requireSession(client, AbortSignal.timeout(SESSION_TIMEOUT_MS));
    const detail =
      POOLERS[mode] + (directUri ? " Backups, restores and index builds use the direct URI." : "");
    return [
      (mode === "unknown" ? skipped : ok)(check, detail),
      ...(await runChecks(name, uri, config, "sessionRights")),
    ];
  } catch (error) {
    return [
      warning(
        check,
        `${POOLERS[mode]} Backups, restores and index builds are refused: ${messageOf(error)}`,
        `Set postgres_direct_uris.${name} to the same database and role, without a pooler in transaction mode.`,
      ),
    ];
  } finally {
    client.close();
  }
}

/** Which features will work for a client that answers. */
export async function checkRights(source: ClientSource, config: Config): Promise<Finding[]> {
  const { name, uri } = source;
  if (uri === undefined) return [];
  return [...(await runChecks(name, uri, config, "rights")), ...(await checkSessionWork(source, config))];
}
