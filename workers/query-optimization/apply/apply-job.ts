import { z } from "zod";
import { JobError } from "../../../src/api/job-error.ts";
import type { Recommendation } from "../../../src/api/query-optimization.ts";
import { backendName, endBackends, endEarlierBackends } from "../../../src/clients/attempt-backends.ts";
import { type Client, ClientUnavailableError } from "../../../src/clients/client.ts";
import { requireSession } from "../../../src/clients/session-client.ts";
import type { Services } from "../../../src/feature.ts";
import type { Connection } from "../../../src/postgres/connection.ts";
import { messageOf, sqlState } from "../../../src/postgres/faults.ts";
import { Postponed, Stopped } from "../../../src/queue/attempt-errors.ts";
import { type Attempt, defineJob, type JobDefinition } from "../../../src/queue/job-definition.ts";
import { type Advice, dropIndexSql, qualified } from "../advice/advice.ts";
import { findTable, leavesOf, readTables, type Table } from "../advice/catalog.ts";
import { catalogReader } from "../advice/catalog-reader.ts";
import { type IndexUse, watchIndexUse } from "../advice/index-use.ts";
import { adviseUpkeep } from "../advice/upkeep-rules.ts";
import { adviseVacuum, VACUUM_KINDS } from "../advice/vacuum-rules.ts";
import { ADVICE_ERRORS, adviceError } from "../errors.ts";
import { IndexAdvisor } from "../indexes/index-advisor.ts";
import { definitionOf } from "../indexes/index-definition.ts";
import { isPlain } from "../planning/expressions.ts";
import { GenericPlanner, readServer, type Server } from "../planning/generic-planner.ts";
import { dismissHopeless, markApplied, readRecommendation } from "../records.ts";
import { parseWorkload } from "../workload/workload.ts";
import { buildIndex, GAVE_UP_WAITING } from "./build-index.ts";
import { assessAftermath } from "./leftovers.ts";
import { reportProgress } from "./report-progress.ts";

const TIMEOUT_MS = 6 * 3_600_000;
const CLEAR_UP_TIMEOUT_MS = 60_000;
const CLEAR_UP_AGAIN_MS = 2000;
const UNIQUE_VIOLATION = "23505";

const payloadSchema = z.object({ id: z.int(), actor: z.string().nullable() });
const checkpointSchema = z.object({ indexesBefore: z.array(z.string()), costBefore: z.number().nullable() });

type Payload = z.infer<typeof payloadSchema>;
type Checkpoint = z.infer<typeof checkpointSchema>;
export type ApplyJob = JobDefinition<Payload, Recommendation>;

