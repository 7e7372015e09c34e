import { onTestFinished } from "vitest";
import { type GatewayOptions, gatewayConfig, provision, startGateway } from "../support/gateway.ts";
import { startProcess } from "../support/service.ts";
import { testStack } from "../support/test-stack.ts";

export const WORKER_OFF = { deferred_query_worker_enabled: "false" };

/** Databases on which a test starts the gateway and athena-jobs, both from the gateway's config file. */
export async function gatewayScene(version: string) {
  const stack = await testStack();
  const optionsOf = (own: Partial<GatewayOptions> = {}) => ({
    logging: stack.logging,
    ...own,
    clients: { app: stack.app.uri, ...own.clients },
  });
  async function stopAtEnd<Process extends { stop(): Promise<unknown> }>(starting: Promise<Process>) {
    const started = await starting;
    onTestFinished(async () => void (await started.stop()));
    return started;
  }
  const launchOf = (own?: Partial<GatewayOptions>) => ({
    config: gatewayConfig(optionsOf(own)),
    env: own?.env,
  });
  return {
    stack,
    launchOf,
    provision: () => provision(version, stack.logging),
    gateway: (own?: Partial<GatewayOptions>) => stopAtEnd(startGateway(version, optionsOf(own))),
    ours: (command = "start", own?: Partial<GatewayOptions>) =>
      stopAtEnd(startProcess([command], launchOf(own))),
  };
}

/** The paths of the fields that `theirs` has and `ours` lacks. A list counts by its first item. */
export function missingFields(theirs: unknown, ours: unknown, path = ""): string[] {
  // Neither service fixes the keys of these.
  if (/\.meta(data)?$/.test(path)) return [];
  if (typeof theirs !== "object" || theirs === null || ours === null) return [];
  if (Array.isArray(theirs)) {
    if (!Array.isArray(ours) || (theirs.length > 0 && ours.length === 0)) return [`${path}[]`];
    return missingFields(theirs[0], ours[0], `${path}[]`);
  }
  return Object.entries(theirs).flatMap(([key, value]) =>
    Object.hasOwn(Object(ours), key) ? missingFields(value, ours[key], `${path}.${key}`) : [`${path}.${key}`],
  );
}
