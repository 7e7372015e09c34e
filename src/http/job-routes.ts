import { z } from "zod";
import { RawJson } from "../api/exact-json.ts";
import {
  failureGroups,
  type JobDetail,
  type JobList,
  jobDetail,
  jobFilter,
  jobList,
  jobListQuery,
  jobReference,
  type ListedJob,
} from "../api/jobs.ts";
import { readFailureGroups } from "../queue/store/failure-groups.ts";
import { type JobRecord, type JobSelection, listJobs, readJobTrail } from "../queue/store/read-jobs.ts";
import { runNow } from "../queue/store/run-now.ts";
import { type JobSearch, searchJobs } from "../queue/store/search-jobs.ts";
import type { Services } from "../services.ts";
import { bulkJobRoutes } from "./bulk-job-routes.ts";
import type { Caller } from "./caller.ts";
import { explainWaiting } from "./explain-waiting.ts";
import { badRequest, HttpError, notFound } from "./http-error.ts";
import { cancelJob, cancelMessage, requeueJob } from "./job-actions.ts";
import { findJob, requireChangeableKind, selectionFor } from "./job-selection.ts";
import { limitRoutes } from "./limit-routes.ts";
import { errorFor, jobFor } from "./on-call-view.ts";
import { queueRoutes } from "./queue-routes.ts";
import { defineRoute, type Route } from "./route.ts";
import { whoamiRoute } from "./whoami-route.ts";

/** The admin routes that belong to no one feature. */
export function jobRoutes(services: Services): Route[] {
  return [singleJobRoutes, listRoutes, bulkJobRoutes, queueRoutes, limitRoutes, whoamiRoute].flatMap(
    (routes) => routes(services),
  );
}

function singleJobRoutes(services: Services): Route[] {
  const { db, queue } = services;
  const common = {
    access: "admin",
    params: z.object({ id: jobReference }),
    responses: { 200: jobDetail },
  } as const;
  const change = { ...common, method: "POST", right: "jobs.operate" } as const;

  async function find(reference: string, caller: Caller): Promise<JobRecord> {
    const job = await findJob(services, caller, reference);
    if (!job) throw notFound(`job ${reference}`);
    return job;
  }

  async function findToChange(reference: string, caller: Caller): Promise<JobRecord> {
    const job = await find(reference, caller);
    requireChangeableKind(services, caller, job.kind);
    return job;
  }

  async function detail(job: JobRecord, caller: Caller): Promise<JobDetail> {
    const [trail, [explained]] = await Promise.all([
      readJobTrail(db, job.id),
      explainWaiting(services, caller, [job]),
    ]);
    if (!trail) throw notFound(`job ${job.id}`);
    const shown = { ...job, ...trail, waiting: explained?.waiting, payload: new RawJson(trail.payload) };
    const result =
      job.result === null
        ? null
        : (queue.definitions.get(job.kind)?.presentResult?.(job.result) ?? job.result);
    return jobFor(services, caller, { ...shown, result });
  }

  return [
    defineRoute({
      ...common,
      method: "GET",
      path: "/admin/jobs/:id",
      summary: "A job with its payload, attempts and log",
      right: "jobs.view",
      handle: async ({ params, caller }) => ({
        message: "Job loaded",
        data: await detail(await find(params.id, caller), caller),
      }),
    }),
    defineRoute({
      ...change,
      path: "/admin/jobs/:id/requeue",
      summary: "Run an ended job again",
      handle: async ({ params, caller }) => ({
        message: "Job requeued",
        data: await detail(await requeueJob(queue, await findToChange(params.id, caller)), caller),
      }),
    }),
    defineRoute({
      ...change,
      path: "/admin/jobs/:id/cancel",
      summary: "Cancel a queued or running job",
      async handle({ params, caller }) {
        const job = await cancelJob(queue, await findToChange(params.id, caller));
        return { message: cancelMessage(job), data: await detail(job, caller) };
      },
    }),
    defineRoute({
      ...change,
      path: "/admin/jobs/:id/run-now",
      summary: "Make a delayed job due now",
      async handle({ params, caller }) {
        const { id, status } = await findToChange(params.id, caller);
        if (!(await runNow(db, id))) {
          const state = status === "queued" ? "already due" : status;
          throw new HttpError(409, "job_not_delayed", `Job ${id} is ${state}, not waiting for its time.`);
        }
        return { message: "Job is due now", data: await detail(await find(id, caller), caller) };
      },
    }),
  ];
}

function listRoutes(services: Services): Route[] {
  const { db } = services;
  const common = { method: "GET", access: "admin", right: "jobs.view" } as const;

  const withoutData = (job: ListedJob): ListedJob =>
    services.queue.definitions.get(job.kind)?.holdsData ? { ...job, payload: null } : job;

  async function readPage(selection: JobSelection, request: JobSearch): Promise<JobList> {
    const { search, since, until, limit, cursor } = request;
    if (since && until && Date.parse(since) > Date.parse(until))
      throw badRequest("since is later than until.");
    if (search ?? since ?? until) return searchJobs(db, selection, request);
    const found = await listJobs(db, selection, limit + 1, cursor);
    const jobs = found.slice(0, limit);
    return { jobs, next_cursor: found.length > limit ? String(jobs.at(-1)?.number) : null };
  }

  return [
    defineRoute({
      ...common,
      path: "/admin/jobs",
      summary: "List or search jobs, newest first",
      query: jobListQuery,
      responses: { 200: jobList },
      async handle({ query, caller }) {
        const openKinds = caller.isAdmin
          ? undefined
          : services.queue.kindsWhere(({ confidential }) => !confidential);
        const page = await readPage(await selectionFor(services, caller, query), { ...query, openKinds });
        const jobs = page.jobs.map((job) => jobFor(services, caller, withoutData(job)));
        return {
          message: page.incomplete
            ? "Not every job was looked at. Go on from next_cursor, or narrow the search."
            : "Jobs listed",
          data: { ...page, jobs: await explainWaiting(services, caller, jobs) },
        };
      },
    }),
    defineRoute({
      ...common,
      path: "/admin/jobs/failures",
      summary: "The newest failed jobs, grouped by cause",
      query: jobFilter.pick({ kind: true, client_name: true }),
      responses: { 200: failureGroups },
      async handle({ query, caller }) {
        const found = await readFailureGroups(db, await selectionFor(services, caller, query));
        for (const group of caller.isAdmin ? [] : found.groups) {
          const { code, sqlstate } = group;
          for (const kind of group.kinds)
            group.message = errorFor(services, kind, {
              code,
              sqlstate: sqlstate ?? undefined,
              message: group.message,
            }).message;
        }
        return { message: "Failures grouped", data: found };
      },
    }),
  ];
}
