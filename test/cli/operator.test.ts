import { readFile, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { gunzipSync } from "node:zlib";
import { generateIdentity, identityToRecipient } from "age-encryption";
import type { Command } from "commander";
import { afterAll, beforeAll, expect, test } from "vitest";
import { chooseService } from "../../cli/operator/find-service.ts";
import { createProgram, runProgram } from "../../cli/operator/program.ts";
import { progressLine } from "../../cli/operator/progress.ts";
import { tableWriter } from "../../cli/operator/table.ts";
import { ADMIN_KEY } from "../support/api.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { launch } from "../support/service.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

let stack: Stack;
let directory: string;
let env: Record<string, string>;

beforeAll(async () => {
  directory = await scratchDirectory();
  stack = await createStack({ env: { ATHENA_BACKUP_DIR: join(directory, "store") } });
  env = { ATHENA_JOBS_URL: (await stack.start()).url, ATHENA_KEY_12: ADMIN_KEY };
});
afterAll(() => stack.close());

function terminalWith({ input = "", tty = false, own = {} } = {}) {
  const printed = { stdout: "", stderr: "" };
  const stream = () => Object.assign(new PassThrough(), { isTTY: tty });
  const output = (name: "stdout" | "stderr") =>
    stream()
      .setEncoding("utf8")
      .on("data", (text) => {
        printed[name] += text;
      });
  const terminal = {
    stdin: stream().end(input),
    stdout: output("stdout"),
    stderr: output("stderr"),
    env: { ...env, ...own },
    interruptible: (work) => work(new AbortController().signal),
  };
  return { terminal, printed };
}

async function run(args: string | string[], options?: Parameters<typeof terminalWith>[0]) {
  const { terminal, printed } = terminalWith(options);
  const status = await runProgram(typeof args === "string" ? args.split(" ") : args, terminal);
  await new Promise(setImmediate);
  return { status, ...printed };
}

async function text(args: string | string[], options?: Parameters<typeof terminalWith>[0]) {
  const { status, stdout, stderr } = await run(args, options);
  expect(status, stderr).toBe(0);
  return stdout;
}

const json = async (args: string) => JSON.parse(await text(`${args} --json`));
const query = (sql: string, ...flags: string[]) => ["query", "-c", "app", sql, ...flags];

test("every --help has an example of its own command, with options that exist", async () => {
  const walk = (
    command: Command,
    path: string[],
    inherited: string[],
  ): { path: string[]; flags: string[] }[] => {
    const flags = [...inherited, ...command.options.map(({ long }) => long)];
    const below = command.commands.flatMap((child) => walk(child, [...path, child.name()], flags));
    return [{ path, flags: [...flags, ...below.flatMap((child) => child.flags)] }, ...below];
  };
  const commands = walk(createProgram(terminalWith().terminal), [], []);
  expect(commands.length).toBeGreaterThan(50);
  for (const { path, flags } of commands) {
    const examples = (await text([...path, "--help"])).split(/\nExamples?:\n/)[1];
    expect(examples, path.join(" ")).toContain(["athena-jobs", ...path].join(" "));
    expect(flags).toEqual(expect.arrayContaining(examples.match(/--[a-z-]+/g) ?? []));
  }
});

test("query prints every digit in each format", async () => {
  const exact = query(
    "SELECT $1::bigint AS big, 1.10 AS price, NULL AS none",
    "--params",
    "[9007199254740993]",
  );
  const row = '{"big":9007199254740993,"price":1.10,"none":null}';
  expect(await text(exact)).toBe("big               price  none\n9007199254740993  1.10   NULL\n");
  expect(await text([...exact, "--json"])).toContain(`"rows":[${row}]}`);
  expect(await text([...exact, "--format", "ndjson"])).toBe(`${row}\n`);
  expect(await text([...exact, "--format", "csv"])).toMatch(
    /^big,price,none\r?\n9007199254740993,1.10,\r?\n$/,
  );
});

test("query prints every page", async () => {
  const many = query("SELECT n, repeat('x', 400) AS pad FROM generate_series(1, 3000) n");
  expect(JSON.parse(await text([...many, "--json"])).rows).toHaveLength(3000);
  expect((await text(many)).trimEnd().split("\n")).toHaveLength(3001);
  const layOut = tableWriter(["a", "b"]);
  expect([layOut([["日本語", 1]]), layOut([["x", 2]])]).toEqual(["a       b\n日本語  1\n", "x       2\n"]);
});

test("query reads stdin, and files as Windows editors save them", async () => {
  const sql = "-- note\r\nSELECT 'é' AS x;\r\n";
  const utf16 = () => Buffer.from(`\ufeff${sql}`, "utf16le");
  const file = join(directory, "query.sql");
  for (const bytes of [Buffer.from(`\ufeff${sql}`), utf16(), utf16().swap16(), utf16().subarray(2)]) {
    await writeFile(file, bytes);
    expect(await text(`query -c app -f ${file}`)).toBe("x\né\n");
  }
  expect(await text("query -c app", { input: sql })).toBe("x\né\n");
  await writeFile(file, Buffer.from(sql, "latin1"));
  expect(await run(`query -c app -f ${file}`)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("UTF-8"),
  });
});

