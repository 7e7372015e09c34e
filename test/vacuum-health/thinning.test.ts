import { expect, test } from "vitest";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

test("old snapshots are thinned to one a day, and unchanged tables are skipped in between", async () => {
  const stack = await testStack();
  await stack.app.query(
    "CREATE TABLE still (n int); CREATE TABLE busy (n int) WITH (autovacuum_enabled = false)",
  );
  const { api } = await stack.start();
  const collect = async (rows: number) => {
    await stack.app.query("INSERT INTO busy VALUES (1)");
    await until(
      async () =>
        (await stack.app.query("SELECT FROM pg_stat_user_tables WHERE n_live_tup = $1", [rows])).length,
    );
    await api.post("/admin/vacuum-health/refresh", { client_name: "app" });
  };
  const points = async (name: string) =>
    (await api.get(`/admin/vacuum-health/app/history?schemaname=public&relname=${name}`)).data.points.length;
  const moveTo = (daysAgo: number) =>
    stack.logging.query(
      ["public.vacuum_health_snapshots", "athena_jobs.vacuum_health_details"]
        .map(
          (table) =>
            `UPDATE ${table} SET recorded_at = date_trunc('day', now(), 'UTC') - interval '${daysAgo} days'`,
        )
        .join(";"),
    );
  for (const rows of [1, 2, 3, 4]) await collect(rows);
  expect([await points("busy"), await points("still")]).toEqual([4, 4]);
  expect(
    await stack.logging.query("SELECT FROM public.vacuum_health_table_stats WHERE relname = 'still'"),
  ).toHaveLength(2);
  await moveTo(3);
  await collect(5);
  expect([await points("busy"), await points("still")]).toEqual([2, 2]);
});
