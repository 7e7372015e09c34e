import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadConfig } from "../../cli/settings.ts";
import { createClient } from "../../sdk/index.ts";
import { scheduleTiming } from "../../src/api/backup-schedules.ts";
import { parseExactJson } from "../../src/api/exact-json.ts";
import { offsetTime } from "../../src/api/offset-time.ts";
import { readEnvFile } from "../../src/config/env-file.ts";
import { didYouMean } from "../../src/config/nearest-key.ts";
import { jobsSchema, maintenanceSchema } from "../../src/config/setting-schemas.ts";
import { toCron } from "../../workers/backup/schedules/schedule-timing.ts";
import { ADMIN_KEY } from "../support/api.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { runCommand } from "../support/service.ts";
import { testStack } from "../support/test-stack.ts";

async function fileOf(content) {
  const path = join(await scratchDirectory(), "file");
  writeFileSync(path, content);
  return path;
}

const ENV = `# Keys\nexport A = "é b" # note\nB=p#ss=word # note\n\nC='#x'\nD=\n`;

test.each([
  ["UTF-8", ENV],
  ["a byte-order mark and CRLF", `\ufeff${ENV.replaceAll("\n", "\r\n")}`],
  ["CR", ENV.replaceAll("\n", "\r")],
  ["UTF-16", Buffer.from(`\ufeff${ENV}`, "utf16le")],
  ["big-endian UTF-16", Buffer.from(ENV, "utf16le").swap16()],
])("an env file with %s", async (_, content) => {
  expect(Object.fromEntries(readEnvFile(await fileOf(content)))).toEqual({
    A: "é b",
    B: "p#ss=word",
    C: "#x",
    D: "",
  });
});

test.each([
  [Buffer.from("A=é", "latin1"), /Save it as UTF-8/],
  ["A=1\nB: secret", /line 2 is not NAME=value\.$/],
  ['A="secret', /line 1 has a quote/],
  ["A=“secret”", /curly/],
])("the env file %s is refused", async (content, cause) => {
  const path = await fileOf(content);
  expect(() => readEnvFile(path)).toThrow(cause);
});

test("~ is the home folder", () => {
  const config = loadConfig({}, { HOME: "/home/ops", ATHENA_DATA_DIR: "~", ATHENA_BACKUP_DIR: "~/backups" });
  expect([config.dataDir, config.backup.stores.default.path]).toEqual(["/home/ops", "/home/ops/backups"]);
});

test.each([
  ["query_timeout_ms", "30s", 30_000],
  ["query_timeout_ms", "1.1 s", 1100],
  ["shutdown_grace_ms", "2min", 120_000],
  ["retention_days", "7d", 7],
  ["retention_days", "12h", 0.5],
  ["max_body_bytes", "8MB", 8_388_608],
  ["max_body_bytes", "8s", undefined],
  ["concurrency", "8MB", undefined],
])("jobs.%s: %s", (key, text, value) =>
  expect(jobsSchema.safeParse({ [key]: text }).data?.[key]).toBe(value),
);

test.each([
  [{ cron_expression: "@daily" }, "0 0 * * *"],
  [{ cron_expression: "0/15 1/6,2 * * *" }, "0-59/15 1-23/6,2 * * *"],
  [{ cron_expression: "30 2 * January Monday-Friday" }, "30 2 * Jan Mon-Fri"],
  [{ frequency: "Daily", time_of_day: "2:30" }, "0 30 2 * * *"],
  [{ frequency: "WEEKLY", day_of_week: "monday" }, "0 0 0 * * 1"],
])("the schedule %j", (timing, cron) => expect(toCron(scheduleTiming.parse(timing)).cron).toBe(cron));

test("a maintenance schedule is read the same way", () => {
  expect(maintenanceSchema.parse({ statistics: "0/15 * * * *" }).statistics).toBe("0-59/15 * * * *");
});

test.each([
  "2030-01-05T13:00:00Z",
  "2030-01-05 13:00:00+00",
  "2030-01-05 18:30:00.000000+05:30",
  "2030-01-05T08:00:00-0500",
  "2030-01-05T14:00+01:00",
  "2030-01-05T13:00:00,000000000+00:00",
  "Sat, 05 Jan 2030 14:00:00 +0100",
  "Sat Jan  5 13:00:00 UTC 2030",
  "Sat Jan  5 04:00:00 PM +03 2030",
  "Sat 05 Jan 2030 01:00:00 PM UTC",
])("the time %s", (text) => expect(Date.parse(offsetTime.parse(text))).toBe(Date.UTC(2030, 0, 5, 13)));

