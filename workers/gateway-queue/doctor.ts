import type { Config } from "../../src/config/config.ts";
import { Database } from "../../src/db/database.ts";
import { type Finding, fault, ok, warning } from "../../src/doctor/finding.ts";
import { messageOf } from "../../src/postgres/faults.ts";
import { TURN_LAPSES } from "./reader.ts";
import { readTableState, TABLE, UNREADABLE, WITHOUT_JOB } from "./rows.ts";

const CHECK = "gateway queue";
// The gateway's worker looks once a second.
const OVERDUE = "interval '5 s'";
const LATELY = "interval '1 min'";
const LISTED = 20;

interface Survey {
  reading: boolean;
  gateway_works: boolean;
  waiting: number;
  left_running: string[];
  unfinished: number;
}

async function survey(db: Database): Promise<Survey> {
  const migrated =
    (await db.query("SELECT WHERE to_regclass('athena_jobs.gateway_queue_reader') IS NOT NULL")).length > 0;
  const notOurs = migrated ? WITHOUT_JOB : "true";
  const since = migrated
    ? `(SELECT since FROM athena_jobs.gateway_queue_reader WHERE seen_at > now() - ${TURN_LAPSES})`
    : "NULL::timestamptz";
  const [found] = await db.query<Survey>(
    `SELECT since IS NOT NULL AS reading,
       EXISTS (SELECT FROM ${TABLE} q WHERE status IN ('completed', 'dead_letter')
                 AND completed_at > greatest(coalesce(since, oldest), now() - ${LATELY}) AND ${notOurs}
                 AND coalesce(error_message, '') !~ '^(${UNREADABLE}|cancelled: )') AS gateway_works,
       waiting,
       ARRAY(SELECT request_id FROM ${TABLE} q WHERE status = 'running' AND ${notOurs} ORDER BY updated_at) AS left_running,
       (SELECT count(*) FROM ${TABLE} q WHERE status = 'running' AND NOT ${notOurs}) AS unfinished
     FROM (SELECT ${since}) AS ours (since), (
       SELECT count(*) AS waiting, min(greatest(created_at, next_attempt_at)) AS oldest FROM ${TABLE}
       WHERE status = 'queued' AND greatest(created_at, next_attempt_at) < now() - ${OVERDUE}) AS overdue`,
    undefined,
    60_000,
  );
  return found as Survey;
}

function judge(
  { reading, gateway_works, waiting, left_running, unfinished }: Survey,
  { jobs, gateway }: Config,
): Finding[] {
  const findings: Finding[] = [];
  if (waiting > 0 && !reading && !gateway_works) {
    const mend = jobs.gateway_queue
      ? 'Start "athena-jobs worker" with this config.'
      : "Set jobs.gateway_queue: true, or turn the gateway's own worker on.";
    findings.push(fault(CHECK, `${waiting} rows wait, and nobody takes them.`, mend));
  }
  if (gateway_works && reading) {
    findings.push(
      warning(
        CHECK,
        "Both workers take rows: the gateway's own and ours. Each row runs once, but not in order, and the gateway's can lose one in a crash.",
        "Set gateway.deferred_query_worker_enabled: false, and restart the gateway.",
      ),
    );
  } else if (jobs.gateway_queue && gateway.deferred_query_worker_enabled) {
    findings.push(
      warning(
        CHECK,
        "If the gateway reads this config too, both workers take rows.",
        "Set gateway.deferred_query_worker_enabled: false, and restart the gateway.",
      ),
    );
  }
  if (left_running.length > 0) {
    const more = left_running.length > LISTED ? ` and ${left_running.length - LISTED} more` : "";
    findings.push(
      warning(
        CHECK,
        `${left_running.length} rows were left running by the gateway's worker, unless it is running them now: ${left_running.slice(0, LISTED).join(", ")}${more}. They may have committed.`,
        `Look at the client's data. To run one again, use "athena-jobs jobs requeue ID"${jobs.gateway_queue ? "" : " with jobs.gateway_queue on"}.`,
      ),
    );
  }
  if (unfinished > 0 && !reading) {
    findings.push(
      warning(
        CHECK,
        `${unfinished} rows are running as jobs of ours, and only our workers can finish them.`,
        "Keep a worker running until they have ended.",
      ),
    );
  }
  return findings.length > 0
    ? findings
    : [ok(CHECK, reading ? "Our workers take its rows." : "No row waits for a worker.")];
}

/** Says who takes the rows of the gateway's own queue. Without that table or the setting, there is nothing to say. */
export async function checkGatewayQueue(uri: string, config: Config): Promise<Finding[]> {
  const db = new Database(uri);
  try {
    const { exists, writable } = await readTableState(db);
    const wanted = config.jobs.gateway_queue;
    if (!exists) return wanted ? [ok(CHECK, "The gateway has not queued anything yet.")] : [];
    if (writable) return judge(await survey(db), config);
    return wanted
      ? [
          fault(
            CHECK,
            `This role may not change ${TABLE}.`,
            "Grant it SELECT, UPDATE and DELETE on that table.",
          ),
        ]
      : [];
  } catch (error) {
    return [fault(CHECK, messageOf(error))];
  } finally {
    db.close();
  }
}
