import { jobAccepted } from "../../src/api/jobs.ts";
import {
  drilldown,
  drilldownQuery,
  statisticsDetail,
  statisticsList,
  statisticsParams,
} from "../../src/api/statistics.ts";
import type { Services } from "../../src/feature.ts";
import { awaitJob, waitHeaders } from "../../src/http/await-job.ts";
import { HttpError, notFound } from "../../src/http/http-error.ts";
import { type Answer, defineRoute, type Route } from "../../src/http/route.ts";
import { newJob } from "../../src/queue/queue.ts";
import { hasOperations, listStatistics, readDetail, readOperations } from "./read-statistics.ts";
import type { RefreshJob } from "./refresh-job.ts";
import { clientTotals, operationLog, tableTotals } from "./tables.ts";

export function statisticsRoutes(
  { clients, db, gatewayTables, queue }: Services,
  refresh: RefreshJob,
): Route[] {
  async function list(message: string): Promise<Answer> {
    await gatewayTables.require(clientTotals);
    return { message, data: { statistics: await listStatistics(db) } };
  }

  return [
    defineRoute({
      method: "GET",
      path: "/admin/clients/statistics",
      summary: "List each client's request and operation counts",
      access: "admin",
      responses: { 200: statisticsList },
      handle: () => list("Statistics listed"),
    }),
    defineRoute({
      method: "POST",
      path: "/admin/clients/statistics/refresh",
      summary: "Count the gateway logs anew",
      access: "admin",
      headers: waitHeaders,
      responses: { 200: statisticsList, 202: jobAccepted },
      async handle(request) {
        const { id } = await queue.enqueue(newJob(refresh, {}));
        return awaitJob(queue, id, request, { done: () => list("Statistics refreshed") });
      },
    }),
    defineRoute({
      method: "GET",
      path: "/admin/clients/:client_name/statistics",
      summary: "Show a client's counts, by table and operation",
      access: "admin",
      params: statisticsParams,
      responses: { 200: statisticsDetail },
      async handle({ params: { client_name } }) {
        await gatewayTables.require(clientTotals, tableTotals);
        const data = await readDetail(db, client_name);
        if (data) return { message: "Statistics found", data };
        const message = `There are no statistics for "${client_name}". A client has them once a refresh finds it in the logs.`;
        throw new HttpError(404, "not_found", message);
      },
    }),
    defineRoute({
      method: "GET",
      path: "/admin/clients/:client_name/statistics/drilldown",
      summary: "List the logged operations behind one count, newest first",
      access: "admin",
      params: statisticsParams,
      query: drilldownQuery,
      responses: { 200: drilldown },
      async handle({ params: { client_name }, query }) {
        await gatewayTables.require(operationLog);
        const rows = await readOperations(db, client_name, query);
        // The gateway may serve clients that are not registered here.
        if (rows.length === 0 && !clients.find(client_name) && !(await hasOperations(db, client_name)))
          throw notFound(`client named "${client_name}"`);
        return { message: "Operations listed", data: { client_name, ...query, rows } };
      },
    }),
  ];
}
