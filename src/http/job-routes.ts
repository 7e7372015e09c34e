import { z } from "zod";
import { RawJson } from "../api/exact-json.ts";
import {
  bulkOutcome,
  bulkRequest,
  failureGroups,
  type JobDetail,
  type JobFilter,
  jobDetail,
  jobFilter,
  jobId,
  jobList,
  jobListQuery,
  queueOverview,
  queueState,
} from "../api/jobs.ts";
import type { Services } from "../feature.ts";
import { readFailureGroups } from "../queue/failure-groups.ts";
import { setPaused } from "../queue/pause-kind.ts";
import { readQueueStates } from "../queue/queue-states.ts";
import { hasEnded, type JobRecord, type JobSelection, listJobs, readJobTrail } from "../queue/read-jobs.ts";
import { selectJobs } from "../queue/select-jobs.ts";
import { readLiveWorkers } from "../queue/worker-roster.ts";
import { badRequest, notFound } from "./http-error.ts";
import { cancelJob, cancelMessage, requeueJob } from "./job-actions.ts";
import { defineRoute, type Route } from "./route.ts";

/** The admin routes that work on jobs of every kind. */
export function jobRoutes(services: Services): Route[] {
  return [...singleJobRoutes(services), ...selectionRoutes(services), ...queueRoutes(services)];
}

function singleJobRoutes({ db, queue }: Services): Route[] {
  const common = { access: "admin", params: z.object({ id: jobId }), responses: { 200: jobDetail } } as const;

  async function find(id: string): Promise<JobRecord> {
    const job = await queue.read(id);
    if (!job) throw notFound(`job ${id}`);
    return job;
  }

  async function detail(job: JobRecord): Promise<JobDetail> {
    const trail = await readJobTrail(db, job.id);
    if (!trail) throw notFound(`job ${job.id}`);
    const present = queue.definitions.get(job.kind)?.presentResult;
    const result = job.result !== null && present ? present(job.result) : job.result;
    return { ...job, ...trail, payload: new RawJson(trail.payload), result };
  }

  return [
    defineRoute({
      ...common,
      method: "GET",
      path: "/admin/jobs/:id",
      summary: "A job with its payload, attempts and log",
      handle: async ({ params }) => ({ message: "Job loaded", data: await detail(await find(params.id)) }),
    }),
    defineRoute({
      ...common,
      method: "POST",
      path: "/admin/jobs/:id/requeue",
      summary: "Run an ended job again",
      handle: async ({ params }) => ({
        message: "Job requeued",
        data: await detail(await requeueJob(queue, await find(params.id))),
      }),
    }),
    defineRoute({
      ...common,
      method: "POST",
      path: "/admin/jobs/:id/cancel",
      summary: "Cancel a queued or running job",
      async handle({ params }) {
        const job = await cancelJob(queue, await find(params.id));
        return { message: cancelMessage(job), data: await detail(job) };
      },
    }),
  ];
}

