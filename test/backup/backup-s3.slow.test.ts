import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { execa } from "execa";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { ADMIN_KEY, type Api } from "../support/api.ts";
import { ASYNC, backupCalls, contents, lockTable, pgDump, programPath } from "../support/backups.ts";
import { createDatabase, queryOnce, scratchDirectory, type TestDatabase } from "../support/postgres.ts";
import { startS3, type TestS3 } from "../support/s3.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

let s3: TestS3;
let stack: Stack;
let api: Api;
let calls: ReturnType<typeof backupCalls>;
const db: Record<string, TestDatabase> = {};

beforeAll(async () => {
  s3 = await startS3();
  for (const name of ["rich", "copy", "bulky"]) db[name] = await createDatabase();
  await db.rich.query(await readFile(new URL("../support/rich-schema.sql", import.meta.url), "utf8"));
  // About 20 MB that does not compress, so three parts.
  await db.bulky.query(
    "CREATE TABLE noise AS SELECT gen_random_uuid() a, gen_random_uuid() b FROM generate_series(1, 450000)",
  );
  const latin1 = new URL(`/${db.rich.name}_latin1`, db.rich.uri).href;
  await db.rich.query(
    `CREATE DATABASE ${db.rich.name}_latin1 TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'`,
  );
  db.latin1 = { ...db.rich, uri: latin1, query: (sql) => queryOnce(latin1, sql) };
  stack = await createStack({
    env: s3.env,
    clients: Object.fromEntries(Object.entries(db).map(([name, { uri }]) => [name, uri])),
  });
  await stack.app.query("CREATE TABLE items (id int PRIMARY KEY); INSERT INTO items VALUES (1), (2)");
  ({ api } = await stack.start());
  calls = backupCalls(api);
});
afterEach(() => s3.fault(undefined));
afterAll(async () => {
  await stack.close();
  await s3.close();
});

const items = async () => (await stack.app.query("SELECT id FROM items ORDER BY id")).map(({ id }) => id);
const isPart = ({ url }) => url.includes("partNumber=");

