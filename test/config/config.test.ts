// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the config file has its own ${VARIABLE} syntax

import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadConfig } from "../../cli/settings.ts";
import { resolveTemplate } from "../../src/config/load-config.ts";
import { UsageError } from "../../src/config/usage-error.ts";
import { reviewRecipients } from "../../workers/backup/settings/read-format.ts";
import { scratchDirectory } from "../support/postgres.ts";

const directory = await scratchDirectory();

function fileWith(content) {
  const path = join(directory, `${randomUUID()}.yaml`);
  writeFileSync(path, content);
  return path;
}

const load = (content, env = {}, flags = {}) => loadConfig({ config: fileWith(content), ...flags }, env);

function refusal(content, env = {}, flags = {}) {
  expect(() => load(content, env, flags)).toThrow(UsageError);
  try {
    load(content, env, flags);
  } catch (error) {
    return error.message;
  }
}

test("the sample file changes nothing, and the values in its comments are the defaults", () => {
  const defaults = load("");
  expect(defaults).toMatchObject({ port: 4053, host: "127.0.0.1", loggingUri: undefined, clients: [] });
  expect(loadConfig({}, {})).toEqual(defaults);
  const uncommented = readFileSync("config/config.yaml", "utf8").replace(/^# (?![A-Z])/gm, "");
  expect(load(uncommented)).toEqual({
    ...defaults,
    clients: [expect.objectContaining({ name: "reporting" })],
    directUris: [expect.objectContaining({ name: "reporting" })],
  });
});

test("a flag beats the environment, which beats the file", () => {
  const file = "api: {port: 1}";
  expect(load(file).port).toBe(1);
  expect(load(file, { PORT: "2" }).port).toBe(2);
  expect(load(file, { PORT: "2", HOST: "a" }, { port: "0", host: "b" })).toMatchObject({
    port: 0,
    host: "b",
  });
  expect(loadConfig({}, { ATHENA_CONFIG_PATH: fileWith(file) }).port).toBe(1);
  expect(load(file, { ATHENA_CONFIG_PATH: fileWith("api: {port: 3}") }).port).toBe(1);
});

test("an empty variable is an unset one", () => {
  expect(load("", { PORT: "", HOST: " ", ATHENA_KEY_12: "", ATHENA_BACKUP_S3_BUCKET: "" })).toEqual(load(""));
});

test("a gateway's own file is read", () => {
  const config = load(
    `urls:
  - cache: redis://cache
api:
  - port: "4060"
  - keep_alive_secs: 15
postgres_clients:
  - athena_logging: "\${LOG_URI}"
  - 007: postgres://app:\${SECRET}@db/app
  - unset: \${NOT_SET}
  - broken: mysql://db
gateway:
  - logging_client: athena_logging
  - admission_limit_enabled: "true"
  - admission_defer_route_prefixes: "/gateway/query, /gateway/fetch"
jobs: {retention_days: 0.5}
maintenance: {statistics: false, log_retention_days: "30"}`,
    { LOG_URI: "postgres://db/log", SECRET: "$&x" },
  );
  expect(config).toMatchObject({
    port: 4060,
    loggingUri: "postgres://db/log",
    clients: [
      { name: "007", template: "postgres://app:${SECRET}@db/app", uri: "postgres://app:$&x@db/app" },
      { name: "unset", uri: undefined, problem: expect.stringContaining("NOT_SET") },
      { name: "broken", uri: undefined, problem: expect.stringContaining("postgres://") },
    ],
    gateway: {
      admission_limit_enabled: true,
      admission_defer_route_prefixes: ["/gateway/query", "/gateway/fetch"],
    },
    jobs: { retention_days: 0.5 },
    maintenance: { statistics: false, log_retention_days: 30 },
  });
});

test("a listed logging database never gives way to embedded mode", () => {
  const file = "postgres_clients:\n  athena_logging: ${LOG_URI}";
  expect(refusal(file)).toMatch(/postgres_clients.athena_logging: .*LOG_URI is not set/);
  expect(load(file, { POSTGRES_ATHENA_LOGGING_URI: "host=db" })).toMatchObject({
    loggingUri: "host=db",
    clients: [],
  });
});

test("shell syntax in a template is reported", () => {
  expect(resolveTemplate("postgres://${HOST:-db}/app", {}).problem).toContain("${NAME}");
});

describe("a file reads the same when saved with", () => {
  const text = "jobs:\n  concurrency: 3\npostgres_clients:\n  shop: postgres://db/café\n";
  test.each([
    ["a byte-order mark", `\ufeff${text}`],
    ["CRLF", text.replaceAll("\n", "\r\n")],
    ["UTF-16LE", Buffer.from(text, "utf16le")],
    ["UTF-16LE and a mark", Buffer.from(`\ufeff${text}`, "utf16le")],
    ["UTF-16BE", Buffer.from(text, "utf16le").swap16()],
    ["UTF-16BE and a mark", Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
  ])("%s", (_, content) => {
    expect(load(content)).toMatchObject({
      jobs: { concurrency: 3 },
      clients: [{ uri: "postgres://db/café" }],
    });
  });
});

test.each([
  ["jobs: {concurency: 1}", /\.yaml: jobs .*"concurency".*Did you mean "concurrency"/],
  ["job: {concurrency: 1}", /"job" is not a section. Did you mean "jobs"/],
  ["Maintenence: {statistics: false}", /Did you mean "maintenance"/],
  ["postgres-clients: {}", /Did you mean "postgres_clients"/],
  ["jobs: {timeout: 1}", /Did you mean "query_timeout_ms"/],
  ["maintenance: {vacuum: false}", /Did you mean "vacuum_health"/],
  ["jobs: {concurrency: 0}", /jobs.concurrency must be a whole number from 1/],
  ["jobs: {worker_timeout_ms: 999}", /worker_timeout_ms must be a whole number from 1000/],
  ["jobs: [{concurrency: 1}, {concurrency: 2}]", /"concurrency" twice/],
  ["jobs: hunter2", /jobs must be a map/],
  ["jobs:\n\u00a0\u00a0concurrency: 1", /line 2 has a no-break space/],
  ["jobs:\n\tconcurrency: 1", /line 2.*tabs/],
  ["gateway: {admission_limit_enabled: hunter2}", /admission_limit_enabled must be true or false/],
  ["maintenance: {statistics: '61 * * * *'}", /statistics must be a cron expression/],
  ["maintenance: {statistics: '0 0 31 2 *'}", /statistics must be a cron expression/],
  ["maintenance: {log_retention_days: true}", /log_retention_days must be a number of days/],
  ['postgres_clients:\n  a: "postgres://u:hunter2@db', /invalid YAML at line 2/],
  ["postgres_clients:\n  a: *hunter2", /invalid YAML/],
  ["postgres_clients: {postgres://u:hunter2@db}", /postgres_clients has a malformed key/],
  [Buffer.from("# caf\xe9\n", "latin1"), /Save it as UTF-8/],
])("the file %j is refused with the cause and no secret", (content, cause) => {
  expect(refusal(content)).toMatch(cause);
  expect(refusal(content)).not.toContain("hunter2");
});

test.each([
  [{ PORT: "65536" }, /PORT must be/],
  [{ LOG_LEVEL: "loud" }, /LOG_LEVEL must be one of/],
  [{ POSTGRES_ATHENA_LOGGING_URI: "postgres://u:hunter2/x@db" }, /LOGGING_URI: .*%2F/],
  [{ ATHENA_BACKUP_S3_BUCKET: "b", ATHENA_BACKUP_DIR: "d" }, /Choose one store/],
  [{ ATHENA_BACKUP_S3_BUCKET: "b", ATHENA_BACKUP_S3_SECRET_KEY: "hunter2" }, /Set both/],
  [{ ATHENA_BACKUP_S3_BUCKET: "b", ATHENA_BACKUP_S3_ENDPOINT: "minio:9000" }, /ENDPOINT must be a URL/],
  [{ ATHENA_BACKUP_S3_ENDPOINT: "http://minio" }, /without ATHENA_BACKUP_S3_BUCKET/],
  [{ ATHENA_BACKUP_DIR: "d", ATHENA_BACKUP_S3_PREFIX: "../up" }, /PREFIX must be/],
])("the environment %j is refused with the cause and no secret", (env, cause) => {
  expect(refusal("", env)).toMatch(cause);
  expect(refusal("", env)).not.toContain("hunter2");
});

test("a named file must exist", () => {
  expect(refusal("", {}, { config: join(directory, "absent.yaml") })).toMatch(
    /absent.yaml: it does not exist/,
  );
});

test("the backup store is a bucket or a directory", () => {
  const store = (env) => load("", env).backup.stores.default;
  expect(store({})).toBeUndefined();
  expect(store({ ATHENA_BACKUP_DIR: "/srv/b" })).toEqual({
    type: "directory",
    path: "/srv/b",
    prefix: "backups",
  });
  expect(
    store({ ATHENA_BACKUP_S3_BUCKET: "b", ATHENA_BACKUP_S3_PREFIX: "/a/b/", AWS_REGION: "eu-west-1" }),
  ).toEqual({
    type: "s3",
    bucket: "b",
    prefix: "a/b",
    region: "eu-west-1",
  });
});

test("the gateway's provider and account id lead to Cloudflare R2, and never to AWS by mistake", () => {
  const store = (env) =>
    loadConfig({}, { ATHENA_BACKUP_S3_BUCKET: "b", AWS_REGION: "eu-west-1", ...env }).backup.stores.default;
  expect(
    store({ ATHENA_BACKUP_S3_PROVIDER: "Cloudflare-R2", ATHENA_BACKUP_S3_ACCOUNT_ID: "abc1" }),
  ).toMatchObject({
    endpoint: "https://abc1.r2.cloudflarestorage.com",
    region: "auto",
  });
  expect(store({ ATHENA_BACKUP_S3_PROVIDER: "aws" })).toMatchObject({
    endpoint: undefined,
    region: "eu-west-1",
  });
  expect(() => store({ ATHENA_BACKUP_S3_PROVIDER: "r2" })).toThrow("ACCOUNT_ID");
  expect(() => store({ ATHENA_BACKUP_S3_PROVIDER: "minio" })).toThrow("ENDPOINT");
  expect(() => store({ ATHENA_BACKUP_S3_ACCOUNT_ID: "abc1" })).toThrow("PROVIDER");
});

test.each([
  ["far: {bucket: b, sse: aes128}", "backup_stores.far.sse must be AES256 or aws:kms"],
  ["far: {bucket: b, sse: AES256, kms_key_id: k}", "kms_key_id needs"],
  ["far: {bucket: b, lock_mode: COMPLIANCE}", "lock_mode is set without"],
  ["far: {bucket: b, lock_days: 1.5}", "whole number"],
  ["far: {dir: /b, lock_days: 1}", "lock_days is set without"],
  ["far: {buckit: b}", 'the key "buckit"'],
  ["far: {prefix: p}", "needs a dir or a bucket"],
  ["far: {dir: /a}", 'same place as the store "default"'],
  ["default: {dir: /b}", "the store from the environment"],
  ['far: {bucket: "$'.concat('{NOT_SET}"}'), "NOT_SET, which is not set"],
])("the store %s is refused", (store, words) => {
  expect(() => load(`backup_stores:\n  ${store}`, { ATHENA_BACKUP_DIR: "/a" })).toThrow(words);
});

test("a post-quantum recipient beside a classical one draws a warning", () => {
  expect(reviewRecipients(["age1pq1abc", "age1abc"])).toHaveLength(1);
  expect([...reviewRecipients(["age1pq1abc"]), ...reviewRecipients(["age1abc", "age1def"])]).toEqual([]);
});
