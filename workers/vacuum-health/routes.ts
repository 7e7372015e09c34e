import { z } from "zod";
import { clientName } from "../../src/api/common.ts";
import {
  type VacuumRefreshPending,
  vacuumHealthDetail,
  vacuumHealthList,
  vacuumHistory,
  vacuumHistoryQuery,
  vacuumRefreshPending,
  vacuumRefreshRequest,
} from "../../src/api/vacuum-health.ts";
import type { Services } from "../../src/feature.ts";
import { awaitJob, waitHeaders } from "../../src/http/await-job.ts";
import { mayOversee } from "../../src/http/caller.ts";
import { notFound } from "../../src/http/http-error.ts";
import { requireClientInSight } from "../../src/http/job-selection.ts";
import { type Answer, defineRoute, type Route } from "../../src/http/route.ts";
import type { Queue } from "../../src/queue/queue.ts";
import type { JobRecord } from "../../src/queue/store/read-jobs.ts";
import { snapshotsTable, tableStatsTable } from "./gateway-tables.ts";
import { readHistory, readLatestSnapshots, readTables } from "./read-snapshots.ts";
import { collectionOf, type VacuumHealthJob } from "./vacuum-health-job.ts";

/** The jobs as they stand once all have ended or `waitMs` is over. */
async function awaitAll(
  queue: Queue,
  ids: string[],
  waitMs: number,
  hangUp: AbortSignal,
): Promise<JobRecord[]> {
  const deadline = Date.now() + waitMs;
  const jobs: JobRecord[] = [];
  for (const id of ids) {
    hangUp.throwIfAborted();
    const job = await queue.read(id, Math.max(deadline - Date.now(), 0), hangUp);
    if (!job) throw notFound(`job ${id}`);
    jobs.push(job);
  }
  return jobs;
}

function notDone({ id, status }: JobRecord, jobs: JobRecord[]): Answer {
  const data: VacuumRefreshPending = {
    job_id: id,
    status,
    jobs: jobs.map((job) => ({ job_id: job.id, client_name: job.client_name, status: job.status })),
  };
  return {
    status: 202,
    headers: { location: `/admin/jobs/${id}` },
    message: "The collection is not done yet",
    data,
  };
}

export function vacuumHealthRoutes(
  { db, clients, queue, gatewayTables }: Services,
  job: VacuumHealthJob,
): Route[] {
  const list = defineRoute({
    method: "GET",
    path: "/admin/vacuum-health",
    summary: "List the latest vacuum health snapshot of each client",
    access: "admin",
    right: "jobs.view",
    responses: { 200: vacuumHealthList },
    async handle({ caller }) {
      await gatewayTables.require(snapshotsTable);
      return {
        message: "Latest vacuum health snapshots",
        data: {
          snapshots: (await readLatestSnapshots(db)).filter(({ client_name }) =>
            mayOversee(caller, client_name),
          ),
        },
      };
    },
  });

  const detail = defineRoute({
    method: "GET",
    path: "/admin/vacuum-health/:client_name",
    summary: "Read a client's latest vacuum health snapshot, with its tables",
    access: "admin",
    right: "jobs.view",
    params: z.object({ client_name: clientName }),
    responses: { 200: vacuumHealthDetail },
    async handle({ params: { client_name }, caller }) {
      requireClientInSight(caller, client_name);
      await gatewayTables.require(tableStatsTable);
      const [snapshot] = await readLatestSnapshots(db, { clientName: client_name });
      if (!snapshot) throw notFound(`vacuum health snapshot of "${client_name}"`);
      return {
        message: "Latest vacuum health snapshot",
        data: { snapshot, tables: await readTables(db, snapshot) },
      };
    },
  });

  const history = defineRoute({
    method: "GET",
    path: "/admin/vacuum-health/:client_name/history",
    summary: "Read one table's figures from every snapshot that is kept",
    access: "admin",
    right: "jobs.view",
    params: z.object({ client_name: clientName }),
    query: vacuumHistoryQuery,
    responses: { 200: vacuumHistory },
    async handle({ params: { client_name }, query, caller }) {
      requireClientInSight(caller, client_name);
      await gatewayTables.require(tableStatsTable);
      const points = await readHistory(db, client_name, query);
      if (points.length === 0)
        throw notFound(`snapshot of "${client_name}" with the table ${query.schemaname}.${query.relname}`);
      return { message: "Table history", data: { points } };
    },
  });

  const refresh = defineRoute({
    method: "POST",
    path: "/admin/vacuum-health/refresh",
    summary: "Collect vacuum health now, of one client or of all",
    access: "admin",
    headers: waitHeaders,
    body: vacuumRefreshRequest,
    responses: { 200: vacuumHealthList, 202: vacuumRefreshPending },
    async handle({ body: { client_name }, headers: { prefer }, hangUp }) {
      const chosen = clients.all().filter(({ name }) => client_name === undefined || name === client_name);
      if (chosen.length === 0) throw notFound(`client named "${client_name}"`);
      await gatewayTables.require(tableStatsTable);
      const enqueued = await Promise.all(chosen.map((client) => queue.enqueue(collectionOf(job, client))));
      const jobIds = enqueued.map(({ id }) => id);
      const jobs = await awaitAll(queue, jobIds, prefer, hangUp());
      const pending = jobs.find(({ completed_at }) => completed_at === null) ?? (prefer === 0 && jobs[0]);
      if (pending) return notDone(pending, jobs);

      const snapshots = await readLatestSnapshots(db, { jobIds });
      const failures = new Set(snapshots.filter((s) => s.collection_error !== null).map((s) => s.job_id));
      const done = (): Answer => ({
        message: `Collected ${snapshots.length - failures.size} of ${jobs.length} clients`,
        data: { snapshots },
      });
      // Among all clients, one that is down does not fail the request: its snapshot gives the cause.
      const failed = jobs.find(
        ({ id, status }) => status !== "completed" && (client_name !== undefined || !failures.has(id)),
      );
      return failed ? awaitJob(queue, failed.id, { headers: { prefer }, hangUp }, { done }) : done();
    },
  });

  return [list, detail, history, refresh];
}
