import { randomUUID } from "node:crypto";
import { stringifyExactJson } from "../../src/api/exact-json.ts";
import { isChosen } from "../../src/config/setting-schemas.ts";
import { type Repeating, repeat } from "../../src/db/repeat.ts";
import type { Services } from "../../src/feature.ts";
import {
  FIRST_PLACE,
  type Page,
  type Place,
  purgeRows,
  type QueuedRow,
  readQueuedRows,
  readTableState,
  refuseRows,
  TABLE,
} from "./rows.ts";
import { toJob } from "./to-job.ts";

// The gateway sends no notification.
const POLL_MS = 40;
const TURN_MS = 1000;
export const TURN_LAPSES = "interval '4 s'";
const SWEEP_MS = 500;
// A sweep rests this many times as long as it worked, so that a deep backlog is not read all the time.
const SWEEP_REST = 20;
const TAKE_TIMEOUT_MS = 30_000;

/**
 * Turns the gateway's queued rows into jobs. The workers agree on one that does it, but only to save work: any
 * number could at once.
 */
export function startReading(services: Services): Repeating[] {
  const { clients, config, db, log, queue } = services;
  const worker = randomUUID();
  let reading = false;
  let newest = FIRST_PLACE;
  let swept = FIRST_PLACE;

  async function takeTurn(): Promise<void> {
    const [{ exists, writable }, turn] = await Promise.all([
      readTableState(db),
      db.query(
        `INSERT INTO athena_jobs.gateway_queue_reader AS held (worker) VALUES ($1)
         ON CONFLICT (only_row) DO UPDATE
         SET worker = $1, seen_at = now(), since = CASE WHEN held.worker = $1 THEN held.since ELSE now() END
         WHERE held.worker = $1 OR held.seen_at < now() - ${TURN_LAPSES} RETURNING 1`,
        [worker],
      ),
    ]);
    reading = exists && writable && turn.length > 0;
    if (exists && !writable) throw new Error(`This role needs SELECT, UPDATE and DELETE on ${TABLE}.`);
  }

  async function take(rows: QueuedRow[]): Promise<void> {
    let readings = rows.map((row) => toJob(services, row));
    const [unknown] = readings.flatMap((each) => ("unknownClient" in each && each.unknownClient) || []);
    if (unknown !== undefined) {
      await clients.spellAfresh(unknown);
      readings = rows.map((row) => toJob(services, row));
    }
    const jobs = readings.flatMap((each) => ("job" in each ? [each.job] : []));
    for (const job of jobs.filter(({ client_name }) => isChosen(config.jobs.ordered_writes, client_name)))
      if (await queue.definitions.get(job.kind)?.isWrite?.(job.payload)) job.stream = "gateway";
    const refusals = readings.flatMap((each) => ("reason" in each ? [each] : []));
    if (jobs.length > 0)
      await db.query("SELECT athena_jobs.take_gateway_rows($1)", [stringifyExactJson(jobs)], TAKE_TIMEOUT_MS);
    const refused = refusals.length > 0 ? await refuseRows(db, refusals) : 0;
    if (refused > 0)
      log.warn(`${refused} rows of ${TABLE} cannot be read. They are dead_letter, with the cause.`);
  }

  async function readAfter(place: Place): Promise<Page["next"]> {
    const { rows, next } = await readQueuedRows(db, place);
    await take(rows);
    return next;
  }

  async function readNew(): Promise<number | undefined> {
    if (!reading) return undefined;
    const next = await readAfter(newest);
    newest = next;
    return next.more ? 0 : undefined;
  }

  // Finds the rows that keep an old date: those that were requeued, or committed very late.
  async function sweep(): Promise<number | undefined> {
    if (!reading) return undefined;
    const startedAt = performance.now();
    const next = await readAfter(swept);
    swept = next.more ? next : FIRST_PLACE;
    return next.more ? SWEEP_REST * (performance.now() - startedAt) : undefined;
  }

  async function purge(): Promise<number | undefined> {
    const seconds = config.gateway.deferred_query_retention_secs;
    if (!reading) return TURN_MS;
    return seconds > 0 && (await purgeRows(db, seconds)) ? 0 : undefined;
  }

  const turns = repeat("Taking a turn at the gateway's queue", TURN_MS, log, takeTurn);
  return [
    repeat("Reading the gateway's queue", POLL_MS, log, readNew),
    repeat("Looking for requeued rows", SWEEP_MS, log, sweep),
    repeat("Purging the gateway's queue", config.gateway.deferred_query_cleanup_interval_ms, log, purge),
    {
      ...turns,
      async stop() {
        await turns.stop();
        // If this fails, the turn lapses by itself.
        await db
          .query("DELETE FROM athena_jobs.gateway_queue_reader WHERE worker = $1", [worker])
          .catch(() => {});
      },
    },
  ];
}