test("control characters do not reach a terminal, and reach a file unchanged", async () => {
  const nasty = "\u001b[2J\u009b\u0007\u202e";
  const select = query(`SELECT '${nasty}' AS "${nasty}"`);
  const shown = [(await run(query(`SELECT '${nasty}'::int`))).stderr];
  for (const format of ["table", "json", "csv", "ndjson"])
    shown.push(await text([...select, "--format", format], { tty: true }));
  const [failed] = (await json("jobs --status failed")).jobs;
  for (const args of ["jobs", "jobs failures", `jobs show ${failed.id}`]) shown.push(await text(args));
  for (const output of shown) {
    expect(output).toContain("[2J");
    expect(output).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
  }
  expect(await text([...select, "--format", "csv"])).toContain(nasty);
  expect(JSON.parse(await text([...select, "--json"])).rows).toEqual([{ [nasty]: nasty }]);
});

test("exits with 1 for a failure and 2 for wrong usage", async () => {
  expect(await run(query("SELECT 1/0"))).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringContaining("22012"),
  });
  const wrong = [
    "jobs nonsense",
    "jobs --status odd",
    "jobs cancel",
    "jobs --limit x",
    "jobs --url nowhere",
    "query -c nobody x",
    "query -c app x --json --format csv",
    "query -c app x --params {}",
    "clients update app",
  ];
  for (const args of wrong) expect((await run(args)).status, args).toBe(2);
  expect((await run("queues", { own: { ATHENA_KEY_12: "wrong" } })).status).toBe(2);
});

test("Ctrl-C cancels a query", async () => {
  const command = launch(query("SELECT pg_sleep(59)"), { env });
  await stack.running("pg_sleep(59)");
  expect(await command.stop("SIGINT")).toBe(1);
  expect(command.stderr()).toContain("cancelled");
  await until(async () => (await stack.backends("pg_sleep(59)")).length === 0);
});

test("a closed pipe is not a failure", async () => {
  const command = launch(query("SELECT repeat('x', 400) FROM generate_series(1, 10000)", "--format", "csv"), {
    env,
  });
  command.child.stdout.once("data", () => command.child.stdout.destroy());
  expect([await command.exited, command.stderr()]).toEqual([0, ""]);
});

test("pauses a queue, and cancels and requeues in bulk only when confirmed", async () => {
  await text("queues pause gateway_query");
  expect(await text("queues")).toMatch(/gateway_query +paused/);
  const { request_id } = JSON.parse(await text(query("SELECT 7 AS n", "--detach", "--json")));
  const cancel = "jobs cancel --status queued -c app";
  expect(await run(cancel, { input: "y\n" })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("--yes"),
  });
  expect((await run(cancel, { tty: true, input: "n\n" })).status).toBe(1);
  expect((await run(cancel, { tty: true })).status).toBe(1);
  expect(await json(`${cancel} --dry-run`)).toEqual({ matched: 1, changed: 0 });
  expect(await text(cancel, { tty: true, input: "y\n" })).toBe("Cancelled 1 of 1.\n");
  await text(`jobs requeue ${request_id}`);
  await text("queues resume gateway_query");
  expect(await text(`jobs result ${request_id}`)).toBe("n\n7\n");
  expect((await run(`jobs requeue ${request_id}`)).status).toBe(2);
});

