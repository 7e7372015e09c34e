import { v7 as uuidv7 } from "uuid";
import { jobId, type ListedJob } from "../../api/jobs.ts";
import type { Database } from "../../db/database.ts";
import { sqlState } from "../../postgres/faults.ts";
import {
  findJobByNumber,
  HAS_TIMED_ID,
  type JobSelection,
  readListedJobs,
  SELECTED_LANES,
  selectionValues,
  withCause,
  withTicketState,
} from "./read-jobs.ts";

const BUDGET_MS = 600;
const STATEMENT_MS = 250;
const AIM_MS = 60;
const FIRST_WINDOW = 16;
// Ids and numbers follow the time of creation, but only as closely as clocks agree and transactions are short.
const ORDER_SLACK_MS = 300_000;
const QUERY_CANCELED = "57014";

export interface JobSearch {
  search?: string;
  since?: string;
  until?: string;
  limit: number;
  /** Only jobs with lower numbers are looked at. */
  cursor?: number;
  /** For a caller who may not see all that is stored: the kinds whose text is searched. Nor then are messages that can quote rows. */
  openKinds?: string[];
}

export interface SearchOutcome {
  jobs: ListedJob[];
  next_cursor: string | null;
  incomplete: boolean;
}

interface Hit {
  id: string;
  number: number;
}

/** The jobs that meet `condition` and the search's filters, with its values as $1 to $6. */
function matching(selection: JobSelection, condition: string): string {
  return `SELECT hit.* FROM ${SELECTED_LANES} CROSS JOIN LATERAL (
    SELECT id, number FROM athena_jobs.jobs j
    WHERE kind = l.kind AND client_name = l.client_name AND outcome = o.outcome AND ${condition}
      AND created_at >= coalesce($4::timestamptz, '-infinity')
      AND created_at < coalesce($5::timestamptz + interval '1 ms', 'infinity')
      ${withCause(selection.cause)} ${withTicketState(selection)} OFFSET 0) hit`;
}

// The payload's text is tried first, because it needs no parsing.
const HOLDS_TEXT = `($6::text IS NULL
  OR (coalesce(kind = ANY($13::text[]), true) AND strpos(lower(payload::text), lower($7)) > 0 AND (
    payload -> 'query' IS NULL OR strpos(lower(concat(payload ->> 'query', ' ', payload -> 'params')), lower($6)) > 0))
  OR strpos(lower(concat_ws(' ', error ->> 'code', error ->> 'sqlstate', idempotency_key,
       CASE WHEN $13 IS NULL OR (kind = ANY($13) AND coalesce(error ->> 'sqlstate' ~ '^42(703|P01|883|601)', true))
            THEN error ->> 'message' END)), lower($6)) > 0
  OR starts_with(id::text, lower($8)))`;

/** The job that the text names by id or number, and those that have it as their idempotency key. */
async function findNamed(
  db: Database,
  selection: JobSelection,
  { search, since, until }: JobSearch,
): Promise<Hit[]> {
  if (search === undefined) return [];
  const number = /^#?(\d{1,15})$/.exec(search)?.[1];
  const id = number ? await findJobByNumber(db, Number(number)) : jobId.safeParse(search).data;
  const named = await db.query<{ number: number }>(
    `SELECT number FROM athena_jobs.jobs WHERE id = $1 UNION
     SELECT keyed.number FROM (SELECT DISTINCT client_name FROM athena_jobs.lanes) l CROSS JOIN LATERAL (
       SELECT number FROM athena_jobs.jobs WHERE client_name = l.client_name AND idempotency_key = $2 LIMIT 1) keyed`,
    [id, search],
  );
  // One at a time: given a list and stale statistics, the planner reads whole lanes.
  const values = [...selectionValues(selection), since, until];
  const hits: Hit[] = [];
  for (const job of named)
    hits.push(...(await db.query<Hit>(matching(selection, "number = $6"), [...values, job.number])));
  return hits.sort((a, b) => b.number - a.number);
}