export function applyJob(services: Services): ApplyJob {
  const { db, clients } = services;
  const use = async <T>(
    attempt: Attempt,
    signal: AbortSignal,
    work: (connection: Connection) => Promise<T>,
  ): Promise<T> =>
    (await requireSession(clients.require(attempt.clientName), signal)).use(signal, work, {
      applicationName: backendName(attempt),
    });

  async function record(
    { id, actor }: Payload,
    attempt: Attempt,
    advice: Advice,
    { costBefore }: Checkpoint,
  ): Promise<Recommendation> {
    const [first] = (await parseWorkload(advice.statements.slice(0, 1))).statements;
    const measure = async (connection: Connection): Promise<number | null> =>
      first === undefined
        ? null
        : (await new GenericPlanner(connection, await readServer(connection)).plan(first.query, first.tables))
            .cost;
    // The change is made, so neither a cancel nor a failure to plan may hide it.
    const costAfter = await use(attempt, AbortSignal.timeout(CLEAR_UP_TIMEOUT_MS), measure).catch((error) => {
      attempt.log(`The cost afterwards could not be measured: ${messageOf(error)}`);
      return null;
    });
    const applied = await markApplied(db, id, actor, { cost_before: costBefore, cost_after: costAfter });
    if (!applied) throw outdated("a refresh withdrew it while the change was being made");
    attempt.dropCheckpoint();
    return applied;
  }

  /** Drops what an interrupted change left, and says whether it took effect. It goes on after a cancel. */
  async function clearUp(attempt: Attempt, advice: Advice, { indexesBefore }: Checkpoint): Promise<boolean> {
    const deadline = AbortSignal.timeout(CLEAR_UP_TIMEOUT_MS);
    try {
      const client = await clients.resolve(attempt.clientName);
      await endEarlierBackends(client, attempt);
      // This claim's own backend may have outlived its connection.
      await endBackends(client, backendName(attempt));
      return await use(attempt, deadline, async (connection) => {
        await connection.query("SET statement_timeout = '30s'; SET lock_timeout = '5s'");
        await awaitOtherBackends(connection, attempt);
        const table = findTable(await readTables(connection), advice.schema_name, advice.table_name);
        const { applied, leftovers } = assessAftermath(advice, table, indexesBefore);
        for (const { schema, name } of leftovers) {
          attempt.progress({ stage: "clearing up" });
          await connection.query(dropIndexSql(schema, name));
          attempt.log(`Dropped the unfinished index ${qualified(schema, name)}`);
        }
        return applied;
      });
    } catch (error) {
      const state = sqlState(error) ?? "";
      if (!(deadline.aborted || error instanceof ClientUnavailableError || GAVE_UP_WAITING.includes(state)))
        throw error;
      // The checkpoint stays, so the job comes back to `recover` even if it is cancelled.
      throw new Postponed(
        `An unfinished index cannot be dropped yet: ${messageOf(error)}`,
        CLEAR_UP_AGAIN_MS,
      );
    }
  }

  return defineJob({
    kind: "query_optimization_apply",
    onCall: "view",
    errorStatuses: ADVICE_ERRORS,
    payload: payloadSchema,
    uniqueBy: ({ id }) => String(id),
    // Concurrent builds on one table deadlock, and each change can outdate the next.
    excludes: ["query_optimization_apply", "restore"],
    waitsForClient: true,
    timeoutMs: TIMEOUT_MS,

    async run(payload, attempt) {
      const advice = await readRecommendation(db, attempt.clientName, payload.id);
      if (!advice) throw outdated("a later refresh withdrew it");
      if (advice.status !== "open") throw outdated(`it is already ${advice.status}`);
      const indexUse =
        advice.kind === "drop_unused_index"
          ? await watchIndexUse(services, clients.require(attempt.clientName), attempt)
          : undefined;
      if (indexUse?.doubt) throw adviceError("advice_outdated", indexUse.doubt);
      const checkpoint = await use(attempt, attempt.signal, (connection) =>
        recheck(connection, advice, indexUse),
      );
      await attempt.saveCheckpoint(checkpoint);
      try {
        await use(attempt, attempt.signal, (connection) =>
          change(clients.require(attempt.clientName), connection, advice, attempt),
        );
      } catch (error) {
        // Whoever has the job next clears up.
        if (error instanceof Stopped && error.why !== "cancelled") throw error;
        attempt.log(`Stopped: ${messageOf(error)}`);
        if (!(await clearUp(attempt, advice, checkpoint))) {
          attempt.dropCheckpoint();
          if (advice.kind !== "rebuild_invalid_index" || sqlState(error) !== UNIQUE_VIOLATION) throw error;
          await dismissHopeless(db, payload.id);
          const message = `${messageOf(error)}. The table has duplicates, so this advice is dismissed. Remove them and reopen it, or drop the index.`;
          throw new JobError("sql_error", message, { sqlstate: UNIQUE_VIOLATION });
        }
      }
      return record(payload, attempt, advice, checkpoint);
    },

    async recover(payload, attempt, saved) {
      const stored = await readRecommendation(db, attempt.clientName, payload.id);
      if (!stored) return undefined;
      const { key: _key, definition: _definition, ...recommendation } = stored;
      if (recommendation.status === "applied") return recommendation;
      const checkpoint = checkpointSchema.safeParse(saved).data;
      if (!checkpoint || !(await clearUp(attempt, stored, checkpoint))) return undefined;
      return record(payload, attempt, stored, checkpoint);
    },
  });
}

function outdated(why: string): JobError {
  return adviceError(
    "advice_outdated",
    `The advice no longer holds: ${why}. Refresh to see what is advised now.`,
  );
}

/** The table's state cannot be judged while a backend that was told to end might still change it. */
async function awaitOtherBackends(connection: Connection, { jobId }: Attempt): Promise<void> {
  const sql = `SELECT pg_sleep(0.02) FROM pg_stat_activity
               WHERE starts_with(application_name, 'athena-jobs ' || $1) AND pid <> pg_backend_pid() LIMIT 1`;
  while ((await connection.query(sql, [jobId])).length > 0);
}

