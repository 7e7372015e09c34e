import fc from "fast-check";
import { pino } from "pino";
import { v7 as uuidv7 } from "uuid";
import { expect, onTestFinished, test } from "vitest";
import { Database } from "../../src/db/database.ts";
import { nextOccurrence, nextOccurrences } from "../../src/queue/occurrences.ts";
import { addJobs } from "../../src/queue/store/add-jobs.ts";
import { cancelJobs } from "../../src/queue/store/cancel-jobs.ts";
import { claimJobs } from "../../src/queue/store/claim-jobs.ts";
import { installSchemas } from "../../src/queue/store/install.ts";
import { readQueueStates } from "../../src/queue/store/queue-states.ts";
import { readJob } from "../../src/queue/store/read-jobs.ts";
import { requeueJobs } from "../../src/queue/store/requeue-jobs.ts";
import { ClaimWriter } from "../../src/queue/worker/claim-writer.ts";
import { expiredArchives } from "../../workers/backup/schedules/retention-policy.ts";
import { createDatabase } from "../support/postgres.ts";

const DAY_MS = 86_400_000;
const zones = fc.constantFrom(
  "UTC",
  "America/New_York",
  "Europe/London",
  "America/Santiago",
  "Australia/Lord_Howe",
  "Asia/Kathmandu",
  "Africa/Casablanca",
  "Pacific/Chatham",
);
const instants = fc
  .noBias(fc.integer({ min: Date.UTC(2024, 0) / 1000, max: Date.UTC(2026, 0) / 1000 }))
  .map((seconds) => new Date(seconds * 1000));
const localDay = (time: Date, timeZone: string) => time.toLocaleDateString("sv", { timeZone });

test("retention keeps the newest good archive, each recent day's newest, and no more than the policy allows", () => {
  const archive = fc.record({ hours: fc.nat(3000), good: fc.boolean() });
  const policy = fc.record({
    keep_last: fc.nat(3),
    keep_daily: fc.nat(5),
    keep_weekly: fc.nat(3),
    keep_monthly: fc.nat(3),
  });
  fc.assert(
    fc.property(
      fc.uniqueArray(archive, { selector: ({ hours }) => hours, maxLength: 40, size: "max" }),
      policy,
      zones,
      (drawn, policy, zone) => {
        const places = Object.values(policy).reduce((sum, count) => sum + count);
        const all = drawn
          .sort((a, b) => b.hours - a.hours)
          .map(({ hours, good }) => ({
            key: `${hours}`,
            good,
            createdAt: new Date(Date.UTC(2025, 1) + hours * 3_600_000),
          }));
        const survivors = (archives) => {
          const expired = expiredArchives(archives, policy, zone);
          return archives.filter(({ key }) => !expired.includes(key));
        };
        const [good, kept] = [all.filter((one) => one.good), survivors(all)];
        if (places === 0 || good.length === 0) return void expect(kept).toEqual(all);

        const newestOfEachDay = [
          ...Map.groupBy(good, ({ createdAt }) => localDay(createdAt, zone)).values(),
        ].map(([newest]) => newest);
        expect(kept).toEqual(
          expect.arrayContaining([
            good[0],
            ...good.slice(0, policy.keep_last),
            ...newestOfEachDay.slice(0, policy.keep_daily),
          ]),
        );
        expect(kept.filter((one) => one.good).length).toBeLessThanOrEqual(places);
        // Bad backups push no good one out, and a second pass deletes nothing.
        expect(kept.filter((one) => one.good)).toEqual(survivors(good));
        expect(survivors(kept)).toEqual(kept);
      },
    ),
    { seed: 7, numRuns: 150 },
  );
});

test("a daily schedule fires once on every local day of a year, at its time unless the clocks skip it", () => {
  fc.assert(
    fc.property(zones, fc.nat(3), fc.constantFrom(0, 15, 30, 59), instants, (zone, hour, minute, start) => {
      const runs = nextOccurrences(`${minute} ${hour} * * *`, zone, start, 370);
      const clock = new Intl.DateTimeFormat("sv", { timeZone: zone, dateStyle: "short", timeStyle: "short" });
      const local = runs.map((run) => clock.format(run).split(" "));
      const days = local.map(([day]) => Date.parse(day) / DAY_MS);
      expect(days).toEqual(days.map((_, index) => days[0] + index));
      const wanted = `0${hour}:${String(minute).padStart(2, "0")}`;
      const moved = local.filter(([, time]) => time !== wanted);
      expect(moved.length).toBeLessThanOrEqual(2);
      for (const [, time] of moved) expect(time > wanted).toBe(true);
    }),
    { seed: 7, numRuns: 16 },
  );
});

test("the next occurrence is the same from wherever before it one asks", () => {
  const changes = fc.constantFrom(
    ["America/New_York", "2025-03-09T07:00Z"],
    ["America/New_York", "2025-11-02T06:00Z"],
    ["Australia/Lord_Howe", "2025-04-05T15:00Z"],
    ["Australia/Lord_Howe", "2025-10-04T15:30Z"],
    ["America/Santiago", "2025-09-07T04:00Z"],
  );
  const crons = fc.constantFrom(
    "30 2 * * *",
    "30 1 * * *",
    "0 0 * * *",
    "*/20 * * * *",
    "15,45 1-3 * * *",
    "10 2 * * 0",
    "45 1 1-9 * *",
  );
  fc.assert(
    fc.property(
      changes,
      crons,
      fc.integer({ min: -300, max: 200 }),
      fc.double({ min: 0, max: 0.999, noNaN: true }),
      ([zone, change], cron, minutes, share) => {
        const from = new Date(Date.parse(change) + minutes * 60_000);
        const next = nextOccurrence(cron, zone, from);
        expect(next > from).toBe(true);
        expect(
          nextOccurrence(cron, zone, new Date(from.getTime() + Math.floor(share * (next - from)))),
        ).toEqual(next);
      },
    ),
    { seed: 7, numRuns: 400 },
  );
});

