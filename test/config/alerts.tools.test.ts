import { once } from "node:events";
import { readFileSync } from "node:fs";
import { rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { execa } from "execa";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { packageRoot } from "../../src/package-root.ts";
import { freePort, scratchDirectory } from "../support/postgres.ts";
import type { ServiceProcess } from "../support/service.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { until } from "../support/until.ts";

const read = (path: string) => readFileSync(join(packageRoot, path), "utf8");
const run = (program: string, args: string[], input = "") =>
  execa(program, args, { cwd: packageRoot, input, all: true });

const rules = parse(read("config/prometheus/alerts.yml")).groups.flatMap((group) => group.rules);
const dashboard = JSON.parse(read("config/grafana/athena-jobs.json"));
const panelQueries: string[] = dashboard.panels.flatMap(({ targets = [] }) =>
  targets.map(({ expr }) => expr),
);

let stack: Stack;
let front: ServiceProcess;
let worker: ServiceProcess;
let directory: string;
let prometheus: string;
const daemons = [];
const notifications = [];

const receiver = createServer(async (request, response) => {
  notifications.push(await json(request));
  response.end();
});

const delivered = (alertname: string, status: string) =>
  until(
    () =>
      notifications.findLast((sent) => sent.groupLabels.alertname === alertname && sent.status === status),
    {
      what: `${alertname} to be delivered as ${status}`,
      timeoutMs: 40_000,
    },
  );

/** Copies a shipped file, changing only its durations and addresses. */
async function install(
  name: string,
  durations: Record<string, string>,
  addresses: Record<string, string> = {},
) {
  const text = read(`config/prometheus/${name}`)
    .replace(/^( +)(\w+): [1-9]\d*[smh]$/gm, (line, indent, key) =>
      key in durations ? `${indent}${key}: ${durations[key]}` : line,
    )
    .replace(
      /127\.0\.0\.1:(\d+)/g,
      (address, port) => addresses[port] ?? expect.unreachable(`${address} is not ours`),
    );
  await writeFile(join(directory, name), text);
  return join(directory, name);
}

async function startDaemon(program: string, args: string[]) {
  const address = `127.0.0.1:${await freePort()}`;
  const daemon = execa(program, [...args, `--web.listen-address=${address}`, "--log.level=error"], {
    stderr: "inherit",
    reject: false,
  });
  daemons.push(daemon);
  await once(daemon, "spawn");
  await until(async () => (await fetch(`http://${address}/-/ready`)).ok, { what: `${program} to be ready` });
  return address;
}

beforeAll(async () => {
  directory = await scratchDirectory();
  stack = await createStack({
    env: { ATHENA_BACKUP_DIR: join(directory, "backups") },
    stores: { far: { dir: join(directory, "far") } },
  });
  [front, worker] = await Promise.all([stack.start("api"), stack.start("worker")]);
  // Some gauges appear only after these.
  for (const path of ["/admin/vacuum-health/refresh", "/admin/backups"])
    expect((await front.api.post(path, { client_name: "app" })).status).toBe(200);

  await once(receiver.listen(0, "127.0.0.1"), "listening");
  const route = await install(
    "alertmanager.yml",
    { group_wait: "2s", group_interval: "1s" },
    { 5001: `127.0.0.1:${receiver.address().port}` },
  );
  const alertmanager = await startDaemon("prometheus-alertmanager", [
    `--config.file=${route}`,
    `--storage.path=${directory}/alertmanager`,
    "--cluster.listen-address=",
  ]);
  await install("alerts.yml", { for: "2s" });
  const config = await install(
    "prometheus.yml",
    { scrape_interval: "1s", evaluation_interval: "1s" },
    { 9093: alertmanager, 4053: [front, worker].map(({ url }) => new URL(url).host).join('", "') },
  );
  prometheus = await startDaemon("prometheus", [
    `--config.file=${config}`,
    `--storage.tsdb.path=${directory}/tsdb`,
  ]);
});

afterAll(async () => {
  for (const daemon of daemons.reverse()) {
    daemon.kill();
    await daemon;
  }
  receiver.close();
  await stack.close();
  await rm(directory, { recursive: true, force: true });
});

test("promtool and amtool find no fault in the shipped files or the metrics", async () => {
  await run("promtool", ["check", "config", "--lint-fatal", "config/prometheus/prometheus.yml"]);
  await run("promtool", ["test", "rules", "test/config/alert-cases.yml"]);
  await run("amtool", ["check-config", "config/prometheus/alertmanager.yml"]);
  for (const { api } of [front, worker])
    expect((await run("promtool", ["check", "metrics"], (await api.get("/metrics")).text)).all).toBe("");
});

test.each(rules)(
  "$alert has a runbook section, a case that fires and one that does not",
  ({ alert, annotations }) => {
    expect(annotations.runbook).toBe(`docs/runbook.md#${alert.toLowerCase()}`);
    const sections = read("docs/runbook.md").split(/^## /m);
    expect(sections.find((section) => section.startsWith(`${alert}\n`))).toMatch(/^1\. /m);
    const fires = parse(read("test/config/alert-cases.yml"))
      .tests.flatMap((group) => group.alert_rule_test)
      .filter(({ alertname }) => alertname === alert)
      .map(({ exp_alerts }) => exp_alerts.length > 0);
    expect(new Set(fires)).toEqual(new Set([true, false]));
  },
);

/** What is left of an expression without its labels, ranges, functions and keywords. */
function metricsIn(expression: string): string[] {
  const bare = expression.replace(/\{[^}]*\}|\[[^\]]*\]|\b(by|on) \([^)]*\)/g, "");
  return bare.match(/\b(?!(?:and|or|unless)\b)[a-z_]\w*\b(?!\s*\()/g) ?? [];
}

