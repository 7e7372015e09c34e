import pg from "pg";
import type { JobAttempt, JobLogLine, JobStatus, JobSummary, ListedJob } from "../../api/jobs.ts";
import type { Queryable } from "../../postgres/connection.ts";
import { TICKETS, ticketsInState } from "./boss.ts";

// With a plain join, a planner that expects an empty queue would read every ticket.
export const JOBS_WITH_TICKETS = `athena_jobs.jobs j LEFT JOIN LATERAL (
  SELECT * FROM ${TICKETS} WHERE j.outcome = 'live' AND name = j.lane AND id = j.id LIMIT 1) t ON true`;

/** True for our own ids, which are ordered by time. The gateway's are random. */
export const HAS_TIMED_ID = "substr(id::text, 15, 1) = '7'";

export const STATUS = `CASE WHEN j.outcome <> 'live' THEN j.outcome
  WHEN t.state = 'active' THEN 'running' ELSE 'queued' END`;

/** A timestamp column as the text that the API shows. */
export function isoText(column: string): string {
  return `to_char(${column} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`;
}

const SUMMARY = `j.id, j.number, j.kind, nullif(j.client_name, '') AS client_name, ${STATUS} AS status, j.priority,
  j.attempts + coalesce(t.state = 'active', false)::integer AS attempts,
  coalesce(t.data ? 'cancel', false) AS cancel_requested,
  ${isoText("j.created_at")} AS created_at,
  ${isoText("coalesce(t.start_after, j.run_at)")} AS run_at,
  ${isoText("CASE WHEN t.state = 'active' THEN t.started_on ELSE j.started_at END")} AS started_at,
  ${isoText("j.completed_at")} AS completed_at, j.progress, j.error`;

export interface JobRecord<Result = unknown> extends JobSummary {
  result: Result | null;
}

export interface JobSelection {
  kinds?: string[];
  status?: JobStatus;
  clientName?: string;
  /** Without `clientName`, the clients to choose from. All unless given. */
  amongClients?: string[];
  /** Only failed jobs have one. */
  cause?: string;
  /** Whether a job is queued and not due yet. */
  delayed?: boolean;
}

export function hasEnded(status: JobStatus): boolean {
  return status !== "queued" && status !== "running";
}

export async function readJob<Result = unknown>(
  db: Queryable,
  id: string,
): Promise<JobRecord<Result> | undefined> {
  const [job] = await db.query<JobRecord<Result>>(
    `SELECT ${SUMMARY}, j.result FROM ${JOBS_WITH_TICKETS} WHERE j.id = $1`,
    [id],
  );
  return job;
}

/** No index starts with the number, so each lane and outcome is probed in the listing index. */
export async function findJobByNumber(db: Queryable, number: number): Promise<string | undefined> {
  const [job] = await db.query<{ id: string }>(
    `SELECT id FROM ${SELECTED_LANES} CROSS JOIN LATERAL (
       SELECT id FROM athena_jobs.jobs
       WHERE kind = l.kind AND client_name = l.client_name AND outcome = o.outcome AND number = $4 LIMIT 1) job LIMIT 1`,
    [...selectionValues({}), number],
  );
  return job?.id;
}

export async function readPayload(db: Queryable, id: string): Promise<string> {
  const [job] = await db.query<{ payload: string }>(
    "SELECT payload::text FROM athena_jobs.jobs WHERE id = $1",
    [id],
  );
  return job?.payload ?? "null";
}

export interface JobTrail {
  payload: string;
  idempotency_key: string | null;
  cause: string | null;
  ordered: boolean;
  order_key: string | null;
  attempt_history: JobAttempt[];
  logs: JobLogLine[];
}

/** What a job was asked to do, as JSON text, and what happened on the way. */
export async function readJobTrail(db: Queryable, id: string): Promise<JobTrail | undefined> {
  const [trail] = await db.query<JobTrail>(
    `SELECT payload::text, idempotency_key, history AS attempt_history, stream IS NOT NULL AS ordered,
       CASE outcome WHEN 'failed' THEN athena_jobs.failure_cause(error) END AS cause,
       CASE WHEN starts_with(stream, 'order:') THEN substr(stream, 7) END AS order_key,
       (SELECT coalesce(json_agg(json_build_object('created_at', ${isoText("l.created_at")}, 'message', message)
                                 ORDER BY line), '[]')
        FROM athena_jobs.job_logs l WHERE job_id = j.id) AS logs
     FROM athena_jobs.jobs j WHERE id = $1`,
    [id],
  );
  return trail;
}

