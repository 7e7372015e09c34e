import { rm } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from "vitest";
import type { Api } from "./support/api.ts";
import { backupCalls } from "./support/backups.ts";
import { scratchDirectory } from "./support/postgres.ts";
import { startReceiver } from "./support/receiver.ts";
import { createStack, type Stack } from "./support/stack.ts";
import { structuredCalls } from "./support/structured.ts";
import { until } from "./support/until.ts";

let stack: Stack;
let api: Api;
const { deferred } = structuredCalls(() => api);
const covered: string[] = [];

/** A test of the given job kinds, each of which must have completed a job by its end. */
function testKinds(kinds: string[], behaviour: () => Promise<void>, tags: string[] = []) {
  covered.push(...kinds);
  test(kinds.join(", "), { tags }, async () => {
    await behaviour();
    const completed = () =>
      stack.logging.query(
        "SELECT DISTINCT kind FROM athena_jobs.jobs WHERE outcome = 'completed' AND kind = ANY($1)",
        [kinds],
      );
    await until(async () => (await completed()).length === kinds.length);
  });
}

async function posted(path: string, body = {}) {
  const answer = await api.post(path, body);
  expect(answer.status, answer.text).toBe(200);
  return answer.data;
}

beforeAll(async () => {
  stack = await createStack({
    stores: { second: { dir: await scratchDirectory() } },
    env: { ATHENA_BACKUP_DIR: await scratchDirectory() },
    jobs: { retention_days: 0.009 },
    maintenance: { log_retention_days: 1 },
  });
  if (!stack.awkward) throw new Error("Run this with `npm run test:awkward`.");
  await stack.app.query(`
    CREATE TABLE notes (id int PRIMARY KEY, due date, body text);
    INSERT INTO notes SELECT n, '2024-04-03', 'first' FROM generate_series(1, 3) n;
    CREATE FUNCTION stamp() RETURNS int LANGUAGE sql AS $$ INSERT INTO notes VALUES (50) RETURNING id $$;
    CREATE TABLE big AS SELECT n FROM generate_series(1, 20000) n; ANALYZE big`);
  ({ api } = await stack.start());
});
afterEach(async () => expect(await stack.awkward.leftBehind()).toEqual([]));
afterAll(() => stack.close());

const note = async (id: number) =>
  (await stack.app.query("SELECT due::text, body FROM notes WHERE id = $1", [id]))[0];

test("the set-up is awkward", async () => {
  const { result } = await api.run(
    "SELECT current_setting('is_superuser') AS superuser, current_setting('transaction_isolation') AS isolation",
  );
  expect(result.rows).toEqual([{ superuser: "off", isolation: "serializable" }]);
  expect(stack.settings().env.APP_URI).not.toContain(`:${new URL(stack.app.uri).port}/`);
});

testKinds(["gateway_query"], async () => {
  expect((await api.run("SELECT due FROM notes WHERE id = 1")).result.rows).toEqual([{ due: "2024-04-03" }]);
  const write = await api.run("SET work_mem = '7MB'; INSERT INTO notes VALUES (10, '03.04.2024', 'script')");
  expect(write).toMatchObject({ status: "completed", attempts: 1 });
  expect(await note(10)).toEqual({ due: "2024-04-03", body: "script" });
  expect((await api.run("VACUUM notes")).status).toBe("completed");
  expect((await api.run("INSERT INTO notes VALUES (11); SELECT 1 / 0")).status).toBe("failed");
  expect(await note(11)).toBeUndefined();
});

testKinds(["gateway_fetch"], async () => {
  const { rows } = await deferred("fetch", {
    table_name: "notes",
    conditions: [{ eq_column: "id", eq_value: 1 }],
  });
  expect(rows).toEqual([{ id: 1, due: "2024-04-03", body: "first" }]);
});

testKinds(["gateway_insert"], async () => {
  await deferred("insert", { table_name: "notes", insert_body: { id: 20, due: "2024-04-03", body: "new" } });
  expect(await note(20)).toEqual({ due: "2024-04-03", body: "new" });
});

