import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { nextOccurrences } from "../../src/queue/occurrences.ts";
import { bestFit } from "../../workers/backup/choose-program.ts";
import { readScript } from "../../workers/backup/restore/load/read-script.ts";
import { expiredArchives } from "../../workers/backup/schedules/retention-policy.ts";
import { toCron } from "../../workers/backup/schedules/schedule-timing.ts";
import { MAX_PARTS, partSize } from "../../workers/backup/store/part-size.ts";
import { cutInto } from "../../workers/backup/store/streams.ts";

const runs = (cron: string, zone: string, after: string, count: number) =>
  nextOccurrences(cron, zone, new Date(after), count).map((time) => time.toISOString().slice(5, 16));

describe("occurrences", () => {
  test("02:30 runs once on the night that clocks go forward", () => {
    expect(runs("30 2 * * *", "America/New_York", "2025-03-08T00:00Z", 3)).toEqual([
      "03-08T07:30",
      "03-09T07:30",
      "03-10T06:30",
    ]);
  });

  test("01:30 runs once on the night that they go back, even when asked from inside the repeated hour", () => {
    expect(runs("30 1 * * *", "America/New_York", "2025-11-01T00:00Z", 3)).toEqual([
      "11-01T05:30",
      "11-02T05:30",
      "11-03T06:30",
    ]);
    expect(runs("30 1 * * *", "America/New_York", "2025-11-02T06:10Z", 1)).toEqual(["11-03T06:30"]);
  });

  test("an hourly schedule leaves no gap on either night", () => {
    expect(runs("30 * * * *", "America/New_York", "2025-11-02T05:00Z", 3)).toEqual([
      "11-02T05:30",
      "11-02T06:30",
      "11-02T07:30",
    ]);
    expect(runs("30 * * * *", "America/New_York", "2025-03-09T06:00Z", 3)).toEqual([
      "03-09T06:30",
      "03-09T07:30",
      "03-09T08:30",
    ]);
  });

  test.each([
    [31, ["01-31", "02-29", "03-31", "04-30"]],
    [30, ["01-30", "02-29", "03-30", "04-30"]],
    [29, ["01-29", "02-29", "03-29", "04-29"]],
  ])("day %i of the month means the last day of a shorter one", (day_of_month, days) => {
    const { cron } = toCron({ frequency: "monthly", day_of_month });
    expect(runs(cron, "UTC", "2024-01-01T00:00Z", 4).map((time) => time.slice(0, 5))).toEqual(days);
  });
});

test("retention keeps the newest good archive of each recent day, week and month, in the schedule's zone", () => {
  const times = [
    "03-10T02:00",
    "03-09T23:30",
    "03-09T12:00",
    "03-08T12:00",
    "03-01T12:00",
    "02-20T12:00",
    "02-10T12:00",
    "01-05T12:00",
  ];
  const archives = times.map((key) => ({ key, createdAt: new Date(`2025-${key}Z`), good: true }));
  const kept = (policy, zone = "UTC") =>
    times.filter((key) => !expiredArchives(archives, policy, zone).includes(key));
  expect(kept({ keep_daily: 2 })).toEqual(["03-10T02:00", "03-09T23:30"]);
  expect(kept({ keep_daily: 2 }, "Europe/Berlin")).toEqual(["03-10T02:00", "03-09T12:00"]);
  expect(kept({ keep_weekly: 3 })).toEqual(["03-10T02:00", "03-09T23:30", "03-01T12:00"]);
  expect(kept({ keep_last: 1, keep_monthly: 2 })).toEqual(["03-10T02:00", "02-20T12:00"]);
  expect(kept({})).toEqual(times);
});

test("retention does not let partial archives push out the last whole one", () => {
  const archives = [4, 3, 2, 1].map((day) => ({
    key: `${day}`,
    createdAt: new Date(2025, 0, day),
    good: true,
    partial: day > 2,
  }));
  expect(expiredArchives(archives, { keep_last: 1 }, "UTC")).toEqual(["3", "1"]);
});

test("the size of the parts follows the database's, so that 10,000 of them hold it", async () => {
  expect([partSize(0), partSize(40 * 2 ** 30)]).toEqual([8 * 2 ** 20, 8 * 2 ** 20]);
  for (const gib of [79, 500, 5000])
    expect(partSize(gib * 2 ** 30) * MAX_PARTS).toBeGreaterThan(gib * 2 ** 30);
  const pieces = await Array.fromAsync(
    cutInto([Buffer.from("abcd"), Buffer.from("efgh")], (number) => number),
  );
  expect(pieces.map(String)).toEqual(["a", "bc", "def", "gh"]);
});

test("the oldest program that is new enough is chosen", () => {
  const installed = [18, 13, 16].map((major) => ({ path: "", directory: "", major }));
  expect([13, 14, 17, 19, undefined].map((major) => bestFit(installed, major)?.major)).toEqual([
    13,
    16,
    18,
    undefined,
    18,
  ]);
});

test("a script reads the same however it is cut into chunks", async () => {
  const script = `\\restrict k\n-- a; comment\nSELECT 'a;\n', $x$;$x$, E'\\';';\nCOPY t FROM stdin;\n\\.\n\nCOPY "u;" FROM stdin;\n\n\\\\.\nb\n\\.\nCOMMIT;\n`;
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: 1, max: 40 }), fc.integer({ min: 1, max: 9 }), async (first, rest) => {
      const read = [];
      for await (const { sql, rows } of readScript(
        cutInto([Buffer.from(script)], (number) => (number === 1 ? first : rest)),
      )) {
        read.push([String(sql), rows && (await Array.fromAsync(rows)).join("")]);
      }
      expect(read).toEqual([
        ["SELECT 'a;\n', $x$;$x$, E'\\';'", undefined],
        ["COPY t FROM stdin", ""],
        ['COPY "u;" FROM stdin', "\n\\\\.\nb\n"],
        ["COMMIT", undefined],
      ]);
    }),
    { seed: 1, numRuns: 150 },
  );
});
