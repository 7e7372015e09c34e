import { pageQuery } from "../../src/api/common.ts";
import {
  actorRequest,
  appliedRecommendation,
  type OptimizationRun,
  optimizationParams,
  optimizationPending,
  optimizationRefresh,
  optimizationRunList,
  type Recommendation,
  recommendationList,
  recommendationOutcome,
  recommendationParams,
  recommendationsQuery,
} from "../../src/api/query-optimization.ts";
import type { Services } from "../../src/feature.ts";
import { awaitJob, waitHeaders } from "../../src/http/await-job.ts";
import { HttpError, notFound } from "../../src/http/http-error.ts";
import { defineRoute, type Route } from "../../src/http/route.ts";
import { newJob } from "../../src/queue/queue.ts";
import type { ApplyJob } from "./apply/apply-job.ts";
import { dismiss, listRecommendations, listRuns, OWN_ACTOR, readRecommendation, reopen } from "./records.ts";
import type { RefreshJob } from "./refresh-job.ts";
import type { WorkloadSampler } from "./workload/workload-sampler.ts";

const BASE = "/admin/clients/:client_name/query-optimizations";

export function optimizationRoutes(
  { db, queue, clients }: Services,
  sampler: WorkloadSampler,
  refresh: RefreshJob,
  apply: ApplyJob,
): Route[] {
  function knownClient({ client_name }: { client_name: string }): string {
    if (!clients.find(client_name)) throw notFound(`client named "${client_name}"`);
    return client_name;
  }

  async function knownRecommendation(params: {
    client_name: string;
    recommendation_id: number;
  }): Promise<Recommendation> {
    const found = await readRecommendation(db, knownClient(params), params.recommendation_id);
    if (!found)
      throw notFound(`recommendation ${params.recommendation_id} for client "${params.client_name}"`);
    return found;
  }

  return [
    defineRoute({
      method: "GET",
      path: BASE,
      summary: "List a client's recommendations, those that save the most time first",
      access: "admin",
      params: optimizationParams,
      query: recommendationsQuery,
      responses: { 200: recommendationList },
      async handle({ params, query }) {
        const recommendations = await listRecommendations(db, knownClient(params), query);
        return { message: "Recommendations", data: { ...params, ...query, recommendations } };
      },
    }),
    defineRoute({
      method: "GET",
      path: `${BASE}/runs`,
      summary: "List a client's query optimization runs, newest first",
      access: "admin",
      params: optimizationParams,
      query: pageQuery,
      responses: { 200: optimizationRunList },
      async handle({ params, query }) {
        const runs = await listRuns(db, knownClient(params), query);
        return { message: "Query optimization runs", data: { ...params, ...query, runs } };
      },
    }),
    defineRoute({
      method: "POST",
      path: `${BASE}/refresh`,
      summary: "Analyze a client's workload and indexes now",
      access: "admin",
      params: optimizationParams,
      headers: waitHeaders,
      responses: { 200: optimizationRefresh, 202: optimizationPending },
      async handle(request) {
        const clientName = knownClient(request.params);
        // The job may run in another process, which cannot see what this one has counted.
        await sampler.flush();
        const { id } = await queue.enqueue(newJob(refresh, { clientName }, { clientName }));
        return awaitJob<OptimizationRun>(queue, id, request, {
          async done(run) {
            const recommendations = await listRecommendations(db, clientName, {
              status: "open",
              limit: null,
              offset: 0,
            });
            return {
              message: "Recommendations refreshed",
              data: { client_name: clientName, run, recommendations },
            };
          },
        });
      },
    }),
    defineRoute({
      method: "POST",
      path: `${BASE}/:recommendation_id/apply`,
      summary: "Apply a recommendation without blocking writes",
      access: "admin",
      params: recommendationParams,
      headers: waitHeaders,
      body: actorRequest,
      responses: { 200: appliedRecommendation, 202: optimizationPending },
      async handle(request) {
        const { id, client_name, status, actor } = await knownRecommendation(request.params);
        // No one decided against what the service itself dismissed.
        const reopened = status === "dismissed" && actor === OWN_ACTOR && (await reopen(db, id, null));
        if (status !== "open" && !reopened)
          throw new HttpError(409, "not_open", `Recommendation ${id} is already ${status}.`);
        const created_at = new Date().toISOString();
        const job = await queue.enqueue(
          newJob(apply, { id, actor: request.body.actor ?? null }, { clientName: client_name }),
        );
        return awaitJob<Recommendation>(queue, job.id, request, {
          done(recommendation) {
            const action = {
              // A recommendation is applied once, so its id serves for both.
              id,
              recommendation_id: id,
              client_name,
              action: "apply" as const,
              status: "completed" as const,
              actor: recommendation.actor,
              executed_sql: recommendation.sql,
              error_message: null,
              meta: { job_id: job.id },
              created_at,
              completed_at: recommendation.applied_at,
            };
            const result = { ...recommendation, recommendation, action };
            return { message: "Recommendation applied", data: { client_name, result } };
          },
        });
      },
    }),
    defineRoute({
      method: "POST",
      path: `${BASE}/:recommendation_id/dismiss`,
      summary: "Dismiss a recommendation, so that no refresh gives it again",
      access: "admin",
      params: recommendationParams,
      body: actorRequest,
      responses: { 200: recommendationOutcome },
      async handle({ params, body }) {
        const { id, client_name, status } = await knownRecommendation(params);
        const result = await dismiss(db, id, body.actor ?? null);
        if (result) return { message: "Recommendation dismissed", data: { client_name, result } };
        const state = status === "applied" ? "is already applied" : "is being applied. Cancel its job first";
        throw new HttpError(409, "not_open", `Recommendation ${id} ${state}.`);
      },
    }),
    defineRoute({
      method: "POST",
      path: `${BASE}/:recommendation_id/reopen`,
      summary: "Undo the dismissal of a recommendation",
      access: "admin",
      params: recommendationParams,
      body: actorRequest,
      responses: { 200: recommendationOutcome },
      async handle({ params, body }) {
        const { id, client_name, status } = await knownRecommendation(params);
        const result = await reopen(db, id, body.actor ?? null);
        if (!result)
          throw new HttpError(409, "not_dismissed", `Recommendation ${id} is ${status}, not dismissed.`);
        return { message: "Recommendation reopened", data: { client_name, result } };
      },
    }),
  ];
}