test.each([
  "2030-01-05 13:00:00",
  "2030-01-05",
  "Sat Jan  5 13:00:00 CST 2030",
  "2030-02-30 13:00:00+00",
  "5 Foo 2030 13:00 UTC",
])("the time %s is refused", (text) => expect(offsetTime.safeParse(text).success).toBe(false));

test("only a name that is near is suggested", () => {
  expect(["Reporting", "reprting", "xyz"].map((name) => didYouMean(name, ["app", "reporting"]))).toEqual([
    'Did you mean "reporting"?',
    'Did you mean "reporting"?',
    undefined,
  ]);
});

test("exact numbers add up, print their digits, and are written as numbers", () => {
  const text = "[19.95,19.90,9007199254740993]";
  const [a, b, id] = parseExactJson(text);
  expect(a + b).toBeCloseTo(39.85);
  expect([`${b}`, "id ".concat(id), JSON.stringify([a, b, id])]).toEqual([
    "19.90",
    "id 9007199254740993",
    text,
  ]);
});

test("init writes a config, and overwrites nothing", async () => {
  const folder = await scratchDirectory();
  mkdirSync(join(folder, "config"));
  writeFileSync(join(folder, "config/config.yaml"), "# mine");
  expect((await runCommand(["init", folder, "--with", "prometheus"])).stdout).toMatch(
    /Left .*config.yaml as it is/,
  );
  expect(readFileSync(join(folder, "config/config.yaml"), "utf8")).toBe("# mine");
  expect(readFileSync(join(folder, "config/prometheus/alerts.yml"), "utf8")).toContain("AthenaBackupFailed");
});

test("doctor names its file and all that it passed over, and takes an env file", async () => {
  const cwd = await scratchDirectory();
  const files = {
    ".env": "ATHENA_KEY_12=\"'quoted'\"",
    "config.yml": "",
    "mine.yaml": "shop: postgres://u:secret@127.0.0.1/shop\nclients: {}\nbackup: {bucket: b}\napi: {host: x}",
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
  const env = { DATABASE_URL: "postgres://u:secret@127.0.0.1/x", ATHENA_DATA_DIR: join(cwd, "data") };
  const doctor = async (...args) =>
    (await runCommand(["doctor", "--config", "mine.yaml", ...args], { cwd, env })).stdout;
  const [plain, withFile] = await Promise.all([doctor(), doctor("--env-file", ".env")]);
  for (const said of [
    join(cwd, "mine.yaml"),
    "--env-file .env",
    "--config config.yml",
    "DATABASE_URL",
    '"shop"',
    '"clients"',
    '"backup"',
    "api.host",
  ])
    expect(plain).toContain(said);
  expect(plain).not.toContain("secret");
  expect(withFile).toContain("ATHENA_KEY_12 has quotes");
  expect(withFile).not.toContain(".env was not read");
});

test("a running service: zones, clients' names, columns of one type, and the default wait", async () => {
  const stack = await testStack({ env: { ATHENA_BACKUP_DIR: await scratchDirectory() } });
  const service = await stack.start("api --default-wait 1s");
  const { api } = service;
  expect(service.stdout()).toMatch(/Read the config file .*config\.yaml/);
  expect((await api.query("SELECT 1", { "x-athena-client": "ap" })).body.message).toContain(
    'Did you mean "app"?',
  );

  const path = "/admin/backups/schedules";
  const timing = { client_name: "app", frequency: "daily" };
  expect((await api.post(path, { ...timing, timezone: "BST" })).body.message).toContain("Europe/London");
  const { id } = (await api.post(path, timing)).data;
  await stack.logging.query(
    `UPDATE athena_jobs.schedules SET timezone = 'BST', settings = settings || '{"timezone": "BST"}' WHERE id = $1`,
    [id],
  );
  expect(
    (await api.call("PATCH", `${path}/${id}`, { label: "old", timezone: "BST" })).data.timezone_warning,
  ).toContain("Asia/Dhaka");

  const client = createClient({ url: api.url, key: ADMIN_KEY, client: "app", exactColumns: String });
  const { rows } = await client.query(
    "SELECT n, ARRAY[n] AS list, 1::bigint AS id, 1e20::float8 AS f FROM (VALUES (19.95), (19.90), (NULL)) v (n)",
  );
  expect(rows).toEqual(["19.95", "19.90", null].map((n) => ({ n, list: [n], id: "1", f: 1e20 })));

  const answer = await fetch(`${api.url}/admin/backups`, {
    method: "POST",
    headers: { "x-api-key": ADMIN_KEY },
    body: JSON.stringify({ client_name: "app" }),
    signal: AbortSignal.timeout(20_000),
  });
  expect(answer.status).toBe(202);
});
