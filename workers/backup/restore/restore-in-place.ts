import { NotConnectedError } from "../../../src/clients/client.ts";
import type { Connection } from "../../../src/postgres/connection.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import type { Attempt } from "../../../src/queue/job-definition.ts";
import { JOBS, QUEUE_SCHEMAS } from "../../../src/queue/store/job-view.ts";
import type { RestoreCommit } from "./commit-restore.ts";
import { type Fact, readFacts } from "./guard/catalog-facts.ts";
import { watchTheRest } from "./guard/watch-the-rest.ts";
import { loadPlan } from "./load/load-plan.ts";
import { Runner } from "./load/runner.ts";
import { createRoles, findNewRoles, finishRoles } from "./new-roles.ts";
import { relationInSql } from "./plan/entry-tree.ts";
import { type Plan, planRestore, type RestoreRequest } from "./plan/plan-restore.ts";
import { refuseIfBlocked } from "./plan/present-plan.ts";
import { type Opened, type Restoration, withOwnConnection } from "./restoration.ts";
import { type RestoreResult, resultOf } from "./restore-result.ts";

/** Replaces the archive's objects in the client's own database, in one transaction. */
export async function restoreInPlace(
  restoration: Restoration,
  { request, load }: Opened,
  commit: RestoreCommit,
): Promise<RestoreResult> {
  const { attempt, options } = restoration;
  let tables: string[] = [];
  async function restore(connection: Connection, whole: RestoreRequest): Promise<RestoreResult> {
    const runner = new Runner(connection, request.toc, true);
    await runner.prepare();
    const plan = await planRestore(connection, whole);
    refuseIfBlocked(plan, options);
    tables = analysed(plan, request);
    const checkTheRest = await watchTheRest(connection, request.toc);
    const newRoles = options.create_roles
      ? await findNewRoles(connection, restoration, request.toc, plan.entries)
      : undefined;
    if (newRoles) await createRoles(connection, newRoles, restoration);
    const loaded = await loadPlan(runner, { ...load, plan, target: "existing", helpers: [], abort() {} });
    await checkTheRest(loaded, () => readCommittedFacts(restoration));
    const { notApplied, dropped } = loaded.ledger;
    const roles = newRoles && (await finishRoles(connection, newRoles, restoration));
    return { ...resultOf(restoration, notApplied), dropped: dropped.map(({ text }) => text), roles };
  }
  const result = await withOwnConnection(restoration, async (connection) => {
    const whole = await besideQueue(connection, request, attempt);
    return commit.run(connection, () => restore(connection, whole));
  });
  attempt.log(
    `Committed.${result.not_applied > 0 ? ` ${result.not_applied} statements were not applied; see above.` : ""}`,
  );
  // A dump holds no statistics, and without them the first queries get bad plans.
  attempt.progress({ stage: "analyzing", percent: 99 });
  if (tables.length > 0) {
    await withOwnConnection(restoration, (connection) =>
      connection.query(`ANALYZE (SKIP_LOCKED) ${tables.join(", ")}`),
    ).catch((error) =>
      attempt.log(`The restore is complete, but ANALYZE did not finish: ${messageOf(error)}`),
    );
  }
  return result;
}

/** Undefined if the server has no connection to spare. */
function readCommittedFacts(restoration: Restoration): Promise<Map<string, Fact> | undefined> {
  return withOwnConnection(restoration, async (connection) => {
    await connection.query("SET search_path = ''; SET jit = off");
    return readFacts(connection);
  }).catch((error) => (error instanceof NotConnectedError ? undefined : Promise.reject(error)));
}

function analysed({ entries, tree: { partitions } }: Plan, { toc }: RestoreRequest): string[] {
  // Analysing a partitioned table covers its partitions.
  const created = new Set<unknown>(entries);
  return entries
    .filter((entry) => entry.type === "TABLE" && !created.has(partitions.get(entry)))
    .map((table) => toc.decode(relationInSql(table)));
}

/** Any client may point at the logging database. Only that one has this very job in it, and its live queue is kept. */
export async function besideQueue(
  connection: Connection,
  request: RestoreRequest,
  attempt: Attempt,
): Promise<RestoreRequest> {
  const schemas = await connection.query("SELECT FROM pg_namespace WHERE nspname = 'athena_jobs'");
  const holdsThisJob =
    schemas.length > 0 &&
    (await connection.query(`SELECT FROM ${JOBS} job WHERE id = $1`, [attempt.jobId]).then(
      (jobs) => jobs.length > 0,
      // A role that cannot look gets the careful answer.
      () => true,
    ));
  if (!holdsThisJob) return request;
  attempt.log("This is the logging database, so the live queue and its schedules are kept.");
  return { ...request, ownSchemas: [...request.ownSchemas, ...QUEUE_SCHEMAS] };
}
