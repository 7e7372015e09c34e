import { expect, test } from "vitest";
import type { Stack } from "../support/stack.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

/** Brings the schedule forward, and gives the job that it starts once that has ended. */
async function runRetention({ logging }: Stack, api) {
  const jobs = async () => (await api.get("/admin/jobs?kind=retention")).data.jobs;
  const before = (await jobs()).length;
  await logging.query("UPDATE athena_jobs.schedules SET next_run_at = now() WHERE type = 'retention'");
  const { id } = await until(async () => {
    const all = await jobs();
    return all.length > before && all[0].completed_at && all[0];
  });
  return api.job(id);
}

const addRequests = (count: number, days: number) =>
  `INSERT INTO gateway_request_log (created_at, request_id, time)
   SELECT now() - interval '${days} days', g, 1 FROM generate_series(1, ${count}) g;`;

test("logs are kept unless log_retention_days is set", async () => {
  const stack = await testStack();
  const { api } = await stack.start();
  await stack.logging.query(addRequests(3, 4000));
  expect((await runRetention(stack, api)).status).toBe("completed");
  expect(await stack.logging.query("SELECT FROM gateway_request_log")).toHaveLength(3);
});

test("old rows go in transactions of 10,000, and a table that cannot be purged does not stop the others", async () => {
  const stack = await testStack({ maintenance: { log_retention_days: 30 } });
  const { query } = stack.logging;
  const count = async (table) => (await query(`SELECT count(*)::int FROM ${table}`))[0].count;
  const { api } = await stack.start();
  await query(`
    ${addRequests(12_000, 31)} ${addRequests(5, 29)} ${addRequests(13_000, 31)}
    INSERT INTO gateway_operation_log (created_at, request_id) VALUES (now() - interval '31 days', 'old'), (now(), 'new');
    CREATE TABLE batches (xact xid8, size int);
    CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
      'BEGIN INSERT INTO batches SELECT pg_current_xact_id(), count(*) FROM gone; RETURN NULL; END';
    CREATE TRIGGER note AFTER DELETE ON gateway_request_log REFERENCING OLD TABLE AS gone EXECUTE FUNCTION note();
    DROP TABLE IF EXISTS gateway_admission_events`);

  expect((await runRetention(stack, api)).result.logs).toEqual({
    gateway_request_log: 25_000,
    gateway_operation_log: 1,
  });
  const batches = await query("SELECT sum(size)::int FROM batches GROUP BY xact ORDER BY xact");
  expect(batches.map(({ sum }) => sum)).toEqual([10_000, 10_000, 5000]);
  expect(await count("gateway_request_log")).toBe(5);
  expect(await query("SELECT request_id FROM gateway_operation_log")).toEqual([{ request_id: "new" }]);

  // Rows of the two partitions share their physical addresses.
  await query(`
    ${addRequests(1, 31)}
    CREATE TABLE pins AS SELECT max(id) AS id FROM gateway_request_log;
    ALTER TABLE pins ADD FOREIGN KEY (id) REFERENCES gateway_request_log;
    ALTER TABLE gateway_operation_log DROP created_at;
    CREATE TABLE gateway_admission_events (id uuid, created_at timestamp) PARTITION BY RANGE (created_at);
    CREATE TABLE early PARTITION OF gateway_admission_events FOR VALUES FROM (MINVALUE) TO ('2001-01-01');
    CREATE TABLE late PARTITION OF gateway_admission_events DEFAULT;
    INSERT INTO gateway_admission_events (created_at) VALUES ('2000-01-01'), ('2000-01-02'), (now()), ('2002-01-01')`);
  const { status, error } = await runRetention(stack, api);
  expect(status).toBe("failed");
  expect(error.message).toMatch(/gateway_request_log could not be purged: .*foreign key/);
  expect(error.message).toMatch(/gateway_operation_log has no column created_at/);
  expect([await count("early"), await count("late")]).toEqual([0, 1]);
});
