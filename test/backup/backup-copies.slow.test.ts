import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { backupCalls } from "../support/backups.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { startS3 } from "../support/s3.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

const BOTH = { copy_to: ["far"] };

/** The default store is a directory, and `far` a bucket with another prefix. */
async function twoStores(far = {}, rows = 1000) {
  const [dir, s3] = await Promise.all([scratchDirectory(), startS3()]);
  onTestFinished(s3.close);
  const stack = await testStack({
    env: { ATHENA_BACKUP_DIR: dir },
    stores: { far: { ...s3.asStore, ...far } },
  });
  await stack.app.query(
    `CREATE TABLE goods AS SELECT n, gen_random_uuid() FROM generate_series(1, ${rows}) n`,
  );
  const { api } = await stack.start();
  async function rot(key: string) {
    const bytes = await readFile(join(dir, key));
    bytes[bytes.length >> 1] ^= 1;
    await writeFile(join(dir, key), bytes);
  }
  const calls = backupCalls(api);
  const copies = async () => (await calls.listed("app")).map(({ stores }) => stores.join());
  return { dir, s3, stack, api, rot, copies, ...calls };
}

test("one dump goes to both stores, is listed once, and is deleted from both", async () => {
  const { dir, s3, api, backUp, copies, log } = await twoStores();
  const { key, stores, missing_copies, job_id } = (await backUp("app", { ...BOTH, verify: true })).data;
  expect([stores, missing_copies]).toEqual([["default", "far"], []]);
  expect((await log(job_id)).match(/Dumping/g)).toHaveLength(1);
  const [inBucket, manifest] = await s3.keys();
  expect(await s3.get(inBucket)).toEqual(await readFile(join(dir, key)));
  expect(JSON.parse(String(await s3.get(manifest))).verified_at).not.toBeNull();
  await backUp("app");
  expect(await copies()).toEqual(["default", "default,far"]);
  const { next_cursor } = (await api.get("/admin/backups?limit=1")).data;
  expect((await api.get(`/admin/backups?limit=1&cursor=${next_cursor}`)).data).toMatchObject({
    backups: [{ key, stores }],
    next_cursor: null,
  });

  s3.fault(() => 500);
  expect((await api.get("/admin/backups")).data).toMatchObject({
    backups: [{}, { stores: ["default"], missing_copies: [] }],
    unreachable_stores: [{ store: "far" }],
  });
  const partly = await api.call("DELETE", `/admin/backups/${key}`);
  expect([partly.status, partly.text.includes("far")]).toEqual([503, true]);
  s3.fault(undefined);
  expect((await api.call("DELETE", `/admin/backups/${key}`)).status).toBe(200);
  expect(await s3.keys()).toEqual([]);
  expect((await backUp("app", { copy_to: ["fra"] })).body.error).toContain("default, far");
});

test.each([
  ["at the start", /^POST .*uploads/, 500],
  ["in the middle", /^PUT .*partNumber/, 500],
  ["at the end", /^POST .*uploadId/, 500],
  ["by standing still", /^PUT .*partNumber/, "stall"],
])("a copy that fails %s is made later", { timeout: 120_000 }, async (_when, request, verdict) => {
  const { s3, api, backUp, copies } = await twoStores({}, verdict === "stall" ? 2_000_000 : 1000);
  s3.fault(({ method, url }) => (request.test(`${method} ${url}`) ? verdict : undefined));
  const { data } = await backUp("app", BOTH, { prefer: "wait=100" });
  expect(data).toMatchObject({
    status: "completed",
    stores: ["default"],
    missing_copies: [{ store: "far" }],
  });
  await until(
    async () => (await api.metric('athena_jobs_backup_missing_copies{client="app",store="far"}')) === 1,
  );
  s3.fault(undefined);
  await until(async () => (await copies())[0] === "default,far" && s3.openUploads.size === 0, {
    timeoutMs: 80_000,
  });
  expect(await s3.keys()).toHaveLength(2);
});