function selectionRoutes({ db, queue }: Services): Route[] {
  const bulk = {
    method: "POST",
    access: "admin",
    body: bulkRequest,
    responses: { 200: bulkOutcome },
  } as const;

  function select({ kind, status, client_name, cause }: JobFilter): JobSelection {
    if (cause !== undefined && (status ?? "failed") !== "failed")
      throw badRequest("Only failed jobs have a cause.");
    if (kind !== undefined && !queue.definitions.has(kind)) {
      throw badRequest(
        `There is no job kind "${kind}". The kinds are ${[...queue.definitions.keys()].join(", ")}.`,
      );
    }
    return {
      kinds: kind === undefined ? undefined : [kind],
      status: cause === undefined ? status : "failed",
      clientName: client_name,
      cause,
    };
  }

  return [
    defineRoute({
      method: "GET",
      path: "/admin/jobs",
      summary: "List jobs, newest first",
      access: "admin",
      query: jobListQuery,
      responses: { 200: jobList },
      async handle({ query }) {
        const found = await listJobs(db, select(query), query.limit + 1, query.cursor);
        const jobs = found.slice(0, query.limit);
        const next_cursor = found.length > jobs.length ? String(jobs.at(-1)?.number) : null;
        return { message: "Jobs listed", data: { jobs, next_cursor } };
      },
    }),
    defineRoute({
      method: "GET",
      path: "/admin/jobs/failures",
      summary: "The newest failed jobs, grouped by cause",
      access: "admin",
      query: jobFilter.pick({ kind: true, client_name: true }),
      responses: { 200: failureGroups },
      handle: async ({ query }) => ({
        message: "Failures grouped",
        data: await readFailureGroups(db, select(query)),
      }),
    }),
    defineRoute({
      ...bulk,
      path: "/admin/jobs/requeue",
      summary: "Requeue the ended jobs that match a filter",
      async handle({ body }) {
        if (body.status === undefined || !hasEnded(body.status)) {
          throw badRequest("A bulk requeue needs a status: completed, failed or cancelled.");
        }
        const selection = select(body);
        const kinds = (selection.kinds ?? [...queue.definitions.keys()]).filter(
          (kind) => !queue.definitions.get(kind)?.runsOnce,
        );
        const data = { matched: 0, changed: 0 };
        for await (const batch of selectJobs(db, { ...selection, kinds }, false)) {
          // These may have taken effect, so each needs a decision of its own.
          const ids = batch.filter((job) => job.error_code !== "outcome_unknown").map(({ id }) => id);
          data.matched += ids.length;
          if (!body.dry_run)
            data.changed += await queue.requeue(ids, { status: body.status, evenUnknown: false });
        }
        return { message: `Requeued ${data.changed} of ${data.matched} matching jobs`, data };
      },
    }),
    defineRoute({
      ...bulk,
      path: "/admin/jobs/cancel",
      summary: "Cancel the queued and running jobs that match a filter",
      async handle({ body }) {
        if ((body.kind ?? body.status ?? body.client_name) === undefined) {
          throw badRequest("The filter is empty. Give a kind, a status or a client_name.");
        }
        if (body.cause !== undefined || (body.status && hasEnded(body.status)))
          throw badRequest("Only queued and running jobs can be cancelled.");
        const data = { matched: 0, changed: 0 };
        for await (const batch of selectJobs(db, select(body), true)) {
          data.matched += batch.length;
          if (!body.dry_run) data.changed += await queue.cancel(batch.map(({ id }) => id));
        }
        return { message: `Cancelled ${data.changed} of ${data.matched} matching jobs`, data };
      },
    }),
  ];
}

function queueRoutes({ db, queue }: Services): Route[] {
  const pauseRoute = (action: "pause" | "resume", summary: string): Route =>
    defineRoute({
      method: "POST",
      path: `/admin/queues/:kind/${action}`,
      summary,
      access: "admin",
      params: z.object({ kind: z.string() }),
      responses: { 200: queueOverview.extend(queueState.pick({ kind: true, paused: true }).shape) },
      async handle({ params: { kind } }) {
        if (!queue.definitions.has(kind)) throw notFound(`job kind "${kind}"`);
        await setPaused(db, kind, action === "pause");
        return {
          message: `Queue ${action}d`,
          data: { kind, paused: action === "pause", ...(await overview()) },
        };
      },
    });

  async function overview(): Promise<z.infer<typeof queueOverview>> {
    const [queues, workers] = await Promise.all([
      readQueueStates(db, [...queue.definitions.keys()]),
      readLiveWorkers(db),
    ]);
    return { queues, workers };
  }

  return [
    defineRoute({
      method: "GET",
      path: "/admin/queues",
      summary: "Depth and age of each queue, and the live workers",
      access: "admin",
      responses: { 200: queueOverview },
      handle: async () => ({ message: "Queues listed", data: await overview() }),
    }),
    pauseRoute("pause", "Stop starting jobs of a kind"),
    pauseRoute("resume", "Start jobs of a paused kind again"),
  ];
}
