import { PgBoss } from "pg-boss";
import type { Logger } from "pino";
import type { Database } from "../db/database.ts";

/** pg-boss's job table. Its rows are our tickets; sql/001_queue.sql says how they relate to jobs. */
export const TICKETS = "athena_jobs_boss.job_common";

/** The tickets in one state of the lane `l`, found through `tickets_by_state` whatever the statistics say. */
export function ticketsInState(state: string): string {
  return `${TICKETS} WHERE name COLLATE "C" = l.name AND state = '${state}'`;
}

const UPKEEP_TIMEOUT_MS = 600_000;

export function createBoss(db: Database, log: Logger, role: "migrate" | "work"): PgBoss {
  const boss = new PgBoss({
    schema: "athena_jobs_boss",
    db: { executeSql: async (sql, values) => ({ rows: await db.query(sql, values, UPKEEP_TIMEOUT_MS) }) },
    migrate: role === "migrate",
    supervise: role === "work",
    schedule: false,
    registerInstance: false,
    openTelemetry: { enabled: false },
    // Its monitor counts the whole backlog, which job_counts does for less. We use no flows.
    monitorIntervalSeconds: 3600,
    flowIntervalSeconds: 3600,
  });
  boss.on("error", (error) => log.warn(`Queue upkeep failed: ${error.message}`));
  boss.on("warning", ({ message }) => log.info(message));
  return boss;
}