/** The lowest and highest numbers that need a look. */
async function numberRange(
  db: Database,
  selection: JobSelection,
  { since, until }: JobSearch,
): Promise<[number, number]> {
  const idAt = (time: string | undefined, slackMs: number): string | undefined =>
    time && uuidv7({ msecs: Math.max(Date.parse(time) + slackMs, 0) });
  const edge = (aggregate: string): string => `${aggregate}((SELECT ${aggregate}(number) FROM athena_jobs.jobs
    WHERE kind = l.kind AND client_name = l.client_name AND outcome = o.outcome))`;
  const [range] = await db.query<{ low: number | null; high: number | null }>(
    `SELECT greatest(${edge("min")}, (SELECT number FROM (
              SELECT number, created_at FROM athena_jobs.jobs WHERE id < $4 AND ${HAS_TIMED_ID} ORDER BY id DESC LIMIT 1) j WHERE created_at < $5)) AS low,
            least(coalesce(${edge("max")}, 0), (SELECT number FROM (
              SELECT number, created_at FROM athena_jobs.jobs WHERE id > $6 AND id < (SELECT athena_jobs.new_job_id()) AND ${HAS_TIMED_ID}
              ORDER BY id LIMIT 1) j WHERE created_at > $7)) AS high
     FROM ${SELECTED_LANES}`,
    [...selectionValues(selection), idAt(since, -ORDER_SLACK_MS), since, idAt(until, ORDER_SLACK_MS), until],
  );
  return [range?.low ?? 1, range?.high ?? 0];
}

/**
 * Reads jobs from the newest back, a window of numbers at a time, until the page is full or the time is up.
 * An index on their text would answer sooner, but every job would pay for it.
 */
export async function searchJobs(
  db: Database,
  selection: JobSelection,
  request: JobSearch,
): Promise<SearchOutcome> {
  const deadline = performance.now() + BUDGET_MS;
  const { search, since, until, limit, cursor } = request;
  const named = await findNamed(db, selection, request);
  const onTop = cursor === undefined ? named : [];
  const namesOneJob = /^#\d+$/.test(search ?? "") || named.some(({ id }) => id === search?.toLowerCase());
  const [low, newest] = namesOneJob ? [1, 0] : await numberRange(db, selection, request);
  const statement = `${matching(selection, `number BETWEEN $9 AND $10 AND id <> ALL($11::uuid[]) AND ${HOLDS_TEXT}`)}
    ORDER BY number DESC LIMIT $12`;
  const inJson = search && JSON.stringify(search).slice(1, -1);
  const idPrefix = /^[0-9a-f-]{8,}$/i.test(search ?? "") ? search : undefined;
  const values = [...selectionValues(selection), since, until, search, inJson, idPrefix];

  const room = Math.max(limit - onTop.length, 0);
  const hits: Hit[] = [];
  let high = Math.min(newest, (cursor ?? Number.POSITIVE_INFINITY) - 1);
  // The first window has no time limit, so that going on from the cursor always gets further.
  for (let size = FIRST_WINDOW, timeoutMs = 0; high >= low && hits.length <= room; timeoutMs = STATEMENT_MS) {
    const startedAt = performance.now();
    if (timeoutMs > 0 && startedAt > deadline) break;
    const from = Math.max(high - size + 1, low);
    try {
      const found = await db.transaction(async (tx) => {
        await tx.query(
          `SET LOCAL statement_timeout = ${timeoutMs}; SET LOCAL enable_seqscan = off; SET LOCAL jit = off`,
        );
        return tx.query<Hit>(statement, [
          ...values,
          from,
          high,
          named.map(({ id }) => id),
          room + 1 - hits.length,
          request.openKinds,
        ]);
      });
      hits.push(...found);
      high = from - 1;
      size = Math.max(Math.ceil(size * Math.min(AIM_MS / (performance.now() - startedAt), 4)), FIRST_WINDOW);
    } catch (error) {
      if (sqlState(error) !== QUERY_CANCELED) throw error;
      size = FIRST_WINDOW;
    }
  }

  const nextHit = hits[room];
  const incomplete = !nextHit && high >= low;
  const goesOnAt = nextHit?.number ?? (incomplete ? high : undefined);
  const page = [...onTop, ...hits.slice(0, room)].map(({ id }) => id);
  return {
    jobs: await readListedJobs(db, page),
    next_cursor: goesOnAt === undefined ? null : String(goesOnAt + 1),
    incomplete,
  };
}