testKinds(["gateway_update"], async () => {
  await deferred("update", {
    table_name: "notes",
    conditions: [{ eq_column: "id", eq_value: 2 }],
    update_body: { body: "second" },
  });
  expect((await note(2)).body).toBe("second");
});

testKinds(["gateway_delete"], async () => {
  await deferred("delete", { table_name: "notes", resource_id: "3" });
  expect(await note(3)).toBeUndefined();
});

testKinds(["gateway_rpc"], async () => {
  await deferred("rpc", { function: "stamp" });
  expect(await note(50)).toBeDefined();
});

testKinds(["vacuum_health"], async () => {
  await posted("/admin/vacuum-health/refresh", { client_name: "app" });
  const tables = await stack.logging.query(
    "SELECT relname FROM vacuum_health_table_stats WHERE schemaname = 'public' ORDER BY 1",
  );
  expect(tables).toEqual([{ relname: "big" }, { relname: "notes" }]);
});

testKinds(["statistics_refresh"], async () => {
  await posted("/admin/clients/statistics/refresh");
  await stack.logging.query(
    "INSERT INTO gateway_request_log (request_id, client, time) VALUES ('a', 'other', 0), ('b', 'other', 0)",
  );
  await posted("/admin/clients/statistics/refresh");
  expect(
    await stack.logging.query(
      "SELECT total_requests::int FROM client_statistics WHERE client_name = 'other'",
    ),
  ).toEqual([{ total_requests: 2 }]);
});

testKinds(["retention"], async () => {
  await stack.logging.query(
    "UPDATE gateway_request_log SET created_at = now() - interval '2 days' WHERE request_id = 'a'",
  );
  const kept = () => stack.logging.query("SELECT request_id FROM gateway_request_log WHERE client = 'other'");
  await until(async () => (await kept()).length < 2);
  expect(await kept()).toEqual([{ request_id: "b" }]);
});

testKinds(["query_optimization", "query_optimization_apply"], async () => {
  const base = "/admin/clients/app/query-optimizations";
  expect((await api.query("SELECT * FROM big WHERE n = 5")).status).toBe(200);
  const { recommendations } = await posted(`${base}/refresh`);
  const advice = recommendations.find(
    ({ kind, table_name }) => kind === "create_index" && table_name === "big",
  );
  await posted(`${base}/${advice.id}/apply`);
  expect(await stack.app.query("SELECT indisvalid FROM pg_index WHERE indrelid = 'big'::regclass")).toEqual([
    { indisvalid: true },
  ]);
});

testKinds(["backup", "restore", "backup_verify", "backup_copy"], async () => {
  const { stored, restore } = backupCalls(api);
  const key = await stored("app", { copy_to: ["second"] });
  // The verification finds it missing, and has it made again.
  await rm(join(stack.settings().config.backup_stores.second.dir, key));
  await posted(`/admin/backups/${key}/verify`);
  await stack.app.query("DELETE FROM notes");
  const answer = await restore(key, "app");
  expect(answer.status, answer.text).toBe(200);
  expect(await note(1)).toEqual({ due: "2024-04-03", body: "first" });
}, ["host-programs"]);

testKinds(["webhook_delivery"], async () => {
  const receiver = await startReceiver();
  onTestFinished(receiver.close);
  await api.post("/admin/job-webhooks", { url: `${receiver.url}/hook`, events: ["job.failed"] });
  const { request_id } = await api.run("SELECT 1 / 0");
  const [{ text }] = await receiver.got("/hook");
  expect(JSON.parse(text)).toMatchObject({
    job_id: request_id,
    timestamp: expect.stringMatching(/^\d{4}-.*\+00:00$/),
  });
});

test("no job kind is missing here", async () => {
  const { queues } = (await api.get("/admin/queues")).data;
  expect(queues.map(({ kind }) => kind).sort()).toEqual(covered.sort());
});