/** The lanes `l` and outcomes `o` that a selection covers, given `selectionValues` as $1 to $3. */
export const SELECTED_LANES = `(
    SELECT * FROM athena_jobs.lanes WHERE ($1::text[] IS NULL OR kind = ANY($1)) AND ($2::text[] IS NULL OR client_name = ANY($2))
  ) l CROSS JOIN (
    SELECT outcome FROM unnest('{live,completed,failed,cancelled}'::text[]) outcome
    WHERE $3::text IS NULL OR outcome = $3 OR (outcome = 'live' AND $3 IN ('queued', 'running'))
  ) o`;

export function selectionValues({ kinds, clientName, amongClients, status }: JobSelection): unknown[] {
  return [kinds, clientName === undefined ? amongClients : [clientName], status];
}

/** Written into the statement, because the planner must see it to use the index on causes. */
export function withCause(cause: string | undefined): string {
  return cause === undefined
    ? ""
    : `AND outcome = 'failed' AND athena_jobs.failure_cause(error) = ${pg.escapeLiteral(cause)}`;
}

/** What a selection asks of the ticket of the job `j`. */
export function withTicketState({ status, delayed }: JobSelection): string {
  const tests = [
    status === "running" && "state = 'active'",
    status === "queued" && "state <> 'active'",
    delayed !== undefined && `(state <> 'active' AND start_after > now()) = ${delayed}`,
  ].filter(Boolean);
  if (tests.length === 0) return "";
  return `AND (j.outcome <> 'live' OR (SELECT ${tests.join(" AND ")} FROM ${TICKETS} t WHERE t.name = j.lane AND t.id = j.id))`;
}

const PREVIEW = `left(CASE WHEN j.payload_bytes > 65536 THEN substr(j.payload::text, 1, 200)
  ELSE coalesce(j.payload ->> 'query', j.payload::text) END, 200)`;

// Takes the newest of each lane and outcome from the listing index, so the cost does not grow with the table.
const newestStored = (selection: JobSelection): string => `
  SELECT newest.* FROM ${SELECTED_LANES} CROSS JOIN LATERAL (
    SELECT id, number FROM athena_jobs.jobs j
    WHERE kind = l.kind AND client_name = l.client_name AND outcome = o.outcome AND number < $4
      ${withCause(selection.cause)} ${withTicketState(selection)}
    ORDER BY number DESC LIMIT $5) newest`;

// Running and delayed jobs may be the oldest of a deep backlog, so they are found from their tickets.
const newestByTicket = (...tickets: string[]): string => `
  SELECT found.* FROM ${SELECTED_LANES} CROSS JOIN LATERAL (
    SELECT id, (SELECT number FROM athena_jobs.jobs WHERE id = ticket.id)
    FROM (${tickets.map((source) => `SELECT id FROM ${source}`).join(" UNION ALL ")}) ticket OFFSET 0) found
  WHERE number < $4`;

function newest(selection: JobSelection): string {
  if (selection.status === "running") return newestByTicket(ticketsInState("active"));
  if (!selection.delayed) return newestStored(selection);
  return newestByTicket(
    ...["created", "retry"].map((state) => `${ticketsInState(state)} AND start_after > now()`),
  );
}

const LISTED = `SELECT job.* FROM page CROSS JOIN LATERAL (
  SELECT ${SUMMARY}, ${PREVIEW} AS preview,
         CASE WHEN j.payload_bytes <= 4096 THEN j.payload END AS payload
  FROM ${JOBS_WITH_TICKETS} WHERE j.id = page.id LIMIT 1) job`;

/** Newest first. `before` is the number of the last job already seen. */
export function listJobs(
  db: Queryable,
  selection: JobSelection,
  limit: number,
  before: number = Number.MAX_SAFE_INTEGER,
): Promise<ListedJob[]> {
  return db.query<ListedJob>(
    `WITH page AS (${newest(selection)} ORDER BY number DESC LIMIT $5) ${LISTED} ORDER BY job.number DESC`,
    [...selectionValues(selection), before, limit],
  );
}

/** In the order of `ids`. */
export function readListedJobs(db: Queryable, ids: string[]): Promise<ListedJob[]> {
  return db.query<ListedJob>(
    `WITH page AS (SELECT * FROM unnest($1::uuid[]) WITH ORDINALITY AS given (id, place)) ${LISTED} ORDER BY page.place`,
    [ids],
  );
}
