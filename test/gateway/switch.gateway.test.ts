import { describe, expect, test } from "vitest";
import { VERSIONS } from "../support/gateway.ts";
import { gatewayRows } from "../support/gateway-queue.ts";
import { runCommand } from "../support/service.ts";
import { until } from "../support/until.ts";
import { gatewayScene, WORKER_OFF } from "./scene.ts";

const MOST_REQUESTS = 3000;
const TAKING = { config: { gateway: WORKER_OFF, jobs: { gateway_queue: true, worker_timeout_ms: 2000 } } };
const write = (n: number) => `INSERT INTO ledger SELECT ${n} FROM pg_sleep(0.02)`;

async function ledgerScene(version: string) {
  const scene = await gatewayScene(version);
  await scene.provision();
  await scene.stack.app.query("CREATE TABLE ledger (n int)");
  const ledger = async () =>
    (
      await scene.stack.app.query("SELECT count(*)::int AS rows, count(DISTINCT n)::int AS keys FROM ledger")
    )[0];
  const doctor = async () => (await runCommand(["doctor"], scene.launchOf(TAKING))).stdout;
  return { ...scene, ledger, doctor, rows: gatewayRows(scene.stack.logging) };
}

describe.each(VERSIONS)("beside the gateway %s", (version) => {
  test("under load its worker is turned off and ours on, ours is killed three times, and every request ends once", async () => {
    const scene = await ledgerScene(version);
    const { ledger, rows, stack } = scene;
    const before = await scene.gateway();
    const after = await scene.gateway({ config: TAKING.config });
    const ids: string[] = [];
    let [front, sent, loading] = [before, 0, true];
    const send = async () => {
      while (loading && sent < MOST_REQUESTS) ids.push(await front.api.defer(write(++sent)));
    };
    const load = Promise.all([send(), send()]);
    await until(async () => (await ledger()).rows >= 20);

    // The old process is stopped in the middle of a request, as its worker would be at a restart.
    const stuck = await before.api.defer("SELECT pg_sleep(600)");
    front = after;
    await rows.reaches(stuck, "running");
    await before.stop();

    const steady = await scene.ours("worker", TAKING);
    for (let kills = 0; kills < 3; kills++) {
      const victim = await scene.ours("worker", TAKING);
      const ofVictim = "SELECT FROM athena_jobs.workers WHERE pid = $1 AND running > 0";
      if (kills === 0) await steady.stop("SIGTERM");
      ids.push(await after.api.defer(`INSERT INTO ledger SELECT ${++sent} FROM pg_sleep(2.5)`));
      await until(async () => (await stack.logging.query(ofVictim, [victim.child.pid])).length, {
        timeoutMs: 40_000,
      });
      await victim.stop("SIGKILL");
    }
    await Promise.all([scene.ours("worker", TAKING), scene.ours("worker", TAKING)]);
    loading = false;
    await load;

    for (const id of ids) {
      const { status, result_summary } = await after.ended(id, 60_000);
      expect([status, result_summary.rows_affected]).toEqual(["completed", 1]);
    }
    expect(await ledger()).toEqual({ rows: ids.length, keys: ids.length });
    const lost = await stack.logging.query(
      `SELECT FROM athena_jobs.jobs WHERE history @> '[{"status": "lost"}]'`,
    );
    expect(lost.length).toBeGreaterThanOrEqual(3);
    expect((await after.status(stuck)).status).toBe("running");
    expect(await scene.doctor()).toMatch(new RegExp(`left running.*${stuck}`));
    await until(
      async () =>
        (await after.api.metric('athena_gateway_deferred_queue_requests{status="completed"}')) === ids.length,
      { timeoutMs: 40_000 },
    );
  });

  test("with both workers on each row runs once, and going back strands nothing", async () => {
    const scene = await ledgerScene(version);
    const { ledger, rows } = scene;
    const gateway = await scene.gateway();
    await gateway.ended(await gateway.api.defer(write(0)));
    const ours = await scene.ours("start", TAKING);
    await rows.seed("'INSERT INTO ledger SELECT ' || g || ' FROM pg_sleep(0.05)'", 600);
    await expect.poll(rows.statuses, { timeout: 60_000 }).toEqual({ completed: 601 });
    expect(await ledger()).toEqual({ rows: 601, keys: 601 });
    expect(await scene.doctor()).toMatch(/Both workers take rows/);

    await gateway.stop();
    await ours.api.post("/admin/queues/gateway_query/pause");
    await rows.seed("'INSERT INTO ledger VALUES (' || -g || ')'", 20);
    await until(async () => (await ours.api.get("/admin/jobs?status=queued")).data.jobs.length === 20);
    await ours.stop("SIGTERM");
    await scene.gateway();
    await expect.poll(rows.statuses, { timeout: 60_000 }).toEqual({ completed: 621 });

    const { api } = await scene.ours("start", TAKING);
    await api.post("/admin/queues/gateway_query/resume");
    await until(async () => (await api.get("/admin/jobs?status=queued")).data.jobs.length === 0);
    expect(await ledger()).toEqual({ rows: 621, keys: 621 });
  });

  test("its own routes show a cancel, and requeue a request", async () => {
    const scene = await ledgerScene(version);
    const [gateway, { api }] = [await scene.gateway(TAKING), await scene.ours("start", TAKING)];
    await api.post("/admin/queues/gateway_query/pause");
    const id = await gateway.api.defer(write(1));
    expect((await api.post(`/gateway/deferred/${id}/cancel`)).status).toBe(200);
    expect(await gateway.status(id)).toMatchObject({
      status: "dead_letter",
      error_message: expect.stringContaining("cancel"),
    });
    await api.post("/admin/queues/gateway_query/resume");
    expect((await gateway.api.post(`/gateway/deferred/${id}/requeue`)).status).toBe(200);
    expect(await gateway.ended(id)).toMatchObject({ status: "completed", attempts: 1 });
    expect(await scene.ledger()).toEqual({ rows: 1, keys: 1 });
  });
});