/** Judges the advice again by the rule that gave it. */
async function recheck(
  connection: Connection,
  advice: Advice,
  indexUse: IndexUse | undefined,
): Promise<Checkpoint> {
  const server = await readServer(connection);
  const tables = await readTables(catalogReader(connection));
  const table = findTable(tables, advice.schema_name, advice.table_name);
  if (!table)
    throw outdated(`the table ${qualified(advice.schema_name, advice.table_name)} no longer exists`);
  const vacuum = VACUUM_KINDS.includes(advice.kind) ? await adviseVacuum(connection, [table]) : undefined;
  const current =
    advice.kind === "create_index"
      ? await recheckIndex(connection, server, tables, table, advice)
      : (vacuum?.advice ?? adviseUpkeep([table], ({ oid }) => indexUse?.unused.has(oid) === true)).find(
          ({ key }) => key === advice.key,
        );
  if (!current) {
    if (vacuum?.held[0]) throw adviceError("advice_outdated", vacuum.held[0]);
    if (table.indexBuildRunning) throw outdated("an index is being built on the table");
    throw outdated(WHY_OUTDATED[advice.kind]);
  }
  const indexesBefore = leavesOf(table).flatMap(({ indexes }) => indexes.map(({ name }) => name));
  return { indexesBefore, costBefore: current.cost_before };
}

const WHY_OUTDATED: Record<Advice["kind"], string> = {
  create_index: "an existing index now serves its statements, or this one would no longer help enough",
  drop_duplicate_index: "the index is gone, is now required, or no longer has a duplicate",
  drop_unused_index: "the index is gone, is now required, or has been used",
  rebuild_invalid_index: "the index is gone, is valid, or now has a valid duplicate",
  analyze: "the table's statistics are no longer stale",
  vacuum: "the table no longer needs a vacuum",
  reindex: "the index is gone, or is no longer bloated",
  autovacuum_settings: "the table has its own setting now, or autovacuum has caught up",
};

async function recheckIndex(
  connection: Connection,
  server: Server,
  tables: Table[],
  table: Table,
  advice: Advice,
): Promise<Pick<Advice, "cost_before"> | undefined> {
  const advisor = new IndexAdvisor(connection, server, tables);
  for (const stored of advice.statements) {
    for (const statement of (await parseWorkload([{ ...stored, roles: "any" }])).statements)
      await advisor.consider(statement);
  }
  const cost = await advisor.costIfStillHelped(table, definitionOf(advice));
  const [skipped] = advisor.skipped;
  if (cost === undefined && skipped) throw outdated(`its statement cannot be planned (${skipped.why})`);
  return cost === undefined ? undefined : { cost_before: cost };
}

async function change(
  client: Client,
  connection: Connection,
  advice: Advice,
  attempt: Attempt,
): Promise<void> {
  // These statements wait for older transactions, but under a lock that lets reads and writes pass.
  await connection.query(`SET statement_timeout = ${TIMEOUT_MS}; SET lock_timeout = '10min'`);
  if (advice.kind === "create_index") {
    await buildIndex(connection, advice, attempt);
    if (definitionOf(advice).keys.every(isPlain)) return;
    // Without statistics on the expression, the planner often passes the index by.
    const analyze = `ANALYZE ${qualified(advice.schema_name, advice.table_name)}`;
    attempt.log(analyze);
    await connection.query(analyze);
    return;
  }
  if (advice.index_name !== null) {
    const [index] = await connection.query<{ definition: string }>(
      "SELECT pg_get_indexdef($1::regclass) AS definition",
      [qualified(advice.schema_name, advice.index_name)],
    );
    attempt.log(`The index is: ${index?.definition}`);
  }
  // ANALYZE and VACUUM only warn when they pass over a table that the role does not own.
  let warning: string | undefined;
  connection.client.on("notice", ({ code, message, routine }) => {
    // A vacuum also warns of an old horizon, and then goes on.
    if (code?.startsWith("01") && (advice.kind === "analyze" || /owner|permitted/.test(routine ?? "")))
      warning = message;
  });
  attempt.log(advice.sql);
  const [backend] = await connection.query<{ pid: number }>("SELECT pg_backend_pid() AS pid");
  const ended = new AbortController();
  const watched =
    backend &&
    VACUUM_KINDS.includes(advice.kind) &&
    reportProgress(client, backend.pid, attempt, ended.signal);
  try {
    await connection.query(advice.sql);
  } finally {
    ended.abort();
    await watched;
  }
  if (warning) throw new JobError("sql_error", warning);
}