test("rules and panels use only metrics that an API process publishes", async () => {
  await front.api.post("/admin/job-webhooks", {
    url: `${front.url}/unused`,
    events: ["job.cancelled"],
    kinds: ["restore"],
  });
  const copying = { client_name: "app", cron_expression: "0 0 29 2 *", copy_to: ["far"] };
  await front.api.post("/admin/backups/schedules", copying);
  await until(
    async () => (await front.api.metric('athena_jobs_backup_missing_copies{client="app",store="far"}')) === 0,
  );
  const published = ["up", ...(await front.api.get("/metrics")).text.match(/^\w+/gm)];
  const variables = dashboard.templating.list.flatMap(
    ({ query }) => /^label_values\((.*),/.exec(query)?.[1] ?? [],
  );
  for (const expression of [...rules.map(({ expr }) => expr), ...panelQueries, ...variables]) {
    const used = metricsIn(expression);
    expect(used, expression).not.toEqual([]);
    expect(
      used.filter((name) => !published.includes(name)),
      expression,
    ).toEqual([]);
  }
});

test("Prometheus has data for every panel", async () => {
  const variables = { $job: "athena-jobs", $kind: ".*", $client: ".*", $__rate_interval: "1m" };
  for (const expression of panelQueries) {
    const query = new URLSearchParams({ query: expression.replace(/\$\w+/g, (name) => variables[name]) });
    const ask = async () => (await fetch(`http://${prometheus}/api/v1/query?${query}`)).json();
    await until(async () => (await ask()).data.result.length > 0, { what: `data for ${expression}` });
  }
});

test("201 jobs in a paused queue notify once for both processes, and resuming resolves it", async () => {
  const backlog = "AthenaDeferredQueueBacklogGrowing";
  await front.api.post("/admin/queues/gateway_query/pause");
  await Promise.all(Array.from({ length: 201 }, () => front.api.defer("SELECT 1")));
  const { alerts } = await delivered(backlog, "firing");
  expect(alerts.map(({ labels }) => `http://${labels.instance}`).sort()).toEqual(
    [front.url, worker.url].sort(),
  );
  expect(alerts[0].annotations.description).toMatch(/^201 requests/);
  expect(notifications.filter(({ groupLabels }) => groupLabels.alertname === backlog)).toHaveLength(1);

  await front.api.post("/admin/queues/gateway_query/resume");
  await delivered(backlog, "resolved");
  expect(
    notifications.filter(({ groupLabels }) => groupLabels.alertname === "AthenaQueueHasNoWorker"),
  ).toEqual([]);
});

test("with only an API process left, the dead target and the waiting work are both reported", async () => {
  await worker.stop("SIGKILL");
  await front.api.defer("SELECT 1");
  expect((await delivered("AthenaTargetDown", "firing")).commonLabels.instance).toBe(
    new URL(worker.url).host,
  );
  expect((await delivered("AthenaQueueHasNoWorker", "firing")).groupLabels.kind).toBe("gateway_query");
  await stack.start("worker");
  await delivered("AthenaQueueHasNoWorker", "resolved");
});
