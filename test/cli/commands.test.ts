import { rm } from "node:fs/promises";
import { execa } from "execa";
import { expect, onTestFailed, onTestFinished, test } from "vitest";
import { apiAt } from "../support/api.ts";
import { createDatabase, scratchDirectory } from "../support/postgres.ts";
import { runCommand, startProcess } from "../support/service.ts";
import { until } from "../support/until.ts";

const DOWN = "postgres://user:hunter2@127.0.0.1:1/athena_logging";

test.each([
  ["an unknown command", ["strat"], {}, /unknown command/],
  ["an unknown flag", ["api", "--prot", "1"], {}, /--prot/],
  ["api without a database", ["api"], {}, /POSTGRES_ATHENA_LOGGING_URI/],
  ["api without a key", ["api"], { env: { POSTGRES_ATHENA_LOGGING_URI: DOWN } }, /ATHENA_KEY_12/],
  [
    "an unknown kind",
    ["worker", "--kinds", "gateway_query,nope"],
    { env: { POSTGRES_ATHENA_LOGGING_URI: DOWN } },
    /"nope"/,
  ],
  ["a misspelt setting", ["start"], { config: { jobs: { concurency: 1 } } }, /concurency.*concurrency/],
])("%s exits with status 2 and names the cause", async (_name, args, options, cause) => {
  expect(await runCommand(args, options)).toMatchObject({ status: 2, stderr: expect.stringMatching(cause) });
});

test("migrate can be run many times at once, and fails with status 1 when the database is down", async () => {
  const logging = await createDatabase();
  const runs = await Promise.all(
    [1, 2, 3].map(() => runCommand(["migrate"], { env: { POSTGRES_ATHENA_LOGGING_URI: logging.uri } })),
  );
  expect(runs.map(({ status, stderr }) => [status, stderr])).toEqual([
    [0, ""],
    [0, ""],
    [0, ""],
  ]);
  expect(runs.filter(({ stdout }) => stdout.includes("Migrated"))).toHaveLength(1);

  const down = await runCommand(["migrate"], { env: { POSTGRES_ATHENA_LOGGING_URI: DOWN } });
  expect(down).toMatchObject({ status: 1, stderr: expect.stringContaining("ECONNREFUSED") });
  expect(down.stdout + down.stderr).not.toContain("hunter2");
});

test("start with nothing set prints commands that defer a query and show its rows, and can back up and restore", async () => {
  const dataDir = await scratchDirectory();
  const env = { ATHENA_DATA_DIR: dataDir, ATHENA_KEY_12: undefined };
  const service = await startProcess(["start"], { env });
  onTestFailed(() => console.error(service.output()));
  onTestFinished(async () => {
    await service.stop("SIGTERM");
    await rm(dataDir, { recursive: true });
  });
  await until(() => service.stdout().includes("REQUEST_ID"));
  const [defer, read] = service.stdout().match(/curl .*/g);
  const shell = async (command) => JSON.parse((await execa(command, { shell: true })).stdout).data;
  const { request_id } = await shell(defer);
  expect((await shell(read.replace("REQUEST_ID", request_id))).result.rows).toHaveLength(3);

  const api = apiAt(service.url);
  const asAdmin = { "x-api-key": /Admin key: +(\S+)/.exec(service.stdout())[1], "x-athena-client": "demo" };
  const { key } = (await api.post("/admin/backups", { client_name: "demo" }, asAdmin)).data;
  expect((await api.query("DROP TABLE orders CASCADE", asAdmin)).status).toBe(200);
  expect((await api.post(`/admin/backups/${key}/restore`, { client_name: "demo" }, asAdmin)).status).toBe(
    200,
  );
  expect((await api.query("SELECT FROM orders LIMIT 1", asAdmin)).data.row_count).toBe(1);

  expect(await runCommand(["start"], { env })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/already|another/i),
  });
  expect(await service.stop("SIGTERM")).toBe(0);
});
