import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { startService } from "../../cli/service.ts";
import { loadConfig } from "../../cli/settings.ts";
import { JobError } from "../../src/api/job-error.ts";
import type { FeatureFactory, Services } from "../../src/feature.ts";
import { packageRoot } from "../../src/package-root.ts";
import { defineJob } from "../../src/queue/job-definition.ts";
import { newJob } from "../../src/queue/queue.ts";
import { apiKeys } from "../../workers/api-keys/index.ts";
import { ADMIN_KEY, apiAt } from "../support/api.ts";
import { createDatabase, scratchDirectory } from "../support/postgres.ts";
import { until } from "../support/until.ts";

async function serve(loggingUri: string, feature: FeatureFactory, ...others: FeatureFactory[]) {
  let services: Services;
  const service = await startService({
    config: { ...loadConfig({ port: "0" }, { ATHENA_KEY_12: ADMIN_KEY }), loggingUri },
    role: { api: true, worker: true },
    log: pino({ level: "silent" }),
    features: [
      (given) => {
        services = given;
        return feature(given);
      },
      ...others,
    ],
  });
  onTestFinished(() => service.stop());
  return { api: apiAt(service.url), queue: services.queue };
}

test("a new job kind gets retries, progress, logs, cancel, requeue and metrics from its definition alone", async () => {
  let tries = 0;
  const greet = defineJob({
    kind: "greet",
    payload: z.object({ name: z.string() }),
    uniqueBy: ({ name }) => name,
    async run({ name }, attempt) {
      attempt.log(`Try ${++tries} \u0000`);
      if (tries === 1) throw new JobError("busy", "Not yet.", { transient: true });
      attempt.progress({ stage: "waving", percent: 50 });
      if (tries === 2) {
        await once(attempt.signal, "abort");
        throw new Error("The wave was cut short.");
      }
      return { greeting: `Hello, ${name}` };
    },
  });
  const { api, queue } = await serve((await createDatabase()).uri, () => ({ jobs: [greet] }));

  const { id } = await queue.enqueue(newJob(greet, { name: "Ada" }));
  await until(async () => (await api.job(id)).progress?.percent === 50);
  expect(await queue.enqueue(newJob(greet, { name: "Ada" }))).toEqual({
    id,
    status: "running",
    created: false,
  });
  expect((await api.post(`/admin/jobs/${id}/cancel`)).data.status).toBe("cancelled");
  await api.post(`/admin/jobs/${id}/requeue`);

  const job = await api.reaches(id, "completed");
  expect(job.result).toEqual({ greeting: "Hello, Ada" });
  expect(job.attempt_history.map(({ status }) => status)).toEqual(["retried", "cancelled", "completed"]);
  expect(job.logs.map(({ message }) => message)).toEqual(["Try 1 \uFFFD", "Try 2 \uFFFD", "Try 3 \uFFFD"]);
  expect(await api.metric('athena_jobs_run_seconds_count{kind="greet"}')).toBe(3);
});

test("a recurring job fires once for each occurrence however many workers run, and not while its last run is live", async () => {
  const logging = await createDatabase();
  const fired: number[] = [];
  let finish = Promise.withResolvers<void>();
  finish.resolve();
  const tick = defineJob({
    kind: "tick",
    payload: z.object({ at: z.number() }),
    uniqueBy: () => "tick",
    async run({ at }) {
      fired.push(at);
      await finish.promise;
    },
  });
  const ticking = () => ({
    jobs: [tick],
    schedules: [
      {
        type: "tick",
        configured: "* * * * * *",
        jobs: ({ next_run_at }) => [newJob(tick, { at: next_run_at.getTime() })],
      },
    ],
  });
  await Promise.all([1, 2, 3].map(() => serve(logging.uri, ticking)));
  await until(() => fired.length >= 2);
  finish = Promise.withResolvers();
  await until(
    async () => (await logging.query("SELECT skipped_runs FROM athena_jobs.schedules"))[0].skipped_runs > 0,
  );
  expect(await logging.query("SELECT FROM athena_jobs.jobs WHERE outcome = 'live'")).toHaveLength(1);
  finish.resolve();
  expect(new Set(fired).size).toBe(fired.length);
});

test("the example in the architecture page starts, runs, and is closed to on-call keys", async () => {
  const page = await readFile(join(packageRoot, "docs/architecture.md"), "utf8");
  const code = /## Adding a job kind.*?```ts\n(.*?)```/s.exec(page)[1];
  const file = join(await scratchDirectory(), "greetings.ts");
  const resolve = (name) =>
    name === "zod" ? import.meta.resolve(name) : join(packageRoot, "workers/greetings", name);
  await writeFile(
    file,
    code.replace(/from "(.*)"/g, (_, name) => `from "${resolve(name)}"`),
  );
  const { api } = await serve((await createDatabase()).uri, (await import(file)).greetings, apiKeys);
  const answer = await api.post("/admin/greetings", { client_name: "athena_logging", name: "Ada" });
  expect(answer.data, answer.text).toEqual([{ greeting: "Hello, Ada" }]);

  const waiting = { client_name: "app", name: "Ada" };
  const { job_id } = (await api.post("/admin/greetings", waiting, { prefer: "respond-async" })).data;
  const { api_key } = (await api.post("/admin/api-keys", { name: "on call", rights: ["jobs.operate"] })).data;
  const onCall = (method, path) => api.call(method, path, undefined, { "x-api-key": api_key });
  expect((await onCall("GET", "/admin/jobs")).data.jobs).toEqual([]);
  expect((await onCall("GET", "/admin/queues")).data.queues).toEqual([]);
  expect((await onCall("GET", `/admin/jobs/${job_id}`)).status).toBe(404);
  expect((await onCall("POST", "/admin/queues/greet/pause")).status).toBe(403);
});