describe("a database with a bit of everything", () => {
  let key: string;
  let original: string;

  test("is backed up, verified and listed", async () => {
    original = await contents(db.rich);
    const label = "перед миграцией 🌙\n";
    const { data, text } = await calls.backUp("rich", { label, verify: true });
    expect(data, text).toMatchObject({
      job_id: expect.any(Number),
      client_name: "rich",
      label,
      status: "completed",
    });
    key = data.key;
    expect(key).toMatch(new RegExp(`^${s3.prefix}/rich/\\d{8}T[\\d.]+Z-[\\w-]+\\.dump\\.gz$`));
    const archive = await s3.get(key);
    const sha256 = createHash("sha256").update(archive).digest("hex");
    expect(await calls.listed("rich")).toMatchObject([
      {
        key,
        s3_key: key,
        s3_bucket: s3.bucket,
        label,
        sha256,
        size_bytes: archive.length,
        job_id: data.job_id,
        verified_at: expect.any(String),
      },
    ]);
    expect(await calls.log(data.job_id)).toContain("Verified 6 tables and 503 rows");
    expect(
      await db.rich.query("SELECT FROM pg_database WHERE datname LIKE $1", [
        `athena_verify_${data.job_uuid.replaceAll("-", "")}%`,
      ]),
    ).toEqual([]);

    const download = await fetch(`${api.url}/admin/backups/${key}/download`, {
      headers: { apikey: ADMIN_KEY },
    });
    expect(download.headers.get("content-type")).toBe("application/gzip");
    expect(Buffer.from(await download.arrayBuffer()).equals(archive)).toBe(true);
    const signed = await fetch((await api.get(`/admin/backups/jobs/${data.job_id}/s3-open`)).data.url);
    expect(Buffer.from(await signed.arrayBuffer()).equals(archive)).toBe(true);
  });

  test("is restored into an empty database, and over a changed one, with the same schema and data", async () => {
    const first = await calls.restore(key, "copy");
    expect(first.data, first.text).toMatchObject({
      key,
      client_name: "copy",
      status: "completed",
      not_applied: 0,
    });
    expect(await contents(db.copy)).toBe(original);
    await db.copy.query(
      "DROP VIEW busy; DELETE FROM events; SELECT nextval('tickets'), lo_put(4242, 0, 'x'); ALTER TABLE events ADD extra int",
    );
    const second = await calls.restore(key, "copy");
    expect(second.status, second.text).toBe(200);
    expect(await contents(db.copy)).toBe(original);
  });

  test("is restored by stock gunzip and pg_restore", async () => {
    const target = await createDatabase();
    const stock = 'gunzip -c | "$0" --exit-on-error -d "$1"';
    await execa("sh", ["-c", stock, await programPath("pg_restore"), target.uri], {
      input: await s3.get(key),
    });
    expect(await contents(target)).toBe(original);
  });

  test("is listed and restored from the bucket alone, by a service with a new logging database", async () => {
    const fresh = await testStack({ env: s3.env });
    const recovered = backupCalls((await fresh.start()).api);
    expect(await recovered.listed("rich")).toEqual(await calls.listed("rich"));
    expect((await recovered.restore(key, "app")).status).toBe(200);
    expect(await contents(fresh.app)).toBe(original);
  });

  const directoryTarball = async () => {
    const directory = await scratchDirectory();
    await pgDump(db.rich, "-Fd", "-f", join(directory, "dump"));
    return Buffer.from(
      (
        await execa("tar", ["-czf", "-", "-C", directory, "dump"], {
          encoding: "buffer",
          stripFinalNewline: false,
        })
      ).stdout,
    );
  };

  test.each([
    ["custom.dump", () => pgDump(db.rich, "-Fc")],
    ["custom.dump.gz", async () => gzipSync(await pgDump(db.rich, "-Fc"))],
    ["tar.tar", () => pgDump(db.rich, "-Ft")],
    ["tar.tar.gz", async () => gzipSync(await pgDump(db.rich, "-Ft"))],
    ["directory of 顧客.tar.gz", directoryTarball],
  ])("is restored from another tool's %s, but not when that is cut short", async (name, make) => {
    const foreign = `${s3.prefix}/elsewhere/${name}`;
    const archive = await make();
    await db.copy.query("DELETE FROM events");
    await s3.put(foreign, archive.subarray(0, archive.length * 0.6));
    expect((await calls.restore(foreign, "copy")).body.code).toMatch(/archive_damaged|pg_restore_failed/);
    expect(await db.copy.query("SELECT FROM events")).toEqual([]);
    await s3.put(foreign, archive);
    const restored = await calls.restore(foreign, "copy");
    expect(restored.status, restored.text).toBe(200);
    expect(await contents(db.copy)).toBe(original);
  });
});

test("a database in Latin-1 round-trips", async () => {
  await db.latin1.query(`CREATE TABLE "café" AS SELECT 'naïve' AS word`);
  const key = await calls.stored("latin1", { verify: true });
  await db.latin1.query(`DROP TABLE "café"`);
  await calls.restore(key, "latin1");
  expect(await db.latin1.query(`SELECT * FROM "café"`)).toEqual([{ word: "naïve" }]);
});

test.each([
  ["plain SQL", () => pgDump(stack.app), /plain SQL/],
  ["gzipped SQL", async () => gzipSync(await pgDump(stack.app)), /plain SQL/],
  ["a zip file", async () => Buffer.from("PK\x03\x04...."), /a zip file/],
  ["an empty file", async () => Buffer.alloc(0), /empty/],
])("%s is refused with what it is", async (_name, make, what) => {
  await s3.put(`${s3.prefix}/elsewhere/other`, await make());
  const { status, body } = await calls.restore(`${s3.prefix}/elsewhere/other`, "app");
  expect([status, body.code, body.error]).toEqual([400, "unsupported_archive", expect.stringMatching(what)]);
});

