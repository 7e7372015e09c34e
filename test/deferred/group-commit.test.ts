import { beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { seedJobs } from "../support/seed-jobs.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";
import { type BacklogScene, backlogScene, times } from "./backlog-scene.ts";

const SCHEMA = `
  CREATE TABLE ledger (n int PRIMARY KEY CHECK (n > 0), tx bigint DEFAULT txid_current());
  CREATE TABLE accounts AS SELECT g AS id, 0 AS balance FROM generate_series(1, 100) g`;

const add = (n: number) => ({ query: "INSERT INTO ledger VALUES ($1) RETURNING n", params: [n] });
const endings = (jobs) => jobs.map(({ status, attempts, error }) => [status, attempts, error?.sqlstate]);
const COMPLETED = ["completed", 1, undefined];

let scene: BacklogScene;
beforeAll(async () => {
  scene = await backlogScene(SCHEMA, {
    jobs: { group_commit: ["app"], receipts: true, client_concurrency: 2 },
  });
  return () => scene.stack.close();
});
beforeEach(async () => {
  scene.proxy.intercept(undefined);
  await scene.stack.app.query("DELETE FROM ledger");
});

async function ledger({ stack } = scene) {
  const [found] = await stack.app.query(
    "SELECT count(*)::int AS rows, count(DISTINCT tx)::int AS commits FROM ledger",
  );
  return found;
}

test("writes share commits, and each has its own result", async () => {
  const jobs = await scene.drain(times(150, add));
  expect(jobs.map(({ result }) => [result.row_count, result.rows])).toEqual(times(150, (n) => [1, [{ n }]]));
  expect((await ledger()).rows).toBe(150);
  expect((await ledger()).commits).toBeLessThan(100);
});

test("structured writes share commits", async () => {
  const jobs = await scene.drain(
    times(150, (n) => ["insert", { table_name: "ledger", insert_body: { n }, columns: ["n"] }]),
  );
  expect(jobs.map(({ result }) => result.rows[0].n)).toEqual(times(150, (n) => n));
  expect((await ledger()).commits).toBeLessThan(100);
});

test("a client that is not listed commits each write alone", async () => {
  const other = await backlogScene(SCHEMA, { jobs: { group_commit: ["another"] } });
  onTestFinished(() => other.stack.close());
  await other.drain(times(100, add));
  expect(await ledger(other)).toEqual({ rows: 100, commits: 100 });
});

test("a member that fails uses no attempt of the others, which still share commits", async () => {
  const jobs = await scene.drain(times(200, (n) => add(n % 10 ? n : -n)));
  expect(endings(jobs)).toEqual(times(200, (n) => (n % 10 ? COMPLETED : ["failed", 1, "23514"])));
  expect((await ledger()).rows).toBe(180);
  expect((await ledger()).commits).toBeLessThan(120);
});

test("an error between two writes, as from a late time limit, loses neither", async () => {
  let spoiled = 0;
  scene.proxy.intercept((chunk) => {
    const [first, last] = [chunk.indexOf("SAVEPOINT one_write"), chunk.lastIndexOf("SAVEPOINT one_write")];
    if (last > first && spoiled++ < 3) chunk.write("SAVEPOINT one-write", last);
    return "pass";
  });
  const jobs = await scene.drain(times(150, add));
  expect(spoiled).toBeGreaterThan(0);
  expect(endings(jobs)).toEqual(times(150, () => COMPLETED));
  expect((await ledger()).rows).toBe(150);
});

test("a group gives way to a lock, so the application's transaction is no victim", async () => {
  const application = await scene.connect();
  onTestFinished(() => application.end());
  await application.query("BEGIN; UPDATE accounts SET balance = balance + 10 WHERE id = 70");
  const ids = await scene.queue(
    times(100, (id) => ({ query: "UPDATE accounts SET balance = balance + 1 WHERE id = $1", params: [id] })),
  );
  const [blocked] = ids.splice(69, 1);
  expect(endings(await scene.ended(ids))).toEqual(times(99, () => COMPLETED));
  await application.query("UPDATE accounts SET balance = balance + 10 WHERE id <> 70; COMMIT");
  expect(endings(await scene.ended([blocked]))).toEqual([COMPLETED]);
  expect(await scene.stack.app.query("SELECT DISTINCT balance FROM accounts")).toEqual([{ balance: 11 }]);
});

test("a member that is cancelled while its group runs is left out", async () => {
  const marked = (n) => `INSERT INTO ledger VALUES (${n}) /* member ${n} */`;
  let members: number[] | undefined;
  scene.proxy.intercept((chunk) => {
    const found = [...chunk.toString().matchAll(/member (\d+)/g)].map((match) => Number(match[1]));
    if (members || found.length < 3) return "pass";
    members = found;
    scene.proxy.silence(true, `member ${found[1]} `);
    return "pass";
  });
  const ids = await scene.queue(times(100, marked));
  const [, victim] = await until(() => members);
  await scene.api.post(`/gateway/deferred/${ids[victim - 1]}/cancel`);
  scene.proxy.silence(false);
  const jobs = await scene.ended(ids);
  expect(jobs.map(({ status, error }) => (status === "failed" ? error : status))).toEqual(
    times(100, (n) => (n === victim ? "cancelled" : "completed")),
  );
  expect((await ledger()).rows).toBe(99);
});

test.each([
  ["just before", "drop"],
  ["just after", "pass-then-silence"],
] as const)("a connection that is cut %s a group's COMMIT: each member commits once", async (_, verdict) => {
  const grouped = new WeakSet();
  let trapped: { cut(): void } | undefined;
  scene.proxy.intercept((chunk, connection) => {
    if (chunk.toString().split("SAVEPOINT").length > 3) grouped.add(connection);
    if (trapped || !grouped.has(connection) || !chunk.includes("COMMIT")) return "pass";
    trapped = connection;
    return verdict;
  });
  const ids = await scene.queue(times(100, add));
  (await until(() => trapped)).cut();
  const jobs = await scene.ended(ids);
  expect(jobs.map(({ result, error }) => result?.rows ?? error)).toEqual(times(100, (n) => [{ n }]));
  expect((await ledger()).rows).toBe(100);
});

test("a deferred constraint is not satisfied by a later member, and may be by the member's own trigger", async () => {
  const other = await backlogScene(
    `${SCHEMA};
     CREATE SEQUENCE turns;
     CREATE TABLE parents (id int PRIMARY KEY, turn int DEFAULT nextval('turns'));
     CREATE TABLE children (parent int REFERENCES parents DEFERRABLE INITIALLY DEFERRED, turn int DEFAULT nextval('turns'));
     CREATE FUNCTION adopt() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO parents VALUES (new.parent); RETURN new; END';
     CREATE TRIGGER adopt AFTER INSERT ON children FOR EACH ROW WHEN (new.parent < 0) EXECUTE FUNCTION adopt()`,
    { jobs: { group_commit: true, client_concurrency: 1 } },
  );
  onTestFinished(() => other.stack.close());
  const pairs = times(20, (n) => [
    `INSERT INTO children VALUES (${n})`,
    `INSERT INTO children VALUES (-${n})`,
    `INSERT INTO parents VALUES (${n})`,
  ]);
  const jobs = (await other.drain([...times(40, add), ...pairs.flat()])).slice(40);
  // On a slow machine a job can be handed back, and so rightly run after its parent.
  const late = await other.stack.app.query(
    "SELECT id FROM parents p JOIN children c ON parent = id AND c.turn > p.turn",
  );
  const child = (n) => (late.some(({ id }) => id === n) ? COMPLETED : ["failed", 1, "23503"]);
  expect(late.length).toBeLessThan(10);
  expect(endings(jobs)).toEqual(times(20, (n) => [child(n), COMPLETED, COMPLETED]).flat());
  expect((await ledger(other)).commits).toBeLessThan(40);
});

test("it is suggested for a client that is behind on writes, and for no other", async () => {
  const stack = await testStack({ jobs: { group_commit: ["grouped"] } });
  const { api } = await stack.start("api");
  await seedJobs(stack.logging, "\n  update items SET n = $1", 400, ["writing", "grouped"]);
  await seedJobs(stack.logging, "SELECT $1 FOR UPDATE", 200, ["reading"]);
  const suggested = async () => (await api.get("/admin/queues/write-backlogs")).data.clients;
  expect(await suggested()).toEqual([]);
  await stack.logging.query("UPDATE athena_jobs_boss.job_common SET start_after = now() - interval '1 min'");
  expect(await suggested()).toEqual(["writing"]);
});
