import { PassThrough } from "node:stream";
import { afterAll, beforeAll, expect, test } from "vitest";
import { runProgram } from "../../cli/operator/program.ts";
import { sqlPointer } from "../../cli/operator/sql-pointer.ts";
import { fittedTable } from "../../cli/operator/table.ts";
import { describeJob } from "../../sdk/index.ts";
import { ADMIN_KEY, type Api } from "../support/api.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { until } from "../support/until.ts";

let stack: Stack;
let api: Api;

beforeAll(async () => {
  stack = await createStack({ env: { ATHENA_BACKUP_DIR: await scratchDirectory() } });
  ({ api } = await stack.start("api"));
  await stack.start("worker");
});
afterAll(() => stack.close());

function start(...args: string[]) {
  const printed = { stdout: "", stderr: "" };
  const output = (name: "stdout" | "stderr") =>
    new PassThrough().setEncoding("utf8").on("data", (text) => {
      printed[name] += text;
    });
  const ended = runProgram(args, {
    stdin: new PassThrough().end(),
    stdout: output("stdout"),
    stderr: output("stderr"),
    env: { ATHENA_JOBS_URL: api.url, ATHENA_KEY_12: ADMIN_KEY },
    interruptible: (work) => work(new AbortController().signal),
  }).then(async (status) => {
    await new Promise(setImmediate);
    return { status, ...printed };
  });
  return { printed, ended };
}
const run = (line: string) => start(...line.split(" ")).ended;

test("query, clients and queues all say why a worker cannot connect", async () => {
  const wrong = new URL(stack.app.uri);
  wrong.username = "nobody_here";
  await api.post("/admin/clients", { client_name: "locked", pg_uri: wrong.href });
  const query = start("query", "-c", "locked", "SELECT 1", "--max-attempts", "20");
  await until(() => /Waiting: Workers cannot connect to "locked": .*nobody_here/.test(query.printed.stderr));
  expect((await run("clients")).stdout).toMatch(/locked +unreachable .*"nobody_here"/);
  expect((await run("queues")).stdout).toMatch(/cannot connect to "locked" .*nobody_here/);
  await api.call("PATCH", "/admin/clients/locked", { pg_uri: stack.app.uri });
  expect((await query.ended).status).toBe(0);
});

test("a SQL error shows its line and a caret, also when the job is found again by search and number", async () => {
  const pointer = "LINE 2: SELECT '日本', nope\n                       ^\n";
  const { stderr } = await start("query", "-c", "app", "SELECT 1;\r\nSELECT '日本',\tnope").ended;
  expect(stderr).toContain(pointer);
  expect(stderr).not.toContain("position");
  const [{ number }] = JSON.parse((await run("jobs --search NOPE --since 1h --json")).stdout).jobs;
  expect((await run(`jobs show #${number}`)).stdout).toContain(pointer);
  for (const verb of ["result", "watch"])
    expect((await run(`jobs ${verb} ${number}`)).stderr).toContain(pointer);
  const [line, caret] = sqlPointer(`${"😀".repeat(3)}${"x".repeat(200)}!${"y".repeat(200)}`, 204).split("\n");
  expect([line[caret.length - 1], line.length < 80]).toEqual(["!", true]);
});

test("pauses a client, runs a delayed job now, cancels several, and lists who did so", async () => {
  await run("queues pause --client app");
  expect((await run("queues")).stdout).toContain('The queue of "app" was paused by admin');
  expect((await run("queues pause gateway_query --client app")).status).toBe(2);
  await run("queues resume --client app");
  const later = () => api.defer("SELECT 1", { "x-athena-run-at": "2099-01-01T00:00:00Z" });
  const [first, ...others] = [await later(), await later(), await later()];
  expect((await run("jobs --delayed")).stdout.match(/not due until 2099/g)).toHaveLength(3);
  await run(`jobs run-now ${first}`);
  expect((await api.ended(first)).status).toBe("completed");
  expect(await run(`jobs cancel ${first} ${others.join(" ")} --yes`)).toMatchObject({
    status: 1,
    stdout: "Cancelled 2 of 3.\n",
    stderr: expect.stringContaining(`${first}: It has already ended.`),
  });
  expect((await run("audit --since 1h")).stdout).toMatch(/admin +Queue paused +client_name: app/);
  await until(async () => (await run("queues history --client app")).stdout.includes("COMPLETED"));
});

test("lists say when a restore was a dry run, and put a failure's cause first", async () => {
  const { key } = (await api.post("/admin/backups", { client_name: "app" })).data;
  await run(`backups restore ${key} -c app --dry-run --new-database copy`);
  expect((await run("backups jobs")).stdout).toContain("restore (dry run, to copy)");
  expect((await run("jobs --kind restore")).stdout).toContain(
    'Dry run of restoring "app" into the new database',
  );
  const error = { code: "restore_blocked", message: "A view is in the way." };
  expect(describeJob({ kind: "restore", client_name: "app", error, payload: { key } })).toBe(
    `A view is in the way. (Restore "app" from ${key})`,
  );
  for (const { kind } of (await api.get("/admin/queues")).data.queues)
    expect(describeJob({ kind, client_name: "app", error: null }) === undefined, kind).toBe(
      kind.startsWith("gateway_"),
    );
});

test.each([50, 60, 80, 100, 200])("a table fits %i columns and breaks no word", (width) => {
  const row = [
    "0198c1a2-7b3e-7c41-9d55-3f0a6e2b8c17",
    "failed",
    "password authentication failed for user ".repeat(3),
  ];
  const text = fittedTable(["ID", "STATUS", "MESSAGE"], [row], width);
  expect(Math.max(...text.split("\n").map((line) => line.length))).toBeLessThanOrEqual(width);
  expect(text.match(/\b[a-z\d][a-z\d-]*/g)).toEqual(row.join(" ").trim().split(" "));
});
