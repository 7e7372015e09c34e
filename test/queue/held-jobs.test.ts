import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { clientsOn, seedJobs } from "../support/seed-jobs.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

const FLOOD = 4000;
const STALL_COMPLETIONS = `
  CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN new; END';
  CREATE TRIGGER stall BEFORE UPDATE ON athena_jobs.jobs FOR EACH ROW WHEN (new.outcome = 'completed') EXECUTE FUNCTION stall();
  SELECT pg_advisory_lock(1)`;

test("a worker that holds all the jobs it may takes no more of a flood, and still serves another client", async () => {
  const stack = await testStack();
  await stack.app.query("CREATE TABLE ledger (n int)");
  const { api } = await stack.start("start", { clients: clientsOn(stack.app) });
  const staller = new pg.Client(stack.logging.uri);
  await staller.connect();
  onTestFinished(() => staller.end());
  await staller.query(STALL_COMPLETIONS);
  const held = async () =>
    (await stack.logging.query("SELECT FROM athena_jobs_boss.job_common WHERE state = 'active'")).length;

  await seedJobs(stack.logging, "SELECT $1::int", FLOOD, ["c0"]);
  await until(async () => (await held()) > 800);
  await api.defer("INSERT INTO ledger VALUES (1)");
  await until(async () => (await stack.app.query("SELECT FROM ledger")).length === 1);
  expect(await held()).toBeLessThan(1300);

  await staller.query("SELECT pg_advisory_unlock(1)");
  const completed = "SELECT FROM athena_jobs.jobs WHERE outcome = 'completed' AND attempts = 1";
  await until(async () => (await stack.logging.query(completed)).length === FLOOD + 1);
});
