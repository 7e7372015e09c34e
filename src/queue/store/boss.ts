import { PgBoss } from "pg-boss";
import type { Logger } from "pino";
import type { Database } from "../../db/database.ts";

/** pg-boss's job table. Its rows are our tickets; sql/001_queue.sql says how they relate to jobs. */
export const TICKETS = "athena_jobs_boss.job_common";

/** The tickets in one state of the lane `l`, found through `tickets_by_state` whatever the statistics say. */
export function ticketsInState(state: string): string {
  return `${TICKETS} WHERE name COLLATE "C" = l.name AND state = '${state}'`;
}

export const UPKEEP_TIMEOUT_MS = 600_000;
// A build that was cut short would start from nothing each time.
const MIGRATION_TAG = "/* pgboss bam ";
const DAY_MS = 86_400_000;

/** `stopping` cancels upkeep in progress. pg-boss would wait for it, and a rebuild waits for every older snapshot. */
export function createBoss(
  db: Database,
  log: Logger,
  role: "migrate" | "work",
  stopping?: AbortSignal,
): PgBoss {
  const boss = new PgBoss({
    schema: "athena_jobs_boss",
    db: {
      executeSql: async (sql, values) => ({
        rows: await db.upkeep(
          sql,
          values,
          sql.startsWith(MIGRATION_TAG) ? DAY_MS : UPKEEP_TIMEOUT_MS,
          stopping,
        ),
      }),
    },
    // A migration leaves its index builds to whoever may migrate and stays running, which is a worker.
    migrate: true,
    bamIntervalSeconds: 10,
    supervise: role === "work",
    schedule: false,
    registerInstance: false,
    openTelemetry: { enabled: false },
    // Its monitor counts the whole backlog, which job_counts does for less. We use no flows.
    monitorIntervalSeconds: 3600,
    flowIntervalSeconds: 3600,
  });
  boss.on("error", (error) => {
    if (!stopping?.aborted) log.warn(`Queue upkeep failed: ${error.message}`);
  });
  boss.on("warning", ({ message }) => log.info(message));
  return boss;
}
