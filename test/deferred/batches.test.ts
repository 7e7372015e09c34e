import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { fingerprint } from "../../workers/deferred/batch/fingerprint.ts";
import { until } from "../support/until.ts";
import { type BacklogScene, backlogScene, times } from "./backlog-scene.ts";

const SCHEMA = `
  CREATE TABLE items AS SELECT g AS id, 'Item ' || g AS name FROM generate_series(1, 500) g;
  CREATE TABLE gated AS SELECT 1 AS id;
  CREATE FUNCTION call_out() RETURNS int LANGUAGE sql AS 'SELECT 1 FROM pg_sleep(0.07)';
  CREATE VIEW calling_out AS SELECT call_out();
  CREATE TABLE audit (n int);
  CREATE FUNCTION note(n int) RETURNS int LANGUAGE sql AS 'INSERT INTO audit VALUES (n) RETURNING n';
  CREATE FUNCTION claims_purity(n int) RETURNS int STABLE LANGUAGE plpgsql AS 'BEGIN RETURN note(n); END';
  CREATE FUNCTION taint() RETURNS text STABLE LANGUAGE plpgsql AS $$BEGIN RETURN set_config('app.mark', 'left', false); END$$;
  CREATE FUNCTION mark() RETURNS text STABLE LANGUAGE plpgsql AS $$BEGIN RETURN nullif(current_setting('app.mark', true), ''); END$$`;

const read = (id: number) => ({ query: "SELECT id, name FROM items WHERE id = $1", params: [id] });
const rowsOf = (jobs) => jobs.map((job) => job.result?.rows ?? job.error);

let scene: BacklogScene;
beforeAll(async () => {
  scene = await backlogScene(SCHEMA, { jobs: { client_concurrency: 3 } });
  return () => scene.stack.close();
});

/** Jobs are claimed ahead, and so can run in a batch, only just after others have ended. */
const warmUp = () => times(40, read);
const afterWarmUp = async (requests, limits?) =>
  (await scene.drain([...warmUp(), ...requests], limits)).slice(40);

test.each([
  ["parameters", read],
  ["values in the text", (id) => `SELECT id, name FROM items WHERE id = ${id} AND name <> 'x${id}'`],
  [
    "functions",
    (id) => ({
      query:
        "SELECT max(id) AS id, initcap(lower(max(name))) AS name FROM items WHERE id = $1 AND now() IS NOT NULL",
      params: [id],
    }),
  ],
  [
    "structured fetches",
    (id) => ["fetch", { table_name: "items", conditions: [{ eq_column: "id", eq_value: id }] }],
  ],
])("reads with %s run in a batch, and each gets its own result", async (_, request) => {
  const writes = scene.watchWrites("BEGIN READ ONLY");
  const jobs = await scene.drain(times(150, request));
  expect(rowsOf(jobs)).toEqual(times(150, (id) => [{ id, name: `Item ${id}` }]));
  expect(writes.most).toBeGreaterThan(2);
});

test("an error fails only its own job, and uses no attempt of the others", async () => {
  const jobs = await afterWarmUp(times(100, (n) => ({ query: "SELECT 10 / $1::int AS n", params: [n % 5] })));
  expect(jobs.map(({ status, attempts, error }) => [status, attempts, error?.sqlstate])).toEqual(
    times(100, (n) => (n % 5 ? ["completed", 1, undefined] : ["failed", 1, "22012"])),
  );
});

test("each has its own transaction and a reset session", async () => {
  const jobs = await afterWarmUp(times(60, (n) => (n % 2 ? "SELECT taint()" : "SELECT mark(), now()")));
  const marks = jobs.flatMap(({ result }) => result.rows).filter((row) => "mark" in row);
  expect(marks.map(({ mark }) => mark)).toEqual(times(30, () => null));
});

