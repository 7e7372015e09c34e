import { expect, onTestFinished, test } from "vitest";
import { behindPgBouncer, leftOnPool } from "../support/pgbouncer.ts";
import { createDatabase } from "../support/postgres.ts";
import { backlogScene, times } from "./backlog-scene.ts";

test("batching and groups run as an ordinary role behind PgBouncer, and leave nothing on its connections", async () => {
  const app = await createDatabase();
  const role = `${app.name}_guest`;
  await app.query(`CREATE ROLE ${role} LOGIN PASSWORD 'guest'`);
  const asGuest = Object.assign(new URL(app.uri), { username: role, password: "guest" }).href;
  const uri = await behindPgBouncer({ uri: asGuest }, 2);
  const scene = await backlogScene(
    `CREATE TABLE ledger (n int CHECK (n > 0), tx bigint DEFAULT txid_current());
     ALTER TABLE ledger ENABLE ROW LEVEL SECURITY;
     CREATE POLICY low ON ledger USING (n <= 300);
     CREATE TABLE private AS SELECT 1 AS n;
     GRANT SELECT, INSERT ON ledger TO ${role}`,
    {
      app,
      env: { APP_URI: uri },
      jobs: { group_commit: true, client_concurrency: 4 },
    },
  );
  onTestFinished(() => scene.stack.close());
  const writes = scene.watchWrites("BEGIN READ ONLY");
  const rowsOf = async (requests) =>
    (await scene.drain(requests)).map(({ result, error }) => result?.rows ?? error.sqlstate);

  expect(
    await rowsOf(
      times(300, (n) => ({ query: "SELECT $1::int / $2::int AS n", params: [n, Math.sign(n % 25)] })),
    ),
  ).toEqual(times(300, (n) => (n % 25 ? [{ n }] : "22012")));
  expect(writes.most).toBeGreaterThan(2);
  expect(
    await rowsOf(times(300, (n) => `INSERT INTO ledger VALUES (${n % 25 ? n : 0}) RETURNING n`)),
  ).toEqual(times(300, (n) => (n % 25 ? [{ n }] : "23514")));
  const [ledger] = await app.query(
    "SELECT count(*)::int AS rows, count(DISTINCT tx)::int AS commits FROM ledger",
  );
  expect(ledger.rows).toBe(288);
  expect(ledger.commits).toBeLessThan(200);

  await app.query("INSERT INTO ledger VALUES (301)");
  const isRefused = (n) => n % 25 === 0;
  expect(
    await rowsOf(times(100, (n) => `SELECT max(n) AS n FROM ${isRefused(n) ? "private" : "ledger"}`)),
  ).toEqual(times(100, (n) => (isRefused(n) ? "42501" : [{ n: 299 }])));
  expect(
    await rowsOf(times(100, (n) => `INSERT INTO ledger VALUES (${isRefused(n) ? 302 : n}) RETURNING n`)),
  ).toEqual(times(100, (n) => (isRefused(n) ? "42501" : [{ n }])));
  expect(await leftOnPool(uri, 2)).toEqual([]);
});
