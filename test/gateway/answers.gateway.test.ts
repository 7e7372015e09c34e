import { describe, expect, onTestFinished, test } from "vitest";
import { ADMIN_KEY } from "../support/api.ts";
import { VERSIONS } from "../support/gateway.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { startS3 } from "../support/s3.ts";
import { runCommand } from "../support/service.ts";
import { until } from "../support/until.ts";
import { gatewayScene, missingFields } from "./scene.ts";

const SCHEDULES = "/admin/backups/schedules";

describe.each(VERSIONS)("beside the gateway %s", (version) => {
  test("each route that nginx sends to us answers with all of its fields", async () => {
    const scene = await gatewayScene(version);
    const { app, logging } = scene.stack;
    await scene.provision();
    await app.query("CREATE TABLE items AS SELECT g AS id, g AS n FROM generate_series(1, 20000) g; ANALYZE");
    const s3 = await startS3();
    onTestFinished(() => s3.close());
    const own = { env: s3.env, config: { backup: { worker_enabled: "true" } } };
    const [gateway, ours] = [await scene.gateway(own), await scene.ours("start", own)];
    await logging.query(`
      INSERT INTO gateway_admission_events (event_id, method, route, decision) VALUES ('e', 'POST', '/', 'rejected');
      INSERT INTO gateway_request_log (request_id, time, client) VALUES ('r', 0, 'app');
      INSERT INTO gateway_operation_log (request_id, time, client, table_name, operation, status_code, duration_ms, details)
      SELECT 'r', 0, 'app', 'items', 'fetch', 200, 900, '{"columns": ["id"], "conditions": [{"eq_column": "n", "eq_value": 1}]}'
      FROM generate_series(1, 50)`);
    for (let n = 0; n < 20; n++) await ours.api.query(`SELECT * FROM items WHERE n = ${n}`);
    await ours.api.post("/admin/vacuum-health/refresh", { client_name: "app" });

    const missing: Record<string, string[]> = {};
    /** `path` may depend on what each side answered before. Returns both answers' data. */
    async function compare(method: string, path: string | string[], body?: object, headers?: object) {
      const paths = typeof path === "string" ? [path, path] : path;
      const answers = [];
      for (const [index, { api }] of [gateway, ours].entries())
        answers.push(await api.call(method, paths[index], body, headers));
      for (const { status, text } of answers)
        expect.soft(status, `${method} ${paths[0]} ${text.slice(0, 300)}`).toBeLessThan(300);
      const fields = missingFields(answers[0].body, answers[1].body);
      if (fields.length > 0) missing[`${method} ${paths[0]}`] = fields;
      return answers.map(({ data }) => data);
    }

    const deferred = { "x-athena-client": "app", "x-athena-defer": "true" };
    const receipts = await compare("POST", "/gateway/query", { query: "SELECT 1 AS one" }, deferred);
    const requests = receipts.map(({ request_id }) => `/gateway/deferred/${request_id}`);
    await Promise.all([gateway.ended(receipts[0].request_id), ours.api.ended(receipts[1].request_id)]);
    await compare("GET", requests);
    await compare(
      "POST",
      requests.map((path) => `${path}/requeue`),
    );

    await compare("GET", "/admin/clients");
    await compare("POST", "/admin/clients/statistics/refresh");
    for (const path of [
      "statistics",
      "app/statistics",
      "app/statistics/drilldown?table_name=items&operation=fetch",
    ])
      await compare("GET", `/admin/clients/${path}`);
    await compare("POST", "/admin/clients/app/query-optimizations/refresh", {});
    await logging.query(`
      INSERT INTO query_optimization_recommendations (client_name, recommendation_key, title, proposed_sql)
      VALUES ('app', 'key', 'title', 'CREATE INDEX IF NOT EXISTS theirs ON items (id)')`);
    for (const path of [
      "clients/app/query-optimizations/runs",
      "admission-events",
      "vacuum-health",
      "vacuum-health/app",
    ])
      await compare("GET", `/admin/${path}`);
    const advice = "/admin/clients/app/query-optimizations";
    const advised = await compare("GET", advice);
    await compare(
      "POST",
      advised.map(({ recommendations }) => `${advice}/${recommendations[0].id}/apply`),
      {},
    );

    const schedules = await compare("POST", SCHEDULES, {
      client_name: "app",
      frequency: "daily",
      time: "03:15",
      timeout_seconds: 600,
    });
    const schedulePaths = schedules.map((data) => `${SCHEDULES}/${data?.id ?? data?.schedule?.id}`);
    await compare("GET", SCHEDULES);
    await compare("PATCH", schedulePaths, { enabled: false });
    await compare("DELETE", schedulePaths);

    const backups = await compare("POST", "/admin/backups", { client_name: "app", label: "one" });
    const jobs = backups.map((data) => `/admin/backups/jobs/${data?.job_id}`);
    await until(async () => /"status":"completed"/.test((await gateway.api.get(jobs[0])).text), {
      timeoutMs: 40_000,
    });
    await compare("GET", jobs);
    await compare("GET", "/admin/backups/jobs");
    // The older gateway has no such route.
    if (version !== "3.4.7")
      await compare(
        "GET",
        jobs.map((path) => `${path}/s3-open`),
      );
    await compare("GET", "/admin/backups/config");
    const [, listed] = await compare("GET", "/admin/backups");
    const archives = [".tar.gz", ".dump.gz"].map(
      (ending) =>
        `/admin/backups/${encodeURIComponent(listed.backups.find(({ key }) => key.endsWith(ending)).key)}`,
    );
    expect(
      (await ours.api.post(`${archives[0]}/restore`, { client_name: "app", dry_run: true })).status,
    ).toBe(200);
    await compare(
      "POST",
      archives.map((path) => `${path}/restore`),
      { client_name: "app" },
    );
    await compare("DELETE", jobs);
    await compare("DELETE", archives);
    expect(missing).toEqual({});
  });

  test("its schedules are imported once, with the same times", async () => {
    const scene = await gatewayScene(version);
    await scene.provision();
    const gateway = await scene.gateway();
    const { api, url } = await scene.ours("api", { env: { ATHENA_BACKUP_DIR: await scratchDirectory() } });
    const { uri } = scene.stack.app;
    for (const [label, timing] of Object.entries({
      hourly: { frequency: "hourly", time: "00:20" },
      daily: { frequency: "daily", time: "02:30" },
      sunday: { frequency: "weekly", time: "04:00", day_of_week: 0 },
      weekly: { frequency: "weekly", time: "23:59" },
      monthly: { frequency: "monthly", time: "01:00", day_of_month: 15 },
      long: { frequency: "monthly", time: "01:00", day_of_month: 28 },
      direct: { frequency: "daily", time: "05:00", pg_uri: uri },
      elsewhere: { frequency: "daily", time: "06:00", pg_uri: scene.stack.logging.uri },
    })) {
      const created = await gateway.api.post(SCHEDULES, { client_name: "app", label, ...timing });
      expect(created.status, created.text).toBeLessThan(300);
    }
    async function outcomes(...flags) {
      const env = { ATHENA_JOBS_URL: url, ATHENA_P12_KEY: ADMIN_KEY };
      const { stdout, stderr } = await runCommand(
        ["schedules", "import", "--from", gateway.url, "--json", ...flags],
        { env },
      );
      expect(stderr).toMatch(/1 of 8 schedules/);
      return JSON.parse(stdout)
        .schedules.map(({ outcome }) => outcome)
        .sort();
    }
    const stored = async (side) => (await side.get(SCHEDULES)).data.schedules;
    expect(await outcomes("--dry-run")).toEqual(["failed", ...Array(7).fill("would import")]);
    expect(await stored(api)).toEqual([]);
    expect(await outcomes()).toEqual(["failed", ...Array(7).fill("imported")]);
    expect(await outcomes()).toEqual([...Array(7).fill("already here"), "failed"]);

    const theirs = await stored(gateway.api);
    for (const { label, next_runs } of await stored(api)) {
      const { cron_expression } = theirs.find((each) => each.label === label);
      expect(next_runs, label).toEqual(
        (await api.post(`${SCHEDULES}/preview`, { cron_expression })).data.next_runs,
      );
    }
  });
});