describe("a damaged archive fails the restore and changes nothing", () => {
  const flip = (at: (length: number) => number) => (archive: Buffer) => {
    archive[at(archive.length)] ^= 1;
    return archive;
  };

  test.each([
    ["cut short", (archive) => archive.subarray(0, -20)],
    ["with a flipped byte in its data", flip((length) => length >> 1)],
    ["with a flipped byte that only the checksum covers", flip(() => 5)],
  ])("%s", async (name, damage) => {
    const key = await calls.stored("app");
    await s3.put(key, damage(await s3.get(key)));
    await stack.app.query("INSERT INTO items VALUES (3)");
    expect((await calls.restore(key, "app")).body.code).toBe("archive_damaged");
    expect(await items()).toEqual([1, 2, 3]);
    const { damaged } = (await api.get("/admin/backups?client_name=app")).data;
    expect(damaged.map((entry) => entry.key)).toEqual(name === "cut short" ? [key] : []);
    await stack.app.query("DELETE FROM items WHERE id = 3");
    expect((await api.call("DELETE", `/admin/backups/${encodeURIComponent(key)}`)).data).toEqual({ key });
    expect(await s3.keys("app/")).toEqual([]);
  });
});

describe("a backup that does not finish leaves no object and no open upload", () => {
  async function expectNothingLeft(client: string) {
    expect(await s3.keys(`${client}/`)).toEqual([]);
    expect([...s3.openUploads]).toEqual([]);
  }

  test("when pg_dump's backend is terminated half-way", async () => {
    // Stored compressed, this is quick to make, and keeps pg_dump busy long after the first part.
    await db.bulky.query(
      `CREATE TABLE padding AS SELECT repeat('x', 2000000); INSERT INTO padding SELECT p.* FROM padding p, generate_series(1, 500)`,
    );
    let uploading = false;
    s3.fault((request) => {
      uploading ||= isPart(request);
      return undefined;
    });
    const answer = calls.backUp("bulky");
    await until(() => uploading);
    const terminate =
      "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'COPY%'";
    await until(async () => (await db.bulky.query(terminate)).length > 0);
    const { status, body } = await answer;
    await db.bulky.query("DROP TABLE padding");
    expect([status, body.code, body.error]).toEqual([
      500,
      "pg_dump_failed",
      expect.stringMatching(/pg_dump: error/),
    ]);
    await expectNothingLeft("bulky");
    expect(await api.metric('athena_jobs_backup_last_failed{client="bulky"}')).toBe(1);
  });

  test("when it is cancelled, or times out, while pg_dump waits for a lock", async () => {
    const unlock = await lockTable(stack.app, "items");
    const { status, data, headers } = await calls.backUp("app", {}, ASYNC);
    expect([status, headers.get("location")]).toEqual([202, `/admin/backups/jobs/${data.job_id}`]);
    await stack.running("LOCK TABLE");
    expect((await api.call("DELETE", `/admin/backups/jobs/${data.job_id}`)).status).toBe(400);
    expect((await api.post(`/admin/backups/jobs/${data.job_id}/cancel`)).data.status).toBe("cancelled");
    expect((await api.post(`/admin/backups/jobs/${data.job_id}/cancel`)).status).toBe(400);
    expect((await calls.backUp("app", { timeout_seconds: 1 })).body.code).toBe("timeout");
    await until(async () => (await stack.backends("LOCK TABLE")).length === 0);
    await unlock();
    await expectNothingLeft("app");
    expect((await api.call("DELETE", `/admin/backups/jobs/${data.job_id}`)).status).toBe(200);
    expect((await api.get(`/admin/backups/jobs/${data.job_id}`)).status).toBe(404);
  });

  test("when the store refuses the parts", async () => {
    s3.fault((request) => (isPart(request) ? 403 : undefined));
    const { status, body } = await calls.backUp("app");
    expect([status, body.error]).toEqual([503, expect.stringContaining("HTTP 403")]);
    await expectNothingLeft("app");
  });
});

