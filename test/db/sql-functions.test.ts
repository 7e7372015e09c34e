import { expect, test } from "vitest";
import { runCommand } from "../support/service.ts";
import { testStack } from "../support/test-stack.ts";

test("a function is applied when its text differs, keeps its grants, and is never put back by an older release", async () => {
  const stack = await testStack();
  const migrate = async () => expect((await runCommand(["migrate"], stack.settings())).status).toBe(0);
  const replace = (name: string, signature: string, stamp: string) =>
    stack.logging.query(
      `CREATE OR REPLACE FUNCTION athena_jobs.${name}${signature} LANGUAGE plpgsql AS 'BEGIN RAISE ''replaced''; END';
       COMMENT ON FUNCTION athena_jobs.${name} IS '${stamp}'`,
    );
  await migrate();
  await replace("new_job_id", "() RETURNS uuid", "athena-jobs 0.0.10 0123");
  await replace("take_room", "(max_queued bigint) RETURNS boolean", "athena-jobs 100.0.0-rc.1 0123");
  await stack.logging.query(
    "GRANT EXECUTE ON FUNCTION athena_jobs.new_job_id TO pg_monitor; DROP FUNCTION athena_jobs.take_permits",
  );
  await migrate();

  expect(
    await stack.logging.query(
      `SELECT proname, prosrc LIKE '%replaced%' AS replaced, has_function_privilege('pg_monitor', oid, 'EXECUTE') AS granted
       FROM pg_proc WHERE proname IN ('new_job_id', 'take_room', 'take_permits') ORDER BY 1`,
    ),
  ).toEqual([
    { proname: "new_job_id", replaced: false, granted: true },
    { proname: "take_permits", replaced: false, granted: false },
    { proname: "take_room", replaced: true, granted: false },
  ]);
});
