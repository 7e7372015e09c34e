import { PgBoss } from "pg-boss";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { seedJobs } from "../support/seed-jobs.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { until } from "../support/until.ts";

let stack: Stack;
beforeAll(async () => {
  stack = await createStack();
  await stack.start("api");
  return () => stack.close();
});

test("its table is the one that our SQL was written for", async () => {
  const [found] = await stack.logging.query(`
    SELECT (SELECT array_agg(attname || ' ' || format_type(atttypid, NULL) ORDER BY attname) FROM pg_attribute
            WHERE attrelid = 'athena_jobs_boss.job_common'::regclass AND attnum > 0 AND NOT attisdropped) AS columns,
           enum_range(NULL::athena_jobs_boss.job_state)::text AS states,
           (SELECT array_agg(regexp_replace(indexdef, '.* USING btree ', '')) FROM pg_indexes WHERE tablename = 'job_common') AS indexes`);
  // A new column may change what may be claimed. Compare claim_jobs.sql with pg-boss's fetch before you add it here.
  expect(found.columns.join(", ")).toMatchInlineSnapshot(
    `"blocked boolean, blocking boolean, completed_on timestamp with time zone, created_on timestamp with time zone, data jsonb, dead_letter text, deletion_seconds integer, expire_seconds integer, group_id text, group_tier text, heartbeat_on timestamp with time zone, heartbeat_seconds integer, id uuid, keep_until timestamp with time zone, name text, output jsonb, pending_dependencies integer, policy text, priority integer, retry_backoff boolean, retry_count integer, retry_delay integer, retry_delay_max integer, retry_limit integer, singleton_key text, singleton_on timestamp without time zone, source_created_on timestamp with time zone, source_id uuid, source_name text, source_output jsonb, source_retry_count integer, source_root_id uuid, start_after timestamp with time zone, started_on timestamp with time zone, state athena_jobs_boss.job_state, trace_context jsonb, upsert_by_key boolean"`,
  );
  expect(found.states).toBe("{created,retry,active,completed,cancelled,failed}");
  expect(found.indexes).toContainEqual(
    expect.stringMatching(/^\(name, priority DESC, created_on\b.*state < 'active'.*NOT blocked/),
  );
});

test("our claim takes the tickets that its fetch takes, and leaves them as it does", async () => {
  await seedJobs(stack.logging, "SELECT 1", 40, ["ours", "theirs"]);
  await stack.logging.query(`
    UPDATE athena_jobs_boss.job_common t SET priority = n % 3, created_on = now() - n * interval '1 s', blocked = n = 5,
      start_after = now() + (n % 7 = 0)::int * interval '1 h', state = (CASE WHEN n % 4 = 0 THEN 'retry' ELSE 'created' END)::athena_jobs_boss.job_state,
      started_on = CASE WHEN n % 4 = 0 THEN now() END
    FROM (SELECT id, row_number() OVER (PARTITION BY name ORDER BY id) AS n FROM athena_jobs_boss.job_common) numbered WHERE numbered.id = t.id`);
  const [ours, theirs] = await stack.logging.query(
    "SELECT name FROM athena_jobs.lanes WHERE client_name IN ('ours', 'theirs') ORDER BY client_name",
  );
  const boss = await new PgBoss({
    connectionString: stack.logging.uri,
    schema: "athena_jobs_boss",
    migrate: false,
    supervise: false,
    schedule: false,
  }).start();
  onTestFinished(() => boss.stop({ graceful: false }));

  expect(await boss.fetch(theirs.name, { batchSize: 9 })).toHaveLength(9);
  await stack.logging.query("SELECT athena_jobs.claim_tickets($1, 9, NULL, NULL, 0)", [ours.name]);
  const tickets = ({ name }) =>
    stack.logging.query(
      `SELECT to_jsonb(t) - '{id,name,started_on,heartbeat_on}'::text[] AS ticket, started_on > start_after AS started, heartbeat_on = started_on AS beating
       FROM athena_jobs_boss.job_common t WHERE name = $1 ORDER BY id`,
      [name],
    );
  expect(await tickets(ours)).toEqual(await tickets(theirs));
  await stack.logging.query("DELETE FROM athena_jobs_boss.job_common");
});

test("a worker finishes the index builds that a migration of pg-boss leaves for later", async () => {
  await stack.logging.query(`
    UPDATE athena_jobs_boss.version SET bam_on = NULL;
    INSERT INTO athena_jobs_boss.bam (name, version, table_name, command)
    VALUES ('later', 1, 'job_common', 'CREATE INDEX CONCURRENTLY IF NOT EXISTS later ON athena_jobs_boss.job_common (keep_until)')`);
  await stack.start("worker");
  await until(
    async () =>
      (await stack.logging.query("SELECT FROM athena_jobs_boss.bam WHERE status = 'completed'")).length,
    { timeoutMs: 40_000 },
  );
  expect(
    await stack.logging.query(
      "SELECT indisvalid FROM pg_index WHERE indexrelid = 'athena_jobs_boss.later'::regclass",
    ),
  ).toEqual([{ indisvalid: true }]);
});

test("a worker makes no claims on a paused queue", async () => {
  const proxy = await stack.proxy(stack.logging.uri);
  const { api } = await stack.start("start", { env: { POSTGRES_ATHENA_LOGGING_URI: proxy.uri } });
  const sent = { claims: 0, polls: 0 };
  proxy.intercept((chunk) => {
    if (chunk.includes("claim_jobs")) sent.claims++;
    if (chunk.includes('"dueInMs"')) sent.polls++;
    return "pass";
  });
  const twoPolls = (from = sent.polls) => until(() => sent.polls >= from + 2);
  await api.run("SELECT 1");
  await api.post("/admin/queues/gateway_query/pause");
  await twoPolls();
  sent.claims = 0;
  const id = await api.defer("SELECT 2");
  await twoPolls();
  expect(sent.claims).toBe(0);
  await api.post("/admin/queues/gateway_query/resume");
  expect((await api.ended(id)).status).toBe("completed");
});
