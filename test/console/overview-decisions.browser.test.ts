import { expect, test } from "vitest";
import { diagnose } from "../../console/overview/diagnose.ts";

const queue = (own) => ({
  kind: "k",
  paused: false,
  depth: 0,
  delayed: 0,
  running: 0,
  completed: 0,
  failed: 0,
  cancelled: 0,
  oldest_age_seconds: 0,
  ...own,
});

function titles(own) {
  const workers = [{ kinds: ["k"], open_breakers: [] }];
  const clients = [{ client_name: "old", is_active: false }];
  return diagnose({ queues: [queue(own)], workers } as never, clients as never, [], 0).map(
    ({ title }) => title,
  );
}

test("a slow queue and an inactive client are named only while waiting work is overdue", () => {
  expect(titles({ depth: 500, oldest_age_seconds: 5 })).toEqual([]);
  expect(titles({ running: 1, oldest_age_seconds: 600 })).toEqual([]);
  expect(titles({ depth: 1, oldest_age_seconds: 31 })).toEqual([
    "Client old is inactive",
    "Queue k is behind",
  ]);
});

test("a client is blamed for a backlog only if it is deep, lasting and being worked on", () => {
  const found = (own, unreachable = []) => {
    const backlog = {
      client_name: "a",
      kinds: ["k"],
      depth: 500,
      running: 8,
      ended_per_second: 1,
      oldest_age_seconds: 60,
      drain_seconds: null,
      ...own,
    };
    const overview = {
      queues: [queue(backlog)].map((each) => ({ ...each, paused: false })),
      workers: [{ kinds: ["k"] }],
      backlogs: [backlog],
      unreachable,
    };
    return diagnose(overview as never, [], [], 0).map(({ title }) => title);
  };
  expect(found({})).toEqual(["Client a is flooding the queue"]);
  expect(found({ oldest_age_seconds: 2 })).toEqual([]);
  for (const own of [{ depth: 20 }, { drain_seconds: 5 }, { running: 0, ended_per_second: 0 }])
    expect(found(own)).toEqual(["Queue k is behind"]);
  expect(found({ paused: true })).toEqual(["The queue of a is paused"]);
  expect(found({}, [{ client_name: "a", cause: "refused", since: "1970-01-01T00:00:00Z" }])).toEqual([
    "Cannot connect to a",
  ]);
});
