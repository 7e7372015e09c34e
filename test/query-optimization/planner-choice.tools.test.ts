import { afterAll, beforeAll, describe, expect, test } from "vitest";
import type { Api } from "../support/api.ts";
import { createStack, type Stack } from "../support/stack.ts";

const BASE = "/admin/clients/app/query-optimizations";
const ROWS = "FROM generate_series(1, 40000) n";

describe.each([true, false])("with HypoPG: %s", (hypopg) => {
  let stack: Stack;
  let api: Api;
  beforeAll(async () => {
    stack = await createStack();
    await stack.app.query(
      `CREATE SCHEMA tools; CREATE EXTENSION pg_stat_statements SCHEMA tools; ${hypopg ? "CREATE EXTENSION hypopg SCHEMA tools" : ""}`,
    );
    ({ api } = await stack.start());
  });
  afterAll(() => stack.close());

  async function advised(setUp: string, ...queries: string[]) {
    await stack.app.query(
      `DROP SCHEMA public CASCADE; CREATE SCHEMA public; GRANT USAGE ON SCHEMA public TO PUBLIC; ${setUp}; ANALYZE t`,
    );
    await stack.app.query(
      "SELECT tools.pg_stat_statements_reset(0, (SELECT oid FROM pg_database WHERE datname = current_database()))",
    );
    for (const query of queries) await stack.app.query(query);
    const { run, recommendations } = (await api.post(`${BASE}/refresh`)).data;
    const indexes = recommendations.filter(({ kind }) => kind === "create_index");
    const whyNot = run.unadvised
      .filter(({ query }) => /\bt\b/.test(query))
      .map(({ reason }) => reason)
      .join(" ");
    return {
      run,
      recommendations,
      indexes,
      whyNot,
      keys: indexes.map(({ columns }) => columns.join()).sort(),
    };
  }

  const PLAIN = `CREATE TABLE t AS SELECT n AS id, n AS version, n % 400 AS week, md5(n::text)::varchar(99) AS email,
    now() - n * interval '1 min' AS at ${ROWS}; ALTER TABLE t ADD PRIMARY KEY (id)`;
  const sums = [1, 2, 3, 4, 5].map((n) => `sum(case when email = '${n}' then 1 else 0 end)`);
  test.each([
    ["version", "SELECT max(version) FROM t"],
    ["version", "SELECT * FROM t WHERE version > 39990"],
    ["email", "SELECT * FROM t WHERE lower(email) = 'x' ORDER BY id LIMIT 1"],
    ["week", `SELECT ${sums} FROM t WHERE week = 7`],
    ["week", "SELECT DISTINCT date_trunc('day', at) FROM t WHERE week = 7 ORDER BY date_trunc('day', at)"],
    ["week", "SELECT id / 10, count(*) FROM t WHERE week = 7 GROUP BY id / 10"],
  ])("%s is indexed for %s", async (column, query) => {
    const { indexes, run } = await advised(PLAIN, query);
    expect(
      indexes.map(({ columns }) => columns[0]),
      JSON.stringify(run.unadvised),
    ).toEqual([column]);
    expect((await api.post(`${BASE}/${indexes[0].id}/apply`)).status).toBe(200);
    const statistics = await stack.app.query("SELECT FROM pg_stats WHERE tablename = $1", [
      indexes[0].index_name,
    ]);
    expect(statistics).toHaveLength(column === "email" ? 1 : 0);
  });

  test("slower reports that share a filter do not hide the statement that it helps", async () => {
    const report = (n) =>
      `SELECT ${"1, ".repeat(n)} count(*) FROM t a, generate_series(1, 3000) g WHERE week = 7 AND md5(g || email) > ''`;
    expect(
      (await advised(PLAIN, ...[1, 2, 3].map(report), "SELECT * FROM t WHERE week = 7")).keys[0],
    ).toMatch(/^week/);
  });

  test("the largest tenant counts", async () => {
    const { keys } = await advised(
      `CREATE TABLE t AS SELECT CASE WHEN n % 2 = 0 THEN 1 ELSE n / 8 END AS org, n / 2 AS number ${ROWS}; CREATE INDEX ON t (org)`,
      "SELECT * FROM t WHERE org = 1 AND number = 78",
    );
    expect(keys.join(" ")).toContain("number");
  });

  test.each([
    `CREATE TABLE t AS SELECT n, CASE WHEN n % 50 = 0 THEN now() END AS gone ${ROWS}; CREATE INDEX ON t (n) WHERE gone IS NOT NULL`,
    `CREATE TABLE t (n int, gone date) PARTITION BY RANGE (n); CREATE TABLE t1 PARTITION OF t FOR VALUES FROM (0) TO (21000);
     CREATE TABLE t2 PARTITION OF t DEFAULT; INSERT INTO t SELECT n ${ROWS}; CREATE INDEX ON t1 (n); ANALYZE t1, t2`,
  ])("an index that the plan does not show is not said to serve (%#)", async (setUp) => {
    expect((await advised(setUp, "SELECT * FROM t WHERE n = 5 AND gone IS NULL")).keys).toEqual(["n"]);
  });

  test("an order that could lure another statement names it", async () => {
    const { indexes } = await advised(
      `CREATE TABLE t AS SELECT CASE WHEN n < 1500 THEN 'legacy' ELSE 'k' || n % 9 END::varchar(9) AS kind,
         now() + n * interval '1 s' AS at ${ROWS}; CREATE INDEX ON t (kind)`,
      "SELECT * FROM t ORDER BY at DESC LIMIT 20",
      "SELECT * FROM t WHERE kind = 'legacy' ORDER BY at DESC LIMIT 20",
    );
    expect(indexes.find(({ columns }) => columns[0] === "at").reason).toMatch(/slower.*WHERE kind = \$1/);
  });

  test("updates that would stop being HOT are weighed and named", async () => {
    const read = "SELECT * FROM t WHERE version = 5";
    const updates = (count) => "UPDATE t SET version = version + 1 WHERE id = 1;".repeat(count);
    expect((await advised(PLAIN, read, updates(3))).indexes[0].reason).toContain("HOT");
    expect(await advised(PLAIN, read, updates(600))).toMatchObject({
      keys: [],
      whyNot: expect.stringContaining("HOT"),
    });
  });

  test("a policy's column is indexed for the role that it binds", async () => {
    const role = `tenant_${stack.app.name}`;
    const { indexes } = await advised(
      `${PLAIN}; CREATE ROLE ${role}; GRANT SELECT ON t TO ${role}; ALTER TABLE t ENABLE ROW LEVEL SECURITY;
       CREATE POLICY own ON t USING (week = current_setting('app.week')::int)`,
      `SET ROLE ${role}; SET app.week = 7; SELECT * FROM t`,
    );
    expect(indexes).toMatchObject([{ columns: ["week"] }]);
    expect((await api.post(`${BASE}/${indexes[0].id}/apply`)).status).toBe(200);
  });

  test("a hidden JSON key is given as the reason", async () => {
    const setUp = `CREATE TABLE t AS SELECT jsonb_build_object('a', n, 'b', -n) AS doc ${ROWS}`;
    expect((await advised(setUp, "SELECT * FROM t WHERE doc -> 'a' = '5'")).whyNot).toContain("JSON key");
  });

  test("upkeep spares a fresh partial index and a small busy one, and gives up on duplicates", async () => {
    const { recommendations } = await advised(
      `CREATE TABLE t AS SELECT n % 500 AS a, repeat(md5(n::text), 4) AS pad, CASE WHEN n % 4 = 0 THEN repeat(md5(n::text), 30) END AS token ${ROWS};
       CREATE INDEX narrow ON t (a); CREATE INDEX ON t (a, pad); CREATE INDEX ON t (token) WHERE token IS NOT NULL;
       CREATE INDEX one ON t (lower(pad)); CREATE INDEX two ON t (lower(pad))`,
    );
    const about = (name) => recommendations.find(({ index_name }) => index_name === name);
    expect(recommendations.filter(({ kind }) => kind === "reindex")).toEqual([]);
    expect(about("narrow").reason).toMatch(/\d+ times its size/);
    expect(about("two").reason).toContain("statistics");

    await expect(stack.app.query("CREATE UNIQUE INDEX CONCURRENTLY broken ON t (a)")).rejects.toThrow();
    const rebuilds = async () =>
      (await api.post(`${BASE}/refresh`)).data.recommendations.filter(
        ({ index_name }) => index_name === "broken",
      );
    expect((await api.post(`${BASE}/${(await rebuilds())[0].id}/apply`)).text).toContain("reopen");
    expect(await rebuilds()).toEqual([]);
  });
});
