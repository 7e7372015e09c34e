import { setTimeout as delay } from "node:timers/promises";
import type { Verdict } from "../support/tcp-proxy.ts";
import { until } from "../support/until.ts";
import type { Cluster, Member } from "./cluster.ts";
import type { Random } from "./random.ts";

const AIM_MS = 8000;
/** The statements on the logging database. All but the last commit as they run. */
const LOGGING_COMMITS = [
  "add_jobs",
  "claim_jobs",
  "checkpoint_claims",
  "complete_claims",
  "settle_claims",
  "COMMIT",
];

export interface Fault {
  name: string;
  /** Resolves when all is running again. False if its moment never came, and then it does not count. */
  strike(): Promise<unknown>;
}

/** A time in which a server crashed, failed over or had no standby. */
export interface Outage {
  from: Date;
  to: Date;
}

export interface FaultContext {
  cluster: Cluster;
  random: Random;
  /** Starts a restore, if none is running. */
  startRestore(): void;
  clientOutages: Outage[];
  /** Of either server, each until it was up again. */
  outages: Outage[];
}

export function listFaults({ cluster, random, startRestore, clientOutages, outages }: FaultContext): Fault[] {
  const hold = (low: number, high: number) => delay(random.between(low, high));
  const workers = cluster.members.filter(({ role }) => role === "worker");
  const down = new Set<string>();

  async function on(role: string, harm: (member: Member) => Promise<unknown>) {
    const member = random.pick(
      cluster.members.filter((candidate) => candidate.role === role && !candidate.busy),
    );
    return member ? occupy(member, harm) : false;
  }

  async function occupy(member: Member, harm: (member: Member) => Promise<unknown>) {
    member.busy = true;
    return harm(member).finally(() => {
      member.busy = false;
    });
  }

  async function replace(member: Member, signal: NodeJS.Signals) {
    const status = await member.process.stop(signal);
    if (signal === "SIGTERM" && status !== 0)
      cluster.serverErrors.push(`${member.name} left with status ${status} on SIGTERM`);
    await member.start();
  }

  /** Catches the next statement that holds `words`, and hands its connection to `then`. */
  async function aim(
    member: Member,
    side: "logging" | "client",
    words: string,
    verdict: Verdict,
    then: (connection) => Promise<unknown>,
  ) {
    const caught = Promise.withResolvers();
    const proxy = member.proxies[side];
    proxy.intercept((chunk, connection) => {
      // A read commits in the message that begins it, and is of no interest here.
      if (!chunk.includes(words) || (side === "client" && chunk.includes("BEGIN"))) return "pass";
      proxy.intercept(undefined);
      caught.resolve(connection);
      return verdict;
    });
    const connection = await Promise.race([caught.promise, delay(AIM_MS)]);
    proxy.intercept(undefined);
    if (!connection) return false;
    await hold(20, 60);
    await then(connection);
  }

  async function crash(side: "logging" | "client") {
    if (down.has(side)) return false;
    down.add(side);
    const from = new Date();
    if (side === "client") clientOutages.push({ from, to: from });
    await cluster.servers[side].stop("immediate");
    await hold(0, 1500);
    await cluster.servers[side].start();
    outages.push({ from, to: new Date() });
    down.delete(side);
  }

  /** Lets the next S3 request that matches meet `verdict`, and hands over the worker that sent it. */
  async function aimAtS3(
    matches: RegExp,
    verdict: number | "stall" | "cut",
    start: () => unknown,
    then?: (worker: Member) => Promise<unknown>,
  ) {
    if (down.has("s3")) return false;
    down.add("s3");
    let sender: Member | undefined;
    let left = verdict === "stall" ? 1 : random.between(1, 6);
    cluster.s3.fault(({ method, url, headers }) => {
      const worker = workers.find(({ name }) => headers["user-agent"]?.includes(`app/${name}`));
      if (!worker || !matches.test(`${method} ${url}`) || left-- <= 0) return undefined;
      sender ??= worker;
      return verdict;
    });
    start();
    await until(() => sender, { timeoutMs: AIM_MS }).catch(() => {});
    const struck = sender && (!then || (!sender.busy && (await occupy(sender, then)) !== false));
    await hold(500, 1500);
    cluster.s3.fault(undefined);
    down.delete("s3");
    return struck === true;
  }

  const startBackup = () =>
    cluster.attempt(
      "POST",
      "/admin/backups",
      { client_name: "vault", verify: random.chance(0.3) },
      { prefer: "respond-async" },
    );
  const [part, download] = [/^PUT .*partNumber/, /^GET .*\.dump\.gz(\?|$)/];
  const kill = (member: Member) => replace(member, "SIGKILL");

  const onProcesses = ["worker", "api"].flatMap((role) => [
    { name: `kill -9 ${role}`, strike: () => on(role, kill) },
    { name: `SIGTERM ${role}`, strike: () => on(role, (member) => replace(member, "SIGTERM")) },
    {
      name: `SIGSTOP ${role}`,
      strike: () =>
        on(role, async ({ process }) => {
          process.child.kill("SIGSTOP");
          // Half of a worker's freezes outlast its timeout, so that it wakes to find its jobs gone.
          await (role === "worker" && random.chance(0.5) ? hold(17_000, 19_000) : hold(500, 4000));
          process.child.kill("SIGCONT");
        }),
    },
  ]);

  const onConnections = (["logging", "client"] as const).flatMap((side) => {
    const anyone = () => (side === "logging" && random.chance(0.4) ? "api" : "worker");
    const spell = (set: (proxy, on: boolean) => void) =>
      on(anyone(), async ({ proxies }) => {
        set(proxies[side], true);
        await hold(1000, 6000);
        set(proxies[side], false);
      });
    return [
      { name: `crash the ${side} database`, strike: () => crash(side) },
      {
        name: `cut ${side} connections`,
        strike: () => on(anyone(), async ({ proxies }) => proxies[side].cut()),
      },
      { name: `silence ${side} connections`, strike: () => spell((proxy, on) => proxy.silence(on)) },
      { name: `delay ${side} connections`, strike: () => spell((proxy, on) => proxy.delay(on ? 200 : 0)) },
    ];
  });

  const atCommits = (["drop", "pass-then-silence"] as const).flatMap((verdict) => {
    const when = verdict === "drop" ? "before" : "after";
    const atClient = (then) =>
      on("worker", (member) =>
        aim(member, "client", "COMMIT", verdict, (connection) => then(connection, member)),
      );
    const atLogging = (then) => {
      const words = random.pick(LOGGING_COMMITS);
      return on(words === "add_jobs" ? "api" : "worker", (member) =>
        aim(member, "logging", words, verdict, then),
      );
    };
    return [
      { name: `kill -9 just ${when} a client COMMIT`, strike: () => atClient((_, member) => kill(member)) },
      { name: `cut just ${when} a client COMMIT`, strike: () => atClient((connection) => connection.cut()) },
      { name: `silence just ${when} a client COMMIT`, strike: () => atClient(() => {}) },
      {
        name: `crash the client just ${when} its COMMIT`,
        strike: () => atClient((connection) => crash("client").finally(() => connection.cut())),
      },
      {
        name: `cut just ${when} a logging commit`,
        strike: () => atLogging((connection) => connection.cut()),
      },
      { name: `silence just ${when} a logging commit`, strike: () => atLogging(() => {}) },
    ];
  });

  const onBackups = [
    { name: "S3 fails during a backup", strike: () => aimAtS3(part, 500, startBackup) },
    { name: "S3 stalls during a backup", strike: () => aimAtS3(part, "stall", startBackup) },
    { name: "kill -9 during a backup", strike: () => aimAtS3(part, "stall", startBackup, kill) },
    {
      name: "S3 fails during a restore",
      strike: () => aimAtS3(download, random.pick([500, "cut"]), startRestore),
    },
    { name: "S3 stalls during a restore", strike: () => aimAtS3(download, "stall", startRestore) },
    {
      name: "kill -9 during a restore",
      async strike() {
        const free = workers.filter(({ busy }) => !busy);
        const aims = free.map((worker) =>
          occupy(worker, () =>
            aim(worker, "client", "COPY public.mark", "pass-then-silence", () => kill(worker)),
          ),
        );
        startRestore();
        return (await Promise.all(aims)).some((struck) => struck !== false);
      },
    },
  ];

  const { replicated } = cluster;

  async function outage(harm: () => Promise<unknown>) {
    if (down.has("client")) return false;
    down.add("client");
    const from = new Date();
    const outcome = await harm();
    for (const list of [clientOutages, outages]) list.push({ from, to: new Date() });
    down.delete("client");
    return outcome;
  }

  /** Ends the commits' wait for the standby in every way that the service can: timeout, cancel, shutdown, takeover. */
  async function strandCommits(then: () => Promise<unknown>) {
    await replicated.stopStandby();
    const stranded = await until(replicated.waiting, { timeoutMs: AIM_MS }).catch(() => 0);
    if (stranded) {
      await hold(300, 600);
      const running = await cluster.databases.logging
        .query(
          "SELECT id FROM athena_jobs.jobs WHERE kind = 'gateway_query' AND outcome = 'live' ORDER BY number LIMIT 4",
        )
        .catch(() => []);
      await Promise.all([
        ...running.map(({ id }) => cluster.attempt("POST", `/gateway/deferred/${id}/cancel`)),
        on("worker", kill),
        on("worker", (member) => replace(member, "SIGTERM")),
        hold(8000, 9000),
      ]);
    }
    await then();
    return stranded > 0;
  }

  const onStandby = [
    {
      name: "standby down, then back",
      strike: () => outage(() => strandCommits(replicated.startStandby)),
    },
    {
      name: "standby down, then promoted without the last commits",
      strike: () => outage(() => strandCommits(replicated.failOver)),
    },
    { name: "fail over to the standby", strike: () => outage(replicated.failOver) },
    ...(["drop", "pass-then-silence"] as const).map((verdict) => ({
      name: `fail over to the standby just ${verdict === "drop" ? "before" : "after"} a client COMMIT`,
      strike: () =>
        outage(() =>
          on("worker", (member) =>
            aim(member, "client", "COMMIT", verdict, (connection) =>
              replicated.failOver().finally(() => connection.cut()),
            ),
          ),
        ),
    })),
  ].map(({ name, strike }) => ({
    name,
    // The pause lets the service find the primary again, so that the fault meets writes.
    strike: () => hold(1500, 2500).then(strike),
  }));

  return [...onProcesses, ...onConnections, ...atCommits, ...onBackups, ...(replicated ? onStandby : [])];
}

/** Deals the faults like cards, so that each comes once before any comes twice. Up to `atOnce` are at work together. */
export async function injectFaults(
  faults: Fault[],
  random: Random,
  { count, gapMs, atOnce }: { count: number; gapMs: number; atOnce: number },
  report: (name: string) => void,
) {
  const struck: string[] = [];
  const atWork = new Set<Promise<unknown>>();
  const deck: Fault[] = [];
  for (let dealt = 0; struck.length < count; dealt++) {
    if (dealt > count * 5) throw new Error(`Only ${struck.length} of ${count} faults found their moment.`);
    if (deck.length === 0) deck.push(...random.shuffle(faults));
    const fault = deck.shift();
    const striking = fault.strike().then((outcome) => {
      atWork.delete(striking);
      if (outcome === false) return;
      struck.push(fault.name);
      report(fault.name);
    });
    atWork.add(striking);
    await delay(gapMs);
    while (atWork.size > 0 && (atWork.size >= atOnce || struck.length + atWork.size >= count))
      await Promise.race(atWork);
  }
  return struck;
}
