import { setTimeout as delay } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { Blocker } from "../api/jobs.ts";
import type { Client } from "./client.ts";

const FRESH_MS = 1000;
// A page about jobs must not hang with their database.
const ANSWER_MS = 1000;

export interface LockWait {
  job_id: string;
  /** What it wants to lock, such as `relation` or `transactionid`. */
  lock: string;
  blocker: Blocker;
}

// The blocker is the session at the head of the line: ending one that only waits itself would free nothing.
// A prepared transaction has no session, and shows as pid 0.
const WAITS = `
  WITH RECURSIVE waiting AS MATERIALIZED (
    SELECT pid, application_name, wait_event, pg_blocking_pids(pid) AS blockers FROM pg_stat_activity
    WHERE wait_event_type = 'Lock' AND datname = current_database() AND application_name ~ '^athena-jobs [0-9a-f-]{36} '
  ), line AS (
    SELECT pid AS waiter, blockers[1] AS blocker, 1 AS depth FROM waiting
    UNION ALL SELECT waiter, (pg_blocking_pids(blocker))[1], depth + 1 FROM line WHERE blocker > 0 AND depth < 20
  )
  SELECT DISTINCT ON (waiter) split_part(w.application_name, ' ', 2) AS job_id, w.wait_event AS lock,
         json_build_object('pid', blocker, 'role', b.usename, 'application', b.application_name, 'state', b.state, 'query', b.query,
                           'age_seconds', round(date_part('epoch', now() - coalesce(b.xact_start, b.state_change)))) AS blocker
  FROM line JOIN waiting w ON w.pid = waiter LEFT JOIN pg_stat_activity b ON b.pid = blocker
  WHERE blocker IS NOT NULL ORDER BY waiter, depth DESC`;

const recent = new LRUCache<Client, Promise<LockWait[]>>({ max: 1000, ttl: FRESH_MS });

/** The jobs that wait for a lock on this client. None if it does not answer. */
export function readLockWaits(client: Client): Promise<LockWait[]> {
  const waits =
    recent.get(client) ??
    Promise.race([client.control<LockWait>(WAITS).catch(() => []), delay(ANSWER_MS, [], { ref: false })]);
  recent.set(client, waits, { noUpdateTTL: true });
  return waits;
}
