import type { StackOptions } from "../support/stack.ts";
import { checkBursts, runBursts } from "./bursts.ts";
import {
  checkBackups,
  checkLeftovers,
  checkRequests,
  checkSchedule,
  childrenLeft,
  type Findings,
  jobsStillLive,
} from "./checker.ts";
import { startCluster } from "./cluster.ts";
import { injectFaults, listFaults, type Outage } from "./faults.ts";
import { restorer, runLoad, SCHEDULE } from "./load.ts";
import { seeded } from "./random.ts";

export interface Scenario {
  seed: number;
  writes: number;
  /** More writes, which come in bursts. They turn group commit on. */
  burstWrites?: number;
  faults: number;
  gapMs: number;
  atOnce?: number;
  only?: RegExp;
  /** Gives the client's server a synchronous standby, and adds the faults that need one. */
  standby?: boolean;
  /** Turns `jobs.receipts` on. Nothing then excuses an unknown outcome. */
  receipts?: boolean;
  service?: StackOptions;
}

/** Runs the load under the faults, lets the service settle, and checks everything. */
export async function runScenario(scenario: Scenario) {
  const { seed, writes, faults, gapMs, atOnce = 3, only = /./, receipts = false, service = {} } = scenario;
  const { burstWrites = 0 } = scenario;
  const options = { ...service, jobs: { ...service.jobs, receipts, group_commit: burstWrites > 0 } };
  const cluster = await startCluster(seeded(seed), options, scenario.standby);
  const started = performance.now();
  const elapsed = () => Math.round((performance.now() - started) / 1000);
  try {
    const { key } = (await cluster.insist("POST", "/admin/backups", { client_name: "vault" })).data;
    const schedule = (
      await cluster.insist("POST", "/admin/backups/schedules", {
        client_name: "vault",
        cron_expression: SCHEDULE,
      })
    ).data;
    const restores = restorer(cluster);
    let restoring: Promise<unknown> | undefined;
    const startRestore = () => {
      restoring ??= restores.restore(key).finally(() => {
        restoring = undefined;
      });
    };

    const random = seeded(seed + 1);
    const clientOutages: Outage[] = [];
    const outages: Outage[] = [];
    const catalog = listFaults({ cluster, random, startRestore, clientOutages, outages }).filter(({ name }) =>
      only.test(name),
    );
    let struck: string[] | undefined;
    const [accepted] = await Promise.all([
      runLoad(
        cluster,
        seeded(seed + 2),
        writes,
        (writes * 1000) / (faults * gapMs),
        () => struck !== undefined,
      ),
      injectFaults(catalog, random, { count: faults, gapMs, atOnce }, (name) =>
        console.log(`${elapsed()} s: ${name}`),
      ).then((names) => {
        struck = names;
      }),
      runBursts(cluster, burstWrites, faults * gapMs),
    ]);
    await restoring;
    await cluster.insist("PATCH", `/admin/backups/schedules/${schedule.id}`, { enabled: false });

    const stillLive = await jobsStillLive(cluster);
    const requests = await checkRequests(cluster, accepted, receipts ? [] : clientOutages, outages);
    if (receipts && restores.ended.includes("outcome_unknown"))
      requests.findings["unexplained outcome_unknown"].push("A restore");
    const bursts = await checkBursts(cluster, burstWrites, receipts ? [] : clientOutages);
    for (const [check, problems] of Object.entries(bursts.findings))
      requests.findings[check] = [...(requests.findings[check] ?? []), ...problems];
    const leftovers = await checkLeftovers(cluster);
    const restoresUnderFaults = restores.ended.join(", ");
    for (const { proxies } of cluster.members) for (const proxy of Object.values(proxies)) proxy.release();
    const [occurrences, backups] = [
      await checkSchedule(cluster),
      await checkBackups(cluster, restores.restore),
    ];
    const crashed = cluster.everStarted
      .filter(({ child }) => child.exitCode > 0)
      .map((process) => process.output().slice(-1500));
    await Promise.all(cluster.members.map(({ process }) => process.stop("SIGTERM")));
    const loggedErrors = cluster.everStarted.flatMap((process) =>
      process
        .stdout()
        .split("\n")
        .filter((line) => /^{"level":[56]0.*"stack"/.test(line)),
    );

    const findings: Findings = {
      "never ended": stillLive,
      ...requests.findings,
      "schedule occurrence": occurrences.problems,
      "listed backup": backups.problems,
      "restore not all or nothing": restores.problems,
      ...leftovers,
      "child process left": await childrenLeft(cluster),
      "crash or internal error": [...crashed, ...cluster.serverErrors, ...loggedErrors],
    };
    const figures = {
      seed,
      seconds: elapsed(),
      writes: accepted.filter(({ isWrite }) => isWrite).length,
      ...requests.statuses,
      "writes in bursts": bursts.figure,
      reads: accepted.filter(({ isWrite }) => !isWrite).length,
      faults: `${struck.length}, of ${new Set(struck).size} kinds out of ${catalog.length}`,
      "jobs taken over": `${requests.resumed}, the slowest after ${requests.slowestResume.seconds.toFixed(1)} s`,
      "scheduled backups": occurrences.fired,
      "backups restored": backups.listed,
      "restores under faults": restoresUnderFaults,
    };
    return { findings, figures, slowestResume: requests.slowestResume };
  } finally {
    await cluster.close();
  }
}
