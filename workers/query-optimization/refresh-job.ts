import { z } from "zod";
import { storableText } from "../../src/api/job-error.ts";
import type { HelpedStatement, OptimizationRun } from "../../src/api/query-optimization.ts";
import type { Client } from "../../src/clients/client.ts";
import { runAsGuest } from "../../src/clients/run-as-guest.ts";
import type { Services } from "../../src/feature.ts";
import type { Connection } from "../../src/postgres/connection.ts";
import { messageOf } from "../../src/postgres/faults.ts";
import { Stopped } from "../../src/queue/attempt-errors.ts";
import { type Attempt, defineJob, type JobDefinition } from "../../src/queue/job-definition.ts";
import type { Advice } from "./advice/advice.ts";
import { readTables } from "./advice/catalog.ts";
import { catalogReader } from "./advice/catalog-reader.ts";
import { type IndexUse, watchIndexUse } from "./advice/index-use.ts";
import { adviseUpkeep } from "./advice/upkeep-rules.ts";
import { adviseVacuum } from "./advice/vacuum-rules.ts";
import { readForeignKeyChecks } from "./indexes/foreign-keys.ts";
import { IndexAdvisor } from "./indexes/index-advisor.ts";
import { readServer, type Server } from "./planning/generic-planner.ts";
import { readHistory, replaceOpen, saveRun } from "./records.ts";
import { parseWorkload, readTracked, type WorkloadStatement } from "./workload/workload.ts";
import { expireStatements, readSampled, type WorkloadSampler } from "./workload/workload-sampler.ts";

const TIMEOUT_MS = 15 * 60_000;
const PLANNING_BUDGET_MS = 5 * 60_000;
const SEARCH_BUDGET_MS = 5 * 60_000;
const SAVE_TIMEOUT_MS = 30_000;

export type RefreshJob = JobDefinition<{ clientName: string; scheduled?: boolean }, OptimizationRun>;

export function refreshJob(services: Services, sampler: WorkloadSampler): RefreshJob {
  const { db, clients } = services;
  return defineJob({
    kind: "query_optimization",
    onCall: "operate",
    payload: z.object({ clientName: z.string(), scheduled: z.boolean().optional() }),
    uniqueBy: ({ clientName }) => clientName,
    // The next scheduled run is the retry, and an operator who asked hears of the failure at once.
    maxAttempts: 1,
    timeoutMs: TIMEOUT_MS,
    async run({ clientName, scheduled }, attempt) {
      const history = await readHistory(db, clientName);
      const started = {
        client_name: clientName,
        job_id: attempt.jobId,
        started_at: history.now,
        trigger_source: scheduled ? "scheduled" : "manual_admin",
      };
      try {
        await sampler.flush();
        await expireStatements(db);
        const sampled = await readSampled(db, clientName);
        const client = await clients.resolve(clientName);
        const workload = await gatherWorkload(client, sampled, attempt);
        const indexUse = workload.server.standby ? undefined : await watchIndexUse(services, client, attempt);
        const { advice, summary } = await runAsGuest(client, attempt, (connection) =>
          analyze(connection, workload, history, indexUse, attempt),
        );
        attempt.signal.throwIfAborted();
        return await db.transaction(async (tx) => {
          const run = await saveRun(tx, {
            ...started,
            ...summary,
            status: "completed",
            recommendation_count: advice.length,
          });
          await replaceOpen(tx, run, advice);
          return run;
        }, SAVE_TIMEOUT_MS);
      } catch (error) {
        // After a shutdown or a takeover, another worker runs the job and records it.
        if (error instanceof Stopped && error.why !== "cancelled") throw error;
        await saveRun(db, {
          ...started,
          status: error instanceof Stopped ? "cancelled" : "failed",
          error: storableText(messageOf(error)),
        });
        throw error;
      }
    },
  });
}

interface Workload {
  server: Server;
  statements: WorkloadStatement[];
  unparsed: number;
  tracked: boolean;
  notes: string[];
}

/** Parses with no connection open, because a server may end one that idles. */
async function gatherWorkload(
  client: Client,
  sampled: HelpedStatement[],
  attempt: Attempt,
): Promise<Workload> {
  const notes: string[] = [];
  const { server, tracked } = await runAsGuest(client, attempt, async (connection) => {
    const server = await readServer(connection);
    const tracked = await readTracked(catalogReader(connection), server.extensions.pg_stat_statements, notes);
    return { server, tracked };
  });
  const parsed = await parseWorkload([...(tracked ?? []), ...sampled]);
  return { ...parsed, server, tracked: tracked !== undefined, notes };
}

async function analyze(
  connection: Connection,
  { server, statements: served, unparsed, tracked, notes }: Workload,
  history: { dismissed: string[]; newIndexes: string[] },
  indexUse: IndexUse | undefined,
  attempt: Attempt,
): Promise<{ advice: Advice[]; summary: Partial<OptimizationRun> }> {
  const deadline = performance.now() + PLANNING_BUDGET_MS;
  const tables = await readTables(catalogReader(connection));
  const statements = [...served, ...(await readForeignKeyChecks(catalogReader(connection)))];

  const advisor = new IndexAdvisor(connection, server, tables);
  let done = 0;
  for (const statement of statements) {
    attempt.signal.throwIfAborted();
    if (performance.now() > deadline) break;
    attempt.progress({ stage: "planning", percent: Math.floor((100 * done++) / statements.length) });
    await advisor.consider(statement);
  }
  for (const { query, why } of advisor.skipped) attempt.log(`Skipped (${why}): ${query}`);
  const unreached = statements.length - done;
  if (unreached > 0) notes.push(`Time ran out before the ${unreached} cheapest statements.`);
  if (unparsed > 0) notes.push(`Statements too long or too deeply nested to parse: ${unparsed}.`);
  if (advisor.skipped.length > 0)
    notes.push(`Statements that could not be planned: ${advisor.skipped.length}. The job's log says why.`);
  if (server.standby)
    notes.push(
      "The server is a standby, whose counters say nothing about upkeep. Only new indexes are advised.",
    );

  const dismissed = new Set(history.dismissed);
  attempt.progress({ stage: "choosing" });
  const searchDeadline = performance.now() + SEARCH_BUDGET_MS;
  const indexes = await advisor.advice(
    dismissed,
    () => !attempt.signal.aborted && performance.now() < searchDeadline,
  );
  if (performance.now() > searchDeadline)
    notes.push("Time ran out while indexes were being chosen, so more may help.");
  if (indexUse?.doubt) notes.push(indexUse.doubt);
  const wanted = new Set([...advisor.usedIndexes, ...history.newIndexes]);
  const upkeep = indexUse
    ? adviseUpkeep(tables, ({ oid, name }) => indexUse.unused.has(oid) && !wanted.has(name))
    : [];
  const vacuum = server.standby ? { advice: [], held: [] } : await adviseVacuum(connection, tables);
  notes.push(...vacuum.held);
  // An index that is to be dropped is not worth rebuilding.
  const doomed = (each: Advice): boolean =>
    each.kind === "reindex" &&
    upkeep.some((other) => other.schema_name === each.schema_name && other.index_name === each.index_name);
  return {
    advice: [...upkeep, ...vacuum.advice.filter((each) => !doomed(each)), ...indexes].filter(
      ({ key }) => !dismissed.has(key),
    ),
    summary: {
      used_pg_stat_statements: tracked,
      used_hypopg: server.extensions.hypopg !== undefined,
      statements_analyzed: advisor.analyzed,
      statements_skipped: advisor.skipped.length + unparsed + unreached,
      notes,
      unadvised: advisor.unadvised(),
    },
  };
}