test("backs up, downloads, restores and deletes", async () => {
  await stack.app.query("CREATE TABLE kept AS SELECT 1 AS n");
  const { key } = await json("backups create app --label first");
  expect(await text("backups")).toMatch(new RegExp(`${key}.*first`));
  const file = join(directory, "saved.gz");
  await text(`backups download ${key} -o ${file}`);
  expect(
    gunzipSync(await readFile(file))
      .subarray(0, 5)
      .toString(),
  ).toBe("PGDMP");
  expect((await stat(file)).mode & 0o077).toBe(0);
  expect((await run(`backups download ${key} -o ${file}`)).status).toBe(2);

  await stack.app.query("DELETE FROM kept");
  expect((await run(`backups restore ${key} -c app`, { tty: true, input: "y\n" })).status).toBe(1);
  expect(await stack.app.query("SELECT n FROM kept")).toEqual([]);
  expect(await text(`backups restore ${key} -c app`, { tty: true, input: "app\n" })).toContain(
    `Restored ${key}`,
  );
  expect(await stack.app.query("SELECT n FROM kept")).toEqual([{ n: 1 }]);
  expect(await text("backups jobs")).toMatch(/restore +app +completed/);
  expect(await text("backups store")).toContain(directory);
  await text(`backups delete ${key} --yes`);
  expect((await json("backups")).backups).toEqual([]);
  expect(progressLine({ stage: "dumping", percent: 50, bytes: 2048 }, 3000)).toMatch(
    /^\[={12} {12}\] 50% dumping 2.0 KiB 3s$/,
  );
});

test("lists an archive's contents, and restores a part, as a dry run or into a new database", async () => {
  await stack.app.query(`CREATE SCHEMA shop; CREATE TABLE shop."a,b" AS SELECT 1 AS n;
    CREATE TABLE shop.other AS SELECT 1 AS n`);
  const { key } = await json("backups create app");
  expect(await text(`backups contents ${key}`)).toMatch(/shop\."a,b" +definition and rows/);
  expect(await text(`backups contents ${key} --all`)).toMatch(/SCHEMA +shop/);
  await stack.app.query(`DELETE FROM shop."a,b"; DELETE FROM shop.other;
    CREATE VIEW shop.newer AS TABLE shop.other`);

  const restore = `backups restore ${key} -c app`;
  expect(await text(`${restore} --dry-run`)).toMatch(
    /Nothing was changed.*Would drop.*shop\.other.*Would create.*--drop-newer-objects.*shop\.newer/s,
  );
  const copy = `${stack.app.name}_copy`;
  expect(await text(`${restore} --new-database ${copy} --schema shop --exclude shop.other`)).toMatch(
    new RegExp(`new database "${copy}"\nLeft out.*shop.other`, "s"),
  );
  await stack.app.query(`DROP DATABASE ${copy}`);
  expect((await run(`${restore} --table shop."a,b"`)).stderr).toContain('replaces table shop."a,b" in "app"');
  await text(`${restore} --table shop."a,b" --yes`);
  expect(await stack.app.query(`TABLE shop."a,b" UNION ALL TABLE shop.other`)).toEqual([{ n: 1 }]);
});

test("a partial archive or schedule says so, and a schedule's lists can be cleared", async () => {
  await stack.app.query("CREATE SCHEMA part; CREATE TABLE part.bulky AS SELECT 1 AS n");
  const flags = "--schema part --exclude-table-data part.bulky --compression zstd --verify-on app";
  const stored = await text(`backups create app ${flags}`);
  expect(stored).toContain("partial: only schemas part; without the rows of part.bulky\nIt is verified.");
  const key = stored.split(/\s/)[1];
  expect(key).toMatch(/\.zst$/);
  expect(await text("backups")).toMatch(/\.zst .* yes +partial/);
  expect(await text(`backups contents ${key}`)).toMatch(/partial +only.*part\.bulky +definition only/s);

  const { id } = await json(`schedules create app --frequency daily --time 02:30 ${flags}`);
  expect(await text("schedules")).toContain("partial");
  expect(await json(`schedules update ${id} --no-schema --compression default`)).toMatchObject({
    schemas: null,
    compression: null,
    exclude_table_data: ["part.bulky"],
    verify: true,
    verify_on: "app",
  });
  expect(await json(`schedules update ${id} --no-verify-on`)).toMatchObject({
    verify: true,
    verify_on: null,
  });
  await text(`schedules update ${id} --verify-on app`);
  await text(`schedules update ${id} --no-exclude-table-data --no-verify`);
  expect(await text(`schedules show ${id}`)).not.toMatch(/partial|verify_on/);
  await text(`schedules delete ${id} -y`);
});