test("a store that rejects checksum headers, fails a part once and breaks off a download still serves", async () => {
  const once = new Set(["part", "download"]);
  s3.fault((request) => {
    if (Object.keys(request.headers).some((name) => /^x-amz-(sdk-)?checksum|^x-amz-trailer/.test(name)))
      return 400;
    if (request.url.includes("partNumber=2") && once.delete("part")) return 500;
    if (request.method === "GET" && /\.dump\.gz(\?|$)/.test(request.url) && once.delete("download"))
      return "cut";
  });
  const { data, text } = await calls.backUp("bulky", { verify: true });
  expect(data?.verified_at, text).toEqual(expect.any(String));
  expect([once.size, (await api.job(data.job_uuid)).attempts]).toEqual([0, 1]);
  expect(await api.metric('athena_jobs_backup_last_failed{client="bulky"}')).toBe(0);
  expect(await api.metric('athena_jobs_backup_last_size_bytes{client="bulky"}')).toBe(data.size_bytes);
});

test("a worker killed during a backup takes its pg_dump with it, and its successor clears the upload", async () => {
  const own = await testStack({ env: s3.env, jobs: { worker_timeout_ms: 1500 } });
  await own.app.query("CREATE TABLE items ()");
  const [{ api }, worker] = await Promise.all([own.start("api"), own.start("worker")]);
  const unlock = await lockTable(own.app, "items");
  const { data } = await backupCalls(api).backUp("app", {}, ASYNC);
  await own.running("LOCK TABLE");
  const children = (await execa("ps", ["-A", "-ww", "-o", "ppid=,args="])).stdout
    .split("\n")
    .filter((line) => Number.parseInt(line, 10) === worker.child.pid);
  expect(children.join()).toContain("pg_dump");
  expect(children.join()).not.toContain(new URL(own.app.uri).password);
  expect(s3.openUploads.size).toBe(1);

  await worker.stop("SIGKILL");
  await until(async () => (await own.backends("LOCK TABLE")).length === 0);
  await unlock();
  await own.start("worker");
  const job = await api.reaches(data.job_uuid, "completed");
  expect([...s3.openUploads]).toEqual([]);
  expect(await s3.keys("app/")).toEqual([job.result.key, `${job.result.key}.manifest.json`]);
});

test("a listing past 1,000 objects is reachable whole, newest first", async () => {
  const names = Array.from(
    { length: 1100 },
    (_, n) => `${s3.prefix}/many/${new Date(1e12 + n * 1000).toISOString().replace(/[-:]/g, "")}-x.dump.gz`,
  );
  for (let at = 0; at < names.length; at += 50)
    await Promise.all(names.slice(at, at + 50).map((name) => s3.put(name, "x")));
  const seen = [];
  for (let cursor = ""; cursor !== null; ) {
    const { data } = await api.get(
      `/admin/backups?client_name=many&limit=400${cursor && `&cursor=${cursor}`}`,
    );
    seen.push(...data.backups.map(({ key }) => key));
    cursor = data.next_cursor;
  }
  expect(seen).toEqual(names.toReversed());
});

test("the store's description holds no secret, and a URI is refused", async () => {
  const { data, text } = await api.get("/admin/backups/config");
  expect(data).toMatchObject({ bucket: s3.bucket, prefix: s3.prefix });
  expect(text).not.toContain(s3.env.ATHENA_BACKUP_S3_SECRET_KEY);
  expect((await calls.backUp("app", { pg_uri: "postgres://127.0.0.1/x" })).body.error).toContain("pg_uri");
  expect((await calls.backUp("nobody")).status).toBe(400);
});
