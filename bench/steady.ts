import { setTimeout as delay } from "node:timers/promises";
import { clientsOn } from "../test/support/seed-jobs.ts";
import { withItems } from "./drain-queue.ts";
import { atLeast, atMost, perSecond, type Scenario, withStack } from "./harness.ts";
import { sendDeferred } from "./http-load.ts";

const SECONDS = Number(process.env.BENCH_STEADY_SECONDS ?? 600);
const RATE = 1000;
const SAMPLES = 10;
// 43 s, so that jobs come and go many times over.
const RETENTION_DAYS = 0.0005;
const SIZE = `SELECT sum(pg_total_relation_size(oid))::float8 / 1e6 AS size FROM pg_class
              WHERE relkind = 'r' AND relnamespace::regnamespace::text LIKE 'athena_jobs%'`;

/** Compares the last three tenths of the run with the three before the middle, when retention has caught up. */
export const steady: Scenario = (server) =>
  withItems(server, (app) =>
    withStack(
      server,
      { app, clients: clientsOn(app), jobs: { retention_days: RETENTION_DAYS } },
      async (stack) => {
        const { api, url } = await stack.start();
        const started = performance.now();
        const at = (seconds: number) => delay(Math.max(started + seconds * 1000 - performance.now(), 0));
        const samples = [];
        async function sample() {
          for (let n = 1, before = 0; n <= SAMPLES; n++) {
            await at((n * SECONDS) / SAMPLES);
            const completed = await api.metric(
              'athena_gateway_deferred_events_total{kind="gateway_query",status="completed"}',
            );
            const memory = (await api.metric("process_resident_memory_bytes")) / 1e6;
            samples.push({
              rate: ((completed - before) * SAMPLES) / SECONDS,
              memory,
              ...(await stack.logging.query(SIZE))[0],
            });
            console.error(`  ${JSON.stringify(samples.at(-1))}`);
            before = completed;
          }
        }
        await Promise.all([sendDeferred(url, 64, RATE * SECONDS, (n) => at(n / RATE)), sample()]);

        const mean = (key: string, from: number) =>
          samples.slice(from, from + 3).reduce((sum, one) => sum + one[key], 0) / 3;
        const drift = (key: string) => mean(key, 7) / mean(key, 2);
        const sizes = (key: string) => `${Math.round(mean(key, 7))} MB, ${Math.round(mean(key, 2))} MB`;
        return [
          atLeast(
            `${SECONDS / 60} minutes at ${perSecond(RATE)} with retention running: rate, late against early`,
            drift("rate"),
            0.95,
            `${perSecond(mean("rate", 7))}, ${perSecond(mean("rate", 2))}`,
          ),
          atMost("Memory in that run, late against early", drift("memory"), 1.1, sizes("memory")),
          atMost(
            "Size of the queue's tables in that run, late against early",
            drift("size"),
            1.1,
            sizes("size"),
          ),
        ];
      },
    ),
  );