test.each(["rotten", "gone"])(
  "a restore, download and verification pass over a copy that is %s",
  async (fate) => {
    const { dir, stack, api, rot, stored, restore } = await twoStores();
    const key = await stored("app", BOTH);
    const whole = await readFile(join(dir, key));
    await (fate === "gone" ? rm(join(dir, key)) : rot(key));
    await stack.app.query("DELETE FROM goods");
    const passedOver = { store: "far", skipped_copies: [{ store: "default" }] };
    expect((await restore(key, "app")).data).toMatchObject(passedOver);
    expect(await stack.app.query("SELECT FROM goods")).toHaveLength(1000);

    const response = await fetch(`${api.url}/admin/backups/${key}/download`, {
      headers: { apikey: "test-admin-key" },
    });
    expect(Buffer.from(await response.arrayBuffer())).toEqual(whole);
    expect(response.headers.get("x-athena-skipped-copies")).toBe("default");

    expect((await api.post(`/admin/backups/${key}/verify`)).data).toMatchObject(passedOver);
    await until(async () => (await readFile(join(dir, key))).equals(whole));
  },
);

test("a later verification is recorded, and a failed one shows in the status", async () => {
  const { api, rot, stored, listed } = await twoStores();
  const today = async () => (await api.get("/admin/backups/status?client_name=app")).data.clients[0];
  expect(await today()).toMatchObject({ newest_good: null, age_seconds: null, scheduled: false });
  const key = await stored("app");
  expect((await today()).days.map(({ status }) => status)).toEqual([...Array(13).fill("missing"), "good"]);
  await api.post(`/admin/backups/${key}/verify`);
  expect((await listed("app"))[0].verified_at).not.toBeNull();
  expect((await today()).days[13].status).toBe("verified");
  await rot(key);
  expect((await api.post(`/admin/backups/${key}/verify`)).body.code).toBe("verification_failed");
  expect((await today()).days[13]).toMatchObject({
    status: "failed",
    problem: expect.stringContaining("damaged"),
  });
  expect((await today()).newest_good).toBeNull();
  expect((await api.get("/admin/backups/status?client_name=ap")).body.code).toBe("unknown_client");
});

test("retention covers each store, which keeps its own last good copy", async () => {
  const { s3, api, copies } = await twoStores();
  const schedule = { client_name: "app", frequency: "monthly", retention: { keep_last: 1 }, ...BOTH };
  const { id } = (await api.post("/admin/backups/schedules", schedule)).data;
  const runNow = () => api.post(`/admin/backups/schedules/${id}/run`);
  const failing = (value) =>
    until(async () => (await api.metric('athena_jobs_backup_retention_failing{client="app"}')) === value);
  await runNow();
  await runNow();
  expect(await copies()).toEqual(["default,far"]);

  s3.fault(({ method }) => (method === "POST" ? 403 : undefined));
  await runNow();
  expect(await copies()).toEqual(["default", "far"]);

  s3.fault(({ method }) => (method === "DELETE" ? 403 : undefined));
  await runNow();
  await failing(1);
  s3.fault(undefined);
  await runNow();
  await failing(0);
  expect(await copies()).toEqual(["default,far"]);
});

test("a bucket is asked for encryption, a class and a lock", async () => {
  const far = { kms_key_id: "key-1", storage_class: "standard_ia", lock_days: "2", lock_mode: "compliance" };
  const { s3, stored } = await twoStores(far);
  const asked = [];
  s3.fault(({ method, url, headers }) => {
    if (/^POST .*\?uploads|^PUT .*manifest/.test(`${method} ${url}`)) asked.push(headers);
    // The emulator has no locks, like a store that passes over the headers.
    if (!url.includes("?retention")) return undefined;
    asked.push(method);
    return 204;
  });
  await stored("app", BOTH);
  const protection = {
    "x-amz-server-side-encryption": "aws:kms",
    "x-amz-server-side-encryption-aws-kms-key-id": "key-1",
    "x-amz-object-lock-mode": "COMPLIANCE",
  };
  expect(asked).toMatchObject([{ ...protection, "x-amz-storage-class": "STANDARD_IA" }, protection, "PUT"]);
  expect((Date.parse(asked[0]["x-amz-object-lock-retain-until-date"]) - Date.now()) / 86_400_000).toBeCloseTo(
    2,
    1,
  );
});