async function emptyQueue() {
  const { uri } = await createDatabase();
  const log = pino({ level: "silent" });
  await installSchemas(uri, log);
  const db = new Database(uri);
  const writer = new ClaimWriter(db);
  onTestFinished(() => db.close());
  return { db, writer };
}

test("the job state machine follows its model, whatever claims, cancels, requeues and stale workers do", async () => {
  const { db, writer } = await emptyQueue();

  const endings = ["completed", "failed", "cancelled", "retried", "lost", "interrupted", "released"] as const;
  const step = fc.record({
    action: fc.constantFrom("claim", "claim", "settle", "settle", "checkpoint", "cancel", "requeue"),
    ending: fc.constantFrom(...endings),
    resolved: fc.boolean(),
    /** Which claim acts: 0 is the latest. */
    age: fc.constantFrom(0, 0, 0, 1, 2),
  });
  const reached = new Set<string>();
  let run = 0;

  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 15, maxLength: 25 }), async (steps) => {
      const [id, kind] = [uuidv7(), `kind${run++}`];
      await addJobs(db, JSON.stringify([{ id, kind, client_name: "", payload: {} }]));
      const [{ lane }] = await db.query("SELECT lane FROM athena_jobs.jobs WHERE id = $1", [id]);
      const claims = [];
      const model = { status: "queued", attempts: 0, cancel: false, unresolved: false };

      for (const { action, ending, resolved, age } of steps) {
        const claim = claims.at(-1 - age);
        const holds = age === 0 && model.status === "running";
        const live = model.status === "queued" || model.status === "running";
        if (action === "claim") {
          const claimed = (await claimJobs(db, { lane, limit: 5 })).jobs;
          expect(claimed).toHaveLength(model.status === "queued" ? 1 : 0);
          claims.push(...claimed.map(({ id, lane, claim }) => ({ id, lane, claim })));
          if (claimed.length > 0) model.status = "running";
        } else if (action === "checkpoint" && claim) {
          expect(await writer.saveCheckpoint(claim, {})).toBe(
            !holds ? "lost" : model.cancel ? "cancelled" : "saved",
          );
          model.unresolved ||= holds && !model.cancel;
        } else if (action === "settle" && claim) {
          const settled = await writer.settle({
            ...claim,
            ending,
            resolved,
            error: { code: "x", message: "x" },
          });
          expect(settled !== undefined).toBe(holds);
          if (holds) {
            model.unresolved = ending === "lost" || (model.unresolved && !resolved);
            model.attempts += Number(ending !== "released");
            const final = endings.indexOf(ending) < 3;
            model.status = final ? ending : model.cancel && !model.unresolved ? "cancelled" : "queued";
          }
        } else if (action === "cancel") {
          expect(await cancelJobs(db, [id])).toHaveLength(Number(live));
          model.cancel ||= live;
          // A job that may have committed is never called cancelled before a worker has looked.
          if (model.status === "queued" && !model.unresolved) model.status = "cancelled";
        } else if (action === "requeue") {
          const from = endings[endings.indexOf(ending) % 3];
          const matches = model.status === from;
          expect(
            await db.transaction((tx) => requeueJobs(tx, [id], { status: from, evenUnknown: false })),
          ).toHaveLength(Number(matches));
          if (matches) Object.assign(model, { status: "queued", cancel: false, unresolved: false });
        }
        reached.add(`${action} ${model.status}`);
        expect(await readJob(db, id)).toMatchObject({
          status: model.status,
          attempts: model.attempts + Number(model.status === "running"),
        });
      }
      const [{ depth, running, completed, failed, cancelled }] = await readQueueStates(db, [kind]);
      const none = { queued: 0, running: 0, completed: 0, failed: 0, cancelled: 0 };
      expect({ queued: depth, running, completed, failed, cancelled }).toEqual({
        ...none,
        [model.status]: 1,
      });
    }),
    { seed: 7, numRuns: 60 },
  );
  expect([...reached]).toEqual(
    expect.arrayContaining([
      "settle completed",
      "settle cancelled",
      "cancel queued",
      "cancel running",
      "requeue queued",
    ]),
  );
});

test.each(["completed", "failed"] as const)(
  "a stale claim in one batch with the job's current claim is not told that it was saved or %s",
  async (ending) => {
    const { db, writer } = await emptyQueue();
    await addJobs(db, JSON.stringify([{ id: uuidv7(), kind: "any", client_name: "", payload: {} }]));
    const [{ lane }] = await db.query("SELECT lane FROM athena_jobs.jobs");
    const [stale] = (await claimJobs(db, { lane, limit: 1 })).jobs;
    await writer.settle({ ...stale, ending: "lost" });
    const both = [stale, ...(await claimJobs(db, { lane, limit: 1 })).jobs];

    expect(await Promise.all(both.map((claim) => writer.saveCheckpoint(claim, {})))).toEqual([
      "lost",
      "saved",
    ]);
    expect(await Promise.all(both.map((claim) => writer.settle({ ...claim, ending })))).toEqual([
      undefined,
      ending,
    ]);
  },
);