test("an encrypted archive is marked, says why it is unverified, and downloads as stored", async () => {
  const sealed = await testStack({
    env: {
      ATHENA_BACKUP_DIR: join(directory, "sealed"),
      ATHENA_BACKUP_AGE_RECIPIENTS: await identityToRecipient(await generateIdentity()),
    },
  });
  const there = { own: { ATHENA_JOBS_URL: (await sealed.start()).url } };
  expect((await run("backups create app --verify", there)).status).toBe(1);
  const { stdout, stderr } = await run("backups", there);
  expect(stdout).toMatch(/\.age .* FAILED +encrypted/);
  expect(stderr).toMatch(/Not verified: .*ATHENA_BACKUP_AGE_IDENTITY_FILE/);
  const file = join(directory, "saved.age");
  await text(`backups download ${stdout.match(/\S+\.age/)?.[0]} -o ${file}`, there);
  expect(await readFile(file, "latin1")).toMatch(/^age-encryption/);
});

test("a schedule keeps the settings that an update does not name", async () => {
  const { id } = await json("schedules create app --frequency daily --time 02:30 --keep-daily 7 --verify");
  expect(await json(`schedules update ${id} --keep-last 2 --no-enabled`)).toMatchObject({
    enabled: false,
    verify: true,
    retention: { keep_daily: 7, keep_last: 2 },
  });
  expect((await json(`schedules update ${id} --keep-all`)).retention).toBeNull();
  expect(await text("schedules")).toMatch(/daily 02:30\S* UTC +disabled/);
  expect(await text("schedules preview --frequency daily --time 04:15")).toContain("T04:15:00Z");
  await text(`schedules delete ${id} -y`);
  expect((await run(`schedules show ${id}`)).status).toBe(1);
});

test("runs the maintenance jobs, and applies and dismisses advice", async () => {
  await stack.app.query(
    "CREATE TABLE t (a int, b int); CREATE INDEX ON t (a); CREATE INDEX ON t (a); CREATE INDEX ON t (b); CREATE INDEX ON t (b)",
  );
  expect((await json("vacuum refresh")).snapshots).toHaveLength(2);
  expect(await text("vacuum show app")).toContain("total_dead_rows");
  await until(async () => /^app /m.test(await text("stats refresh")));
  expect(await text("stats show app")).toContain("total_requests");
  expect((await json("stats drilldown app t insert")).rows).toEqual([]);
  const { recommendations } = await json("optimize refresh app");
  const [first, second] = recommendations.filter(({ kind }) => kind === "drop_duplicate_index");
  expect(await text(`optimize show app ${first.id}`)).toContain(first.sql);
  expect(await run(`optimize apply app ${first.id}`)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(first.sql),
  });
  expect((await json(`optimize apply app ${first.id} -y --actor ann`)).result).toMatchObject({
    status: "applied",
    actor: "ann",
  });
  await text(`optimize dismiss app ${second.id} -y`);
  expect(await text("optimize app --status dismissed")).toContain(second.sql);
  expect(await text("optimize runs app")).toContain("completed");
});

test("manages clients and keys", async () => {
  await text("clients create extra --uri -", { input: `${stack.app.uri}\n` });
  const key = (await text("keys create reports -c extra --rights gateway.query")).trim();
  const asKey = async () =>
    (await run(["query", "-c", "extra", "SELECT 1"], { own: { ATHENA_KEY_12: key } })).status;
  expect(await asKey()).toBe(0);
  await text("clients freeze extra");
  expect(await text("clients")).toMatch(/extra +frozen/);
  await text("clients unfreeze extra");
  const id = key.slice(4, 20);
  expect((await json(`keys update ${id} --name other`)).record).toMatchObject({
    client_name: "extra",
    is_active: true,
    rights: ["gateway.query"],
  });
  expect((await json(`keys update ${id} --no-client`)).record.client_name).toBeNull();
  expect(await text("keys")).toContain(id);
  await text(`keys revoke ${id} -y`);
  expect(await asKey()).toBe(2);
  await text("clients delete extra -y");
  expect(await text("clients")).not.toContain("extra");
});

test("the embedded key is for the embedded URL only", () => {
  const embedded = { url: "http://127.0.0.1:5000", adminKey: "secret" };
  expect(chooseService({}, embedded)).toEqual({ url: embedded.url, key: "secret" });
  expect(chooseService({ url: `${embedded.url}/` }, embedded).key).toBe("secret");
  expect(() => chooseService({ url: "http://127.0.0.1:5001" }, embedded)).toThrow("ATHENA_KEY_12");
  expect(() => chooseService({}, undefined)).toThrow("athena-jobs start");
});