test("a blocked job holds up no other, and a cancel or a timeout hits only that job", async () => {
  const locker = await scene.connect();
  await locker.query("BEGIN; LOCK gated");
  try {
    const blocked = "SELECT * FROM gated";
    const ids = await scene.queue([...warmUp(), blocked, ...times(30, read), blocked, ...times(30, read)], {
      timeoutMs: 4000,
    });
    const [second] = ids.splice(71, 1);
    const [first] = ids.splice(40, 1);
    const others = await scene.ended(ids);
    expect(new Set(others.map(({ status, attempts }) => `${status} ${attempts}`))).toEqual(
      new Set(["completed 1"]),
    );
    await scene.api.post(`/gateway/deferred/${first}/cancel`);
    expect(await scene.ended([first, second])).toMatchObject([
      { status: "cancelled" },
      { status: "failed", error: { code: "timeout" } },
    ]);
  } finally {
    await locker.end();
  }
});

test("a backlog of slow reads uses every connection that it may, and no more", async () => {
  const locker = await scene.connect();
  await locker.query("BEGIN; LOCK gated");
  const ids = await scene.queue([...warmUp(), ...times(20, () => "SELECT id FROM gated")]);
  const waitingLong = `SELECT count(*)::int AS n, count(*) FILTER (WHERE query_start < now() - interval '200 ms')::int AS long
    FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
  const waiting = await until(async () =>
    (await scene.stack.app.query(waitingLong)).find(({ long }) => long >= 3),
  );
  await locker.end();
  expect(waiting.n).toBe(3);
  expect(rowsOf((await scene.ended(ids)).slice(40))).toEqual(times(20, () => [{ id: 1 }]));
});

test.each([
  ["directly", "SELECT call_out()"],
  ["through a view", "SELECT * FROM calling_out"],
])("a slow function that may have an effect, called %s, is sent once for each job", async (_, sql) => {
  const writes = scene.watchWrites(sql);
  const jobs = await afterWarmUp(times(12, () => sql));
  expect(rowsOf(jobs)).toEqual(times(12, () => [{ call_out: 1 }]));
  expect(writes).toEqual({ most: 1, all: 12 });
});

test("a function that writes although it says that it does not, writes once", async () => {
  const jobs = await afterWarmUp(times(30, (n) => ({ query: "SELECT claims_purity($1) AS n", params: [n] })));
  expect(rowsOf(jobs)).toEqual(times(30, (n) => [{ n }]));
  expect(await scene.stack.app.query("SELECT n FROM audit ORDER BY n")).toEqual(times(30, (n) => ({ n })));
});

test("a large result among small ones is whole", async () => {
  const size = (n) => (n % 10 ? 1 : 50_000);
  const jobs = await afterWarmUp(
    times(40, (n) => ({ query: "SELECT repeat('x', $1) AS text", params: [size(n)] })),
  );
  expect(jobs.map(({ result }) => result.rows[0].text.length)).toEqual(times(40, size));
});

test("texts share a fingerprint only if they name the same things", () => {
  const value = fc.string({ unit: fc.constantFrom(..."a1'\"-/*$\\ \n"), maxLength: 8 });
  const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
  const wrappers = [
    quoted,
    (text) => `E${quoted(text.replaceAll("\\", "\\\\").replaceAll("'", ""))}`,
    (text) => `$q$${text}x$q$`,
    (text) => `1 --${text.replaceAll("\n", "")}\n`,
    (text) => `1 /* /* ${text.replace(/[*/]/g, "")} */ ' */`,
  ];
  fc.assert(
    fc.property(
      value,
      value,
      fc.constantFrom(...wrappers),
      fc.constantFrom(...wrappers),
      (a, b, wrapA, wrapB) => {
        const calling = (name) => fingerprint(`SELECT ${wrapA(a)}, ${name}(), ${wrapB(b)}`);
        expect(new Set(["f1", "f2", '"f 1"', '"f 2"'].map(calling)).size).toBe(4);
      },
    ),
    { seed: 1, numRuns: 2000 },
  );
  expect(fingerprint("SELECT 1, 'a' -- x")).toBe(fingerprint("SELECT 22, 'bc' -- y"));
});
